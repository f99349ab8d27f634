"""Run shipped cases and draw a picture of the manual. Finished runs in the folder are kept."""

import argparse
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

import gpueuler
from gpueuler.analysis.drawing import Style, draw_map
from gpueuler.output.result import Result


class Panel(NamedTuple):
    """One picture of the gallery."""

    case: str
    field: str
    style: Style = Style()


ROWS = [
    [
        Panel("airfoil", "mach_number", Style((0.3, 1.4), "inferno", view=(-0.3, 1.3, -0.4, 0.8))),
        Panel("round-jet", "mach_number", Style(cmap="inferno")),
        Panel("fireball", "temperature", Style(cmap="hot", view=(0, 110, 170, 340))),
        Panel("ventilated-room", "temperature", Style(cmap="coolwarm")),
    ],
    [
        Panel("detonation", "p", Style(cmap="magma", view=(340, 390, 0, 20))),
        Panel("mountain-wave", "v", Style(view=(-30e3, 40e3, 0, 30e3))),
        Panel("sphere", "vorticity", Style((-4, 4), view=(-1, 3, 0, 1.6))),
    ],
    [
        Panel("kelvin-helmholtz", "rho"),
        Panel("four-quadrant", "rho", Style(cmap="magma")),
        Panel("bow-shock", "mach_number", Style(cmap="inferno")),
        Panel("lid-driven-cavity", "speed", Style(cmap="YlGnBu", streamlines=True)),
        Panel("heated-cavity", "temperature", Style(cmap="coolwarm", contours=12)),
    ],
]
GAS_ROWS = [
    [Panel("helium-cylinder", "schlieren", Style(view=(0.01, 0.19, 0, 0.0445)))],
    [
        Panel("richtmyer-meshkov", "sf6_mole_fraction", Style(view=(0, 0.0593, -0.026, 0.034))),
        Panel("helium-plume", "helium_mole_fraction", Style(view=(0, 0.18, 0, 0.35))),
        Panel("hydrogen-leak", "hydrogen_mole_fraction", Style((0, 0.12), "viridis")),
    ],
]
MOTION_ROWS = [
    [
        Panel(
            "pitching-airfoil",
            "mach_number",
            Style((0.3, 1.4), "inferno", view=(-0.3, 1.3, -0.5, 0.8)),
        ),
        Panel("flapping-foil", "vorticity", Style((-8, 8), view=(-0.5, 4.5, -1.3, 1.3))),
    ],
    [Panel("vortex-induced-vibration", "vorticity", Style((-2.5, 2.5), view=(-2, 16, -2.8, 2.8)))],
]
PICTURES = {"gallery": ROWS, "gases": GAS_ROWS, "motion": MOTION_ROWS}
WIDTH, CAPTION = 12.0, 0.28  # inches


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("figures"))
    parser.add_argument("picture", nargs="?", choices=PICTURES, default="gallery")
    arguments = parser.parse_args()
    folder, rows = arguments.folder, PICTURES[arguments.picture]
    folder.mkdir(exist_ok=True)
    views = {}
    for panel in (panel for row in rows for panel in row):
        gpueuler.run(panel.case, folder / f"{panel.case}.nc", resume=True)
        case = gpueuler.load_case(panel.case)
        views[panel.case] = panel.style.view or (*case.x, *case.y)
    aspects = {name: (x1 - x0) / (y1 - y0) for name, (x0, x1, y0, y1) in views.items()}
    heights = [WIDTH / sum(aspects[panel.case] for panel in row) + CAPTION for row in rows]
    figure = Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    strips = figure.add_gridspec(len(rows), height_ratios=heights)
    for number, row in enumerate(rows):
        widths = [aspects[panel.case] for panel in row]
        places = strips[number].subgridspec(1, len(row), width_ratios=widths)
        for column, panel in enumerate(row):
            axes = figure.add_subplot(places[column])
            with Result(folder / f"{panel.case}.nc") as result:
                draw_map(axes, result, panel.field, result.nearest(None), panel.style)
            axes.child_axes[0].remove()  # the colour bar
            axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
            axes.set_title(panel.case, fontsize="medium")
    figure.savefig(folder / f"{arguments.picture}.png", dpi=110)


if __name__ == "__main__":
    main()
