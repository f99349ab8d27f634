"""Whole figures of an output file: maps, slices, time series and animations."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gpueuler.analysis import drawing
from gpueuler.errors import SetupError
from gpueuler.output.output_file import LONG_NAMES, SERIES
from gpueuler.output.result import Result

MOST_FRAMES = 200  # the GIF writer holds them all


def save_overview(output: Path) -> Path:
    """What `run --plot` draws."""
    path = output.with_name(output.stem + ".png")
    with Result(output) as result, drawing.saving(path):
        snapshot_figure(result, default_fields(result), result.nearest(None), None).savefig(
            path, dpi=130
        )
    return path


def default_fields(result: Result) -> list[str]:
    if len(result.x) == 1 or len(result.y) == 1:
        return ["rho", "v" if len(result.x) == 1 else "u", "p"]
    low_mach = result.series("regime")[-1] == 0
    return (
        ["rho", "p2", "mach_number", "vorticity"]
        if low_mach
        else ["rho", "p", "mach_number", "schlieren"]
    )


def snapshot_figure(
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


def series_figure(result: Result) -> Figure:
    figure, panels = drawing.panels(len(SERIES), 0.55)
    for axes, name in zip(panels, SERIES, strict=True):
        axes.plot(result.times, result.series(name), ".-")
        axes.set(xlabel="t", ylabel=name)
        axes.set_title(LONG_NAMES[name], fontsize="medium", loc="right")
        if name == "regime":
            axes.set_yticks(range(3), ["low-Mach", "compressible", "blended"])
    figure.suptitle(result.title, parse_math=False)
    return figure


def save_animation(result: Result, names: list[str], line: str | None, path: Path) -> None:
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
            figure = snapshot_figure(result, names, index, line, limits)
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
