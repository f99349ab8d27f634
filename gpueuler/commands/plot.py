"""gpueuler plot"""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gpueuler.commands import drawing
from gpueuler.errors import SetupError
from gpueuler.output.result import Result
from gpueuler.output.snapshots import LONG_NAMES, SERIES

MOST_FRAMES = 200  # the GIF writer holds them all


def main(arguments: Namespace) -> int:
    with Result(arguments.file) as result:
        kind = "series" if arguments.series else "slice" if arguments.slice else None
        stem = "-".join([result.path.stem, *(arguments.field or []), *([kind] if kind else [])])
        default = result.path.with_name(stem + (".gif" if arguments.animate else ".png"))
        path = Path(arguments.output or default)
        names = arguments.field or _default_fields(result)
        if arguments.animate:
            _animate(result, names, arguments.slice, path)
        else:
            index = result.nearest(arguments.time)
            figure = (
                _series(result)
                if arguments.series
                else _snapshot(result, names, index, arguments.slice)
            )
            with drawing.saving(path):
                figure.savefig(path, dpi=130)
    print(path)
    return 0


def plot_overview(output: Path) -> Path:
    """What `run --plot` draws."""
    path = output.with_name(output.stem + ".png")
    with Result(output) as result, drawing.saving(path):
        _snapshot(result, _default_fields(result), result.nearest(None), None).savefig(
            path, dpi=130
        )
    return path


def _default_fields(result: Result) -> list[str]:
    if len(result.x) == 1 or len(result.y) == 1:
        return ["rho", "v" if len(result.x) == 1 else "u", "p"]
    low_mach = result.series("regime")[-1] == 0
    return (
        ["rho", "p2", "mach_number", "vorticity"]
        if low_mach
        else ["rho", "p", "mach_number", "schlieren"]
    )


def _snapshot(
    result: Result,
    names: list[str],
    index: int,
    line: str | None,
    limits: dict[str, tuple[float, float]] | None = None,
) -> Figure:
    if line is None and min(len(result.x), len(result.y)) == 1:
        line = drawing.default_line(result)
    figure, panels = drawing.panels(len(names), 0.75 if line else drawing.aspect_of(result))
    for axes, name in zip(panels, names, strict=True):
        if line is None:
            drawing.draw_map(axes, result, name, index, limits[name] if limits else None)
            continue
        drawing.draw_slice(axes, result, name, index, line)
        if limits:
            axes.update_datalim([(0, limit) for limit in limits[name]], updatex=False)
            axes.autoscale_view()
    drawing.heading(figure, result, index)
    return figure


def _series(result: Result) -> Figure:
    figure, panels = drawing.panels(len(SERIES), 0.55)
    for axes, name in zip(panels, SERIES, strict=True):
        axes.plot(result.times, result.series(name), ".-")
        axes.set(xlabel="t", ylabel=name)
        axes.set_title(LONG_NAMES[name], fontsize="medium", loc="right")
        if name == "regime":
            axes.set_yticks(range(3), ["low-Mach", "compressible", "blended"])
    figure.suptitle(result.title, parse_math=False)
    return figure


def _animate(result: Result, names: list[str], line: str | None, path: Path) -> None:
    if path.suffix.lower() not in (".gif", ".webp", ".png"):
        raise SetupError(f"{path}: an animation's name must end in .gif, .webp or .png")
    count = len(result.times)
    indices = np.linspace(0, count - 1, min(count, MOST_FRAMES)).round().astype(int).tolist()
    limits = {}
    for name in names:  # one colour scale for all frames
        extremes = [(f.min(), f.max()) for f in (result.field(name, index) for index in indices)]
        limits[name] = float(np.min(extremes)), float(np.max(extremes))

    def frames() -> Iterator[Image.Image]:
        for index in indices:
            figure = _snapshot(result, names, index, line, limits)
            figure.set_dpi(80)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            figure.clear()

    first, *others = frames()
    with drawing.saving(path):
        first.save(
            path, save_all=True, append_images=others, duration=max(50, 2000 // count), loop=0
        )
