"""Redraw the figures of Chertock, Karni, Kurganov and Micalizzi from runs of `dual`.

The full set includes three 2000 x 2000 references. --quick uses coarse grids.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpueuler import Case, RunError, load_case
from gpueuler.analysis.convergence import NAMES, exact_errors
from gpueuler.analysis.drawing import panels
from gpueuler.methods.paper.dual import switching_function
from gpueuler.time_loop import TimeLoop

LOW_MACHS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
EXPLOSIONS = {0.9: 0.2, 0.6: 0.15, 0.3: 0.08}  # mach: end
START_UP = {"time.startup_steps": 10, "time.startup_dt": 1e-4}


def draw_map(axes: Axes, simulation: TimeLoop, values: np.ndarray, title: str, label: str) -> None:
    case = simulation.case
    image = axes.imshow(values, "turbo", origin="lower", extent=(*case.x, *case.y))
    axes.set(title=title, xlabel="x", ylabel="y")
    axes.figure.colorbar(image, ax=axes, label=label)


class Paper:
    """The paper's figures. Each public method draws those of one section."""

    def __init__(self, folder: Path, coarsening: int, backend: str) -> None:
        self._folder, self._coarsening, self._backend = folder, coarsening, backend

    def _case(self, name: str, overrides: dict[str, Any]) -> Case:
        cells = load_case(name, overrides).cells
        return load_case(name, overrides | {"grid.cells": [n // self._coarsening for n in cells]})

    def _start(self, name: str, mach: float, overrides: dict[str, Any] | None = None) -> TimeLoop:
        return TimeLoop.start(
            self._case(name, {"gas.mach": mach, **(overrides or {})}), self._backend
        )

    def _save(self, figure: Figure, name: str) -> None:
        figure.savefig(self._folder / f"{name}.png", dpi=100)
        print(self._folder / f"{name}.png", flush=True)

    def switch(self) -> None:
        figure, (axes,) = panels(1)
        inverse = np.linspace(1, 10, 500)
        axes.plot(inverse, [switching_function(1 / value, 0.15, 0.4, 14) for value in inverse])
        axes.set(xlabel="1 / ε", ylabel="s(ε)")
        self._save(figure, "switching-function")

    def vortex(self) -> None:
        figure, all_axes = panels(4)
        for axes, mach in zip(all_axes, (1, 0.1, 0.01, 0.001), strict=True):
            runs = [
                self._start("vortex", mach, {"grid.cells": [n, n]}) for n in (64, 128, 256, 512)
            ]
            for simulation in runs:
                simulation.advance()
            cells = np.array([simulation.case.cells[0] for simulation in runs])
            errors = np.array([exact_errors(simulation) for simulation in runs])
            axes.loglog(cells, errors, "o-", label=NAMES)
            axes.loglog(
                cells, 3 * errors[0].max() * (cells[0] / cells) ** 2, "k--", label="order 2"
            )
            axes.set(title=f"ε = {mach:g}", xlabel="cells along a side", ylabel="L1 error")
            axes.set_xticks(cells, map(str, cells))
            axes.set_xticks([], minor=True)
        all_axes[0].legend()
        self._save(figure, "vortex-convergence")

    def gresho(self) -> None:
        figure, all_axes = panels(7, 1)
        for axes, (mach, time) in zip(
            all_axes, [(0.1, 0), *((m, 1) for m in LOW_MACHS)], strict=True
        ):
            simulation = self._start("gresho", mach)
            simulation.advance(time)
            values = np.hypot(*simulation.fields("u", "v").values()) / 1.4**0.5
            title = f"ε = {mach:g}, t = 1" if time else "t = 0"
            draw_map(axes, simulation, values, title, "local Mach number / ε")
        self._save(figure, "gresho")

    def baroclinic(self) -> None:
        figure, all_axes = panels(3, 0.2)
        simulation = self._start("baroclinic", 0.05)
        for axes, time in zip(all_axes, (0, 10, 20), strict=True):
            simulation.advance(time)
            draw_map(axes, simulation, simulation.fields()["rho"], f"t = {time}", "density")
        self._save(figure, "baroclinic")

    def shear_layer(self) -> None:
        for name, machs, cfl, times in (
            ("shear-layer", LOW_MACHS[:1], 0.1, (0,)),
            ("shear-layer", LOW_MACHS, 0.1, (6, 10)),
            ("shear-layer-large-cfl", LOW_MACHS[3:], 0.475, (6,)),
        ):
            figures = {time: panels(len(machs), 1) for time in times}
            for place, mach in enumerate(machs):
                simulation = self._start("shear-layer", mach, {"time.cfl": cfl})
                for time, (_, all_axes) in figures.items():
                    simulation.advance(time)
                    vorticity = simulation.fields("vorticity")["vorticity"]
                    draw_map(
                        all_axes[place],
                        simulation,
                        vorticity,
                        f"ε = {mach:g}, t = {time}",
                        "vorticity",
                    )
            for time, (figure, _) in figures.items():
                self._save(figure, f"{name}-t{time}")

    def explosion(self) -> None:
        surfaces = Figure(figsize=(13, 4.5), layout="constrained")
        slices, slice_axes = panels(3)
        for place, (mach, end) in enumerate(EXPLOSIONS.items()):
            dual = self._start(
                "explosion", mach, {"time.end": end} | (START_UP if mach < 0.9 else {})
            )
            reference = self._start("explosion-reference", mach, {"time.end": end})
            self._diagonals(slice_axes[place], dual=dual, reference=reference)
            axes: Any = surfaces.add_subplot(1, 3, place + 1, projection="3d")
            axes.plot_surface(
                *np.meshgrid(dual.x, dual.y),
                dual.fields()["rho"],
                cmap="turbo",
                rcount=150,
                ccount=150,
            )
            axes.set(title=f"ε = {mach}, t = {end}", xlabel="x", ylabel="y", zlabel="density")
        self._save(surfaces, "explosion-surfaces")
        self._save(slices, "explosion-slices")
        # The last of those again, without the conservative half: its shock is in the wrong place.
        alone = {"time.end": end, "scheme.method": "primitive", "time.cfl": 0.01, **START_UP}
        figure, (only,) = panels(1)
        self._diagonals(only, primitive=self._start("explosion", mach, alone), reference=reference)
        self._save(figure, "explosion-primitive")

    @staticmethod
    def _diagonals(axes: Axes, **runs: TimeLoop) -> None:
        for (label, simulation), style in zip(runs.items(), (".", "k-"), strict=True):
            simulation.advance()
            axes.plot(
                simulation.x,
                simulation.fields()["rho"].diagonal(),
                style,
                label=label,
                ms=3,
                lw=0.8,
            )
        title = f"ε = {simulation.case.mach}, t = {simulation.time}"
        axes.set(title=title, xlabel="x, along the diagonal", ylabel="density")
        axes.legend(loc="upper right")


def main() -> int:
    sections = [name for name in vars(Paper) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="an eighth of the cells along each side"
    )
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--backend", default="auto")
    parser.add_argument("-o", "--output", type=Path, default=Path("figures"), metavar="FOLDER")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", ".*may give a wrong answer")  # the paper's own settings
    paper = Paper(arguments.output, 8 if arguments.quick else 1, arguments.backend)
    status = 0
    for section in arguments.only:
        try:
            getattr(paper, section)()
        except RunError as error:
            print(f"error: {section}: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
