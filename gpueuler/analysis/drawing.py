"""Maps and slices of an output file, as parts of a figure."""

import contextlib
import dataclasses
import io
import math
from collections.abc import Iterator
from pathlib import Path

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Curve
from matplotlib.patheffects import withStroke
from scipy.ndimage import map_coordinates

from gpueuler.analysis.resampling import Bounds, Pixels
from gpueuler.analysis.stored_case import outlines_of
from gpueuler.errors import SetupError, suggestion
from gpueuler.output.result import Result
from gpueuler.output.variables import unit_of

LABELS = {
    "rho": "density, rho",
    "u": "velocity u",
    "v": "velocity v",
    "p": "pressure, p",
    "p2": "p2 = (p - p0) / mach²",
    "mach_number": "Mach number",
    "schlieren": "schlieren of density",
}
SOLID = "0.6"
SMALL_BODIES = 0.1  # of a stretched domain; the default view then closes in on them
MAX_TRAVEL = 3.0  # in sizes of the view; the view follows a grid that moves further
_SIGNED = ("u", "v", "swirl", "vorticity", "divergence", "rho_u", "rho_v")


@dataclasses.dataclass(frozen=True)
class Style:
    """How a map is drawn: its colours, and the lines over it."""

    limits: tuple[float, float] | None = None
    cmap: str | None = None
    log: bool = False
    contours: int = 0
    streamlines: bool = False
    view: tuple[float, float, float, float] | None = None  # x and y, each from low to high
    # Each field's range over time.
    ranges: dict[str, tuple[float, float]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.limits and not (
            len(self.limits) == 2 and -math.inf < self.limits[0] < self.limits[1] < math.inf
        ):
            raise SetupError(f"limits={self.limits}: give a low value, and then a higher")
        if self.cmap and self.cmap not in matplotlib.colormaps:
            raise SetupError(
                f"cmap={self.cmap}: is unknown; {suggestion(self.cmap, matplotlib.colormaps)}"
            )
        if not 0 <= self.contours <= 1000:
            raise SetupError(f"contours={self.contours}: give a count of lines, up to 1000")
        if self.view is not None and len(self.view) != 4:
            raise SetupError(f"view={self.view}: give a low and a high x, and then the same of y")

    def bounds(self, result: Result, index: int) -> Bounds:
        """Return the bounds of what is in view, in the fixed frame."""
        if self.view is None:
            return _default_view(result, index)
        if (
            "motion" in result.settings
            and self.view[0] < self.view[1]
            and self.view[2] < self.view[3]
        ):
            return [self.view[:2], self.view[2:]]
        pairs = zip((self.view[:2], self.view[2:]), result.bounds, strict=True)
        within = [(max(low, start), min(high, end)) for (low, high), (start, end) in pairs]
        if not all(low < high for low, high in within):
            (x_low, x_high), (y_low, y_high) = result.bounds
            raise SetupError(
                f"view={self.view}: holds none of the domain, where x runs from {x_low:g} to "
                f"{x_high:g} and y from {y_low:g} to {y_high:g}"
            )
        return within


class NotebookFigure(Figure):
    """A figure that shows itself in Jupyter, without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png", dpi=100)
        return stream.getvalue()


def panels(count: int, aspect: float = 0.75) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels, each `aspect` times as high as it is wide."""
    columns = 1 if aspect < 0.4 else count if count <= 3 else math.ceil(count**0.5)
    rows, width = math.ceil(count / columns), 9.0 if aspect < 0.4 else 4.6
    height = 0.75 * width * min(max(aspect, 0.2), 1.8) + 0.7
    figure = NotebookFigure(figsize=(width * columns, height * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def aspect_of(bounds: Bounds) -> float:
    (x_low, x_high), (y_low, y_high) = bounds
    return (y_high - y_low) / (x_high - x_low)


def draw_map(axes: Axes, result: Result, name: str, index: int, style: Style) -> None:
    values, bounds = result.field(name, index), style.bounds(result, index)
    low, high = style.limits or style.ranges.get(name) or (np.nanmin(values), np.nanmax(values))
    colours = "gray" if name == "schlieren" else "viridis"
    if name in _SIGNED and low < 0 < high and not style.log:
        colours = "RdBu_r"
        low, high = style.limits or (min(low, -high), max(high, -low))
    pixels, (x_low, x_high), (y_low, y_high) = Pixels(result, index, bounds), *bounds
    outlines = outlines_of(result) if result.has("solid") and name != "solid" else None
    # The gas is continued under the outlines, or its edge would be a staircase.
    reach = 2 * bool(
        outlines and np.isnan(values).sum() <= (result.field("solid", index) == 1).sum()
    )
    x, y, shown = pixels.x, pixels.y, pixels.sample(values, reach)
    is_true_to_scale = 0.1 < aspect_of(bounds) < 10
    norm = _log_scale(low, high) if style.log else Normalize(low, high)
    image = axes.imshow(
        shown,
        matplotlib.colormaps[style.cmap or colours].with_extremes(bad=SOLID),
        norm,
        alpha=1.0 * ~pixels.is_outside if pixels.is_outside.any() else None,
        origin="lower",
        extent=(x_low, x_high, y_low, y_high),
        aspect="equal" if is_true_to_scale else "auto",
    )
    if style.contours and high > low:
        levels = norm.inverse(np.linspace(0, 1, style.contours + 2)[1:-1])
        axes.contour(x, y, shown, levels, colors="k", linewidths=0.5)
    if style.streamlines:
        u, v = (np.ma.masked_invalid(pixels.sample(result.field(n, index), reach)) for n in "uv")
        streams = axes.streamplot(x, y, u, v, color="w", linewidth=0.6, arrowsize=0.7)
        # A dark edge makes white lines visible on any colour.
        for artist in (streams.lines, *axes.patches):
            artist.set_path_effects([withStroke(linewidth=1.4, foreground="0.1")])
    if outlines:
        _draw_outlines(axes, result, index, outlines)
    elif result.has("solid") and name != "solid" and min(shown.shape) > 1:
        solid = pixels.sample(result.field("solid", index))
        edges = (np.r_[low, at, high] for at, (low, high) in zip((x, y), bounds, strict=True))
        axes.contourf(*edges, np.pad(solid, 1, "edge"), [0.5, 2], colors=SOLID, zorder=3)
    axes.set(xlim=(x_low, x_high), ylim=(y_low, y_high))
    axes.set(xlabel=label_of(result, "x"), ylabel=label_of(result, "y"))
    width = 0.04 * (min(aspect_of(bounds), 4) ** 0.5 if is_true_to_scale else 0.5)
    bar = axes.inset_axes((1 + 0.8 * width, 0, width, 1))  # as tall as the map, whatever its shape
    axes.figure.colorbar(image, cax=bar, label=label_of(result, name))


def _placed(result: Result, index: int, points: np.ndarray) -> np.ndarray:
    """Return where points of the grid are at a snapshot, as a row of x and a row of y."""
    return np.array(result.pose(index).placed(points[0], points[1], result.pivot))


def _draw_outlines(
    axes: Axes, result: Result, index: int, outlines: list[shapely.Geometry]
) -> None:
    """Fill the bodies. A thin edge keeps a tail visible that is narrower than a pixel."""
    parts = shapely.get_parts(shapely.normalize(outlines))
    curves = (
        Curve(np.transpose(_placed(result, index, shapely.get_coordinates(ring).T)), closed=True)
        for ring in shapely.get_rings(parts)
    )
    shape = Curve.make_compound_path(*curves)
    axes.add_patch(PathPatch(shape, facecolor=SOLID, edgecolor="0.2", linewidth=0.5, zorder=3))


def _log_scale(low: float, high: float) -> Normalize:
    """Return a logarithmic scale. A field that nears zero gets three decades of each sign."""
    if low > 1e-20 * abs(high):
        return LogNorm(low, high)
    return SymLogNorm(1e-3 * max(-low, high) or 1.0, vmin=low, vmax=high)


def label_of(result: Result, name: str) -> str:
    if name in result.tracers:  # whose name may look like that of a derived field
        return name.replace("_", " ")
    unit = unit_of(name.rstrip("_"), result.units, result.radial is not None)
    return LABELS.get(name, name.replace("_", " ")) + f" ({unit})" * (unit != "1")


def default_line(result: Result) -> str:
    return "y" if len(result.x) == 1 else "x"


def draw_slice(
    axes: Axes, result: Result, name: str, index: int, line: str, style: str = "-"
) -> None:
    """Draw a slice. `line` is x or y (through the middle), x=VALUE, y=VALUE or diagonal."""
    (x_low, x_high), (y_low, y_high) = result.bounds
    middles = {"x": f"y={0.5 * (y_low + y_high)}", "y": f"x={0.5 * (x_low + x_high)}"}
    fixed, _, written = middles.get(line, line).replace(" ", "").partition("=")
    if line == "diagonal":
        x, along = result.x, "x, along the diagonal"
        y = y_low + (x - x_low) * aspect_of(result.bounds)
    else:
        try:
            at, (low, high) = float(written), result.bounds[("x", "y").index(fixed)]
        except ValueError:
            raise SetupError(f"slice={line}: give x, y, x=VALUE, y=VALUE or diagonal") from None
        if not low <= at <= high:
            raise SetupError(f"slice={line}: {fixed} runs from {low:g} to {high:g}")
        x, y = np.broadcast_arrays(*((at, result.y) if fixed == "x" else (result.x, at)))
        along = f"{'y' if fixed == 'x' else 'x'}, at {fixed} = {at:g}"
    places = [np.interp(at, own, np.arange(len(own))) for at, own in ((y, result.y), (x, result.x))]
    values = map_coordinates(result.field(name, index), places, order=1, mode="nearest")
    label = f"{result.path.name} ({len(result.x)} x {len(result.y)})"
    axes.plot(y if fixed == "x" else x, values, style, label=label)
    axes.set(xlabel=along, ylabel=label_of(result, name))


def _default_view(result: Result, index: int) -> Bounds:
    """Return the domain; or the bodies and their near wake, if the grid reaches far beyond them."""
    is_automatic = "around" in result.settings["grid"]
    is_stretched = any(np.diff(own).max() > 3 * np.diff(own).min() for own in result.edges)
    ends = _extent_of_bodies(result) if is_automatic or is_stretched else None
    size = 0.0 if ends is None else float(np.ptp(ends, axis=1).max())
    is_small = size < SMALL_BODIES * np.ptp(result.bounds, axis=1).max()
    if ends is None or not (is_automatic or is_small):
        # A turning domain keeps the view of its own size, which cuts off its corners.
        return _swept(result, index, np.array(result.bounds), turns=False).tolist()
    is_viscous = not {"viscosity", "mixing"}.isdisjoint(result.settings["gas"])
    margins = size * np.array([(-0.5, 3.0 if is_viscous else 0.7), (-0.7, 0.7)])
    view, domain = (
        _swept(result, index, ends) + margins,
        _swept(result, index, np.array(result.bounds)),
    )
    return np.clip(view, domain[:, :1], domain[:, 1:]).tolist()


def _extent_of_bodies(result: Result) -> np.ndarray | None:
    solid = result.field("solid", len(result.times) - 1) > 0 if result.has("solid") else None
    if solid is None or not solid.any():
        return None
    cells = (np.flatnonzero(solid.any(axis=axis))[[0, -1]] + (0, 1) for axis in (0, 1))
    return np.array([edges[own] for edges, own in zip(result.edges, cells, strict=True)])


def _swept(result: Result, index: int, box: np.ndarray, turns: bool = True) -> np.ndarray:
    """Return bounds in the fixed frame that contain a box which moves with the grid.

    They cover the whole run. If the box travels too far for that, they cover only this snapshot.
    If `turns` is false, the box follows the grid's translation but not its rotation.
    """
    if "motion" not in result.settings:
        return box
    corners, count = np.reshape(np.meshgrid(*box), (2, 4)), len(result.times)
    indices = [index, *np.linspace(0, count - 1, min(count, 100)).astype(int)]
    placed = np.array(
        [
            _placed(result, n, corners) if turns else corners + np.c_[[*result.pose(n)[:2]]]
            for n in indices
        ]
    )
    own, whole = (np.c_[p.min(axis=(0, 2)), p.max(axis=(0, 2))] for p in (placed[:1], placed))
    return whole if np.ptp(whole, axis=1).max() <= MAX_TRAVEL * np.ptp(own, axis=1).max() else own


def heading(figure: Figure, result: Result, index: int) -> None:
    when = f", t = {result.times[index]:g}" * bool(np.isfinite(result.times[index]))
    if "steady" in result.settings:
        when = f", iteration {result.times[index]:g}"
    figure.suptitle(result.title + when, parse_math=False)


@contextlib.contextmanager
def saving(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise SetupError(
            f"cannot write {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
