"""Whole figures of an output file: maps, slices, time series and animations."""

import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gpueuler.analysis import drawing
from gpueuler.analysis.drawing import Style
from gpueuler.analysis.surface import chosen_surface, surface
from gpueuler.errors import SetupError, suggestion
from gpueuler.output.history import read_history
from gpueuler.output.names import beside, history_path
from gpueuler.output.output_file import SERIES
from gpueuler.output.result import Result
from gpueuler.output.variables import long_name

MAX_FRAMES = 200  # the GIF writer holds them all
MAX_CURVES = 24


def save_overview(output: Path) -> Path:
    """Save the picture of `run --plot`, and return its path."""
    path = beside(output, ".png")
    with Result(output) as result, drawing.saving(path):
        snapshot_figure(result, [], result.nearest(None), None, Style()).savefig(path, dpi=130)
    return path


def default_fields(result: Result) -> list[str]:
    if len(result.x) == 1 or len(result.y) == 1:
        return ["rho", "v" if len(result.x) == 1 else "u", "p"]
    if not result.has("regime"):
        return [name for name in ("rho", "u", "v", "p") if result.has(name)] or ["rho"]
    low_mach = result.series("regime")[-1] == 0
    pressure, structure = ("p2", "vorticity") if low_mach else ("p", "schlieren")
    return ["rho", pressure, "mach_number", structure]


def snapshot_at(result: Result, time: float | None) -> int:
    index, times = result.nearest(time), result.times
    if time is not None and not times[0] * (1 - 1e-9) <= time <= times[-1] * (1 + 1e-9):
        warnings.warn(
            f"time={time:g} is outside the run, from {times[0]:g} to {times[-1]:g}; "
            f"taking t = {times[index]:g}",
            stacklevel=3,
        )
    return index


def snapshot_figure(
    result: Result, names: list[str], index: int, line: str | None, style: Style
) -> Figure:
    names = names or default_fields(result)
    if line is None and min(len(result.x), len(result.y)) == 1:
        line = drawing.default_line(result)
    aspect = 0.75 if line else drawing.aspect_of(style.bounds(result, index))
    figure, panels = drawing.panels(len(names), aspect)
    for axes, name in zip(panels, names, strict=True):
        if line is None:
            drawing.draw_map(axes, result, name, index, style)
            continue
        drawing.draw_slice(axes, result, name, index, line)
        if name in style.ranges:
            axes.update_datalim([(0, limit) for limit in style.ranges[name]], updatex=False)
            axes.autoscale_view()
        _scale_values(axes, style)
    drawing.heading(figure, result, index)
    return figure


def series_figure(result: Result, names: list[str], style: Style) -> Figure:
    """Draw the snapshots' totals, or the history's columns if a name is found only there."""
    if not set(names) <= set(SERIES) and history_path(result.path).exists():
        return history_figure(history_path(result.path), names, style)
    stored = filter(result.has, (*SERIES, *result.own_series))
    columns = {name: result.series(name) for name in stored}
    return _curves(result.title, result.times, columns, names, style, ".-")


def surface_figure(result: Result, name: str, names: list[str], index: int, style: Style) -> Figure:
    """Draw values along a surface; by default the pressure and whatever else is not zero.

    They are drawn against x, or against y if the surface is mostly vertical.
    """
    columns = surface(result, chosen_surface(result, name), index)
    for wrong in (wrong for wrong in names if wrong not in columns):
        raise SetupError(f"a surface has no {wrong}; {suggestion(wrong, columns)}")
    conducts = bool(result.settings["gas"].get("conductivity"))
    others = ("shear", "heat_flux", *["temperature"] * conducts)
    pressure = "p2" if "p2" in default_fields(result) else "p"
    if "cp" in columns and name in result.settings.get("obstacles", ()):
        pressure, others = "cp", ("cf", *others[1:])
    names = names or [pressure, *(n for n in others if columns[n].any())]
    along = "y" if np.ptp(columns["y"]) > 2 * np.ptp(columns["x"]) else "x"
    figure, panels = drawing.panels(len(names))
    for axes, own in zip(panels, names, strict=True):
        for part in np.unique(columns["part"]):
            at, values, across = (
                columns[key][columns["part"] == part] for key in (along, own, "y")
            )
            if own in ("cp", "cf") and along == "x":
                _draw_two_sides(axes, at, values, across, is_shear=own == "cf")
            else:
                axes.plot(at, values)
        if own == "cp":
            axes.invert_yaxis()
        axes.set(xlabel=drawing.label_of(result, along), ylabel=drawing.label_of(result, own))
        axes.set_title(f"on {name}", fontsize="medium", loc="right")
        _scale_values(axes, style)
    drawing.heading(figure, result, index)
    return figure


def _draw_two_sides(
    axes: Axes, x: np.ndarray, values: np.ndarray, y: np.ndarray, is_shear: bool
) -> None:
    """Draw the upper and the lower side of an outline in two styles. A shear is drawn along +x."""
    order = np.roll(np.arange(len(x)), -x.argmin())
    tail = x[order].argmax()
    sides = [order[: tail + 1], np.r_[order[tail:], order[:1]]]
    is_closed = min(map(len, sides)) > 0.1 * len(x)
    sides = sorted(sides, key=lambda own: -y[own].mean()) if is_closed else [np.arange(len(x))]
    for own, line, label in zip(sides, ("C0-", "C3--"), ("upper side", "lower side"), strict=False):
        sign = -1 if is_shear and is_closed and x[own[0]] > x[own[-1]] else 1
        is_new = is_closed and label not in axes.get_legend_handles_labels()[1]
        axes.plot(x[own], sign * values[own], line, label=label if is_new else None)
    if is_closed:
        axes.legend(fontsize="small")


def sweep_figure(title: str, columns: dict[str, list]) -> Figure:
    """Draw the results of a sweep against its key, which is the first column."""
    key, *names = columns
    lifts = [name for name in names if name.endswith("_cl") and f"{name[:-1]}d" in names]
    shown = [name for name in names if name.endswith(("_cl", "_cd", "_cm"))]
    shown = shown or [name for name in names if name not in SERIES and np.any(columns[name])]
    pairs = [(key, name) for name in shown or ["mass", "energy", "kinetic_energy"]]
    pairs = (pairs + [(f"{lift[:-1]}d", lift) for lift in lifts])[:MAX_CURVES]
    figure, panels = drawing.panels(len(pairs), 0.7)
    for axes, (along, name) in zip(panels, pairs, strict=True):
        axes.plot(columns[along], columns[name], "o-")
        axes.set(xlabel=along, ylabel=name)
        axes.set_title(long_name(name), fontsize="medium", loc="right")
        axes.grid(alpha=0.3)
    figure.suptitle(title, parse_math=False)
    return figure


def history_figure(path: Path, names: list[str], style: Style) -> Figure:
    columns = read_history(path)
    return _curves(path.name, columns.pop("time"), columns, names, style, "-")


def _curves(
    title: str,
    times: np.ndarray,
    columns: dict[str, np.ndarray],
    names: list[str],
    style: Style,
    marks: str,
) -> Figure:
    for name in (name for name in names or [*columns][:1] or ["mass"] if name not in columns):
        raise SetupError(f"there is no series {name}; {suggestion(name, columns)}")
    names = names or list(columns)[:MAX_CURVES]
    figure, panels = drawing.panels(len(names), 0.55)
    for axes, name in zip(panels, names, strict=True):
        axes.plot(times, columns[name], marks)
        axes.set(xlabel="t", ylabel=name)
        axes.set_title(long_name(name), fontsize="medium", loc="right")
        _scale_values(axes, style)
        if name == "regime":
            axes.set_yticks(range(3), ["low-Mach", "compressible", "blended"])
    figure.suptitle(title, parse_math=False)
    return figure


def _scale_values(axes: Axes, style: Style) -> None:
    if style.log:
        axes.set_yscale("log")
    if style.limits:
        axes.set_ylim(*style.limits)


def save_animation(
    result: Result, names: list[str], line: str | None, style: Style, path: Path
) -> None:
    if path.suffix.lower() not in (".gif", ".webp", ".png"):
        raise SetupError(f"{path}: an animation's name must end in .gif, .webp or .png")
    count = len(result.times)
    indices = np.linspace(0, count - 1, min(count, MAX_FRAMES)).round().astype(int).tolist()
    names, limits = names or default_fields(result), {}
    for name in names:  # one colour scale for all frames
        snapshots = (result.field(name, index) for index in indices)
        extremes = [(np.nanmin(values), np.nanmax(values)) for values in snapshots]
        limits[name] = float(np.min(extremes)), float(np.max(extremes))

    def frames() -> Iterator[Image.Image]:
        for index in indices:
            fixed_style = dataclasses.replace(style, ranges=limits)
            figure = snapshot_figure(result, names, index, line, fixed_style)
            figure.set_dpi(80)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            figure.clear()

    first, *others = frames()
    with drawing.saving(path):
        milliseconds = max(50, 2000 // count)
        first.save(path, save_all=True, append_images=others, duration=milliseconds, loop=0)
