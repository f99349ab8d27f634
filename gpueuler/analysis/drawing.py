"""Maps and slices of an output file, as parts of a figure."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from scipy.ndimage import map_coordinates

from gpueuler.errors import SetupError
from gpueuler.output.result import Result

LABELS = {
    "rho": "density, rho",
    "u": "velocity u",
    "v": "velocity v",
    "p": "pressure, p",
    "p2": "p2 = (p - p0) / mach²",
    "mach_number": "Mach number",
    "schlieren": "schlieren of density",
}
_SIGNED = ("u", "v", "vorticity", "divergence", "rho_u", "rho_v")


def panels(count: int, aspect: float = 0.75) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, each `aspect` times as high as wide."""
    columns = 1 if aspect < 0.4 else count if count <= 3 else math.ceil(count**0.5)
    rows, width = math.ceil(count / columns), 9.0 if aspect < 0.4 else 4.6
    height = 0.75 * width * min(max(aspect, 0.2), 1.8) + 0.7
    figure = Figure(figsize=(width * columns, height * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def aspect_of(result: Result) -> float:
    (x_low, x_high), (y_low, y_high) = result.bounds
    return (y_high - y_low) / (x_high - x_low)


def draw_map(
    axes: Axes, result: Result, name: str, index: int, limits: tuple[float, float] | None = None
) -> AxesImage:
    values = result.field(name, index)
    low, high = limits or (values.min(), values.max())
    colours = "gray" if name == "schlieren" else "viridis"
    if name in _SIGNED and low < 0 < high:
        colours, low, high = "RdBu_r", min(low, -high), max(high, -low)
    stride = -(-max(values.shape) // 2500)  # more than a picture can show costs memory
    (x_low, x_high), (y_low, y_high) = result.bounds
    image = axes.imshow(
        values[::stride, ::stride],
        colours,
        vmin=low,
        vmax=high,
        origin="lower",
        extent=(x_low, x_high, y_low, y_high),
        aspect="equal" if 0.1 < aspect_of(result) < 10 else "auto",
    )
    axes.set(xlabel="x", ylabel="y")
    axes.figure.colorbar(image, ax=axes, label=LABELS.get(name, name))
    return image


def default_line(result: Result) -> str:
    return "y" if len(result.x) == 1 else "x"


def draw_slice(
    axes: Axes, result: Result, name: str, index: int, line: str, style: str = "-"
) -> None:
    """`line` is x or y (along that axis, through the middle), x=VALUE, y=VALUE or diagonal."""
    (x_low, x_high), (y_low, y_high) = result.bounds
    middles = {"x": f"y={0.5 * (y_low + y_high)}", "y": f"x={0.5 * (x_low + x_high)}"}
    fixed, _, written = middles.get(line, line).replace(" ", "").partition("=")
    if line == "diagonal":
        x, along = result.x, "x, along the diagonal"
        y = y_low + (x - x_low) * aspect_of(result)
    else:
        try:
            at, (low, high) = float(written), result.bounds[("x", "y").index(fixed)]
        except ValueError:
            raise SetupError(f"--slice {line}: give x, y, x=VALUE, y=VALUE or diagonal") from None
        if not low <= at <= high:
            raise SetupError(f"--slice {line}: {fixed} runs from {low:g} to {high:g}")
        x, y = np.broadcast_arrays(*((at, result.y) if fixed == "x" else (result.x, at)))
        along = f"{'y' if fixed == 'x' else 'x'}, at {fixed} = {at:g}"
    places = [(y - result.y[0]) / result.spacing[1], (x - result.x[0]) / result.spacing[0]]
    values = map_coordinates(result.field(name, index), places, order=1, mode="nearest")
    label = f"{result.path.name} ({len(result.x)} x {len(result.y)})"
    axes.plot(y if fixed == "x" else x, values, style, label=label)
    axes.set(xlabel=along, ylabel=LABELS.get(name, name))


def heading(figure: Figure, result: Result, index: int) -> None:
    figure.suptitle(f"{result.title}, t = {result.times[index]:g}", parse_math=False)


@contextlib.contextmanager
def saving(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise SetupError(
            f"cannot write {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
