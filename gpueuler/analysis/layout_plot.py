"""A picture of a case before it runs: its grid, sides, bodies, patches and probes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gpueuler.analysis import drawing
from gpueuler.case.model import Boundary, Case
from gpueuler.geometry.pipeline import Geometry

MAX_LINES = 250  # grid lines along an axis, in one panel
MARGIN = 0.15  # the margin of the bodies' own panel, relative to their extent


def layout_figure(case: Case, geometry: Geometry | None) -> Figure:
    """Draw a case. Bodies that are small compared with the domain get a second panel."""
    views = [np.array([case.grid.x, case.grid.y])]
    if geometry:
        midpoints = geometry.walls.facets.midpoints
        ends = midpoints.min(axis=0), midpoints.max(axis=0)
        extent = np.transpose(ends) + geometry.lattice.origin[:, None]
        if (size := np.ptp(extent, axis=1).max()) < 0.5 * np.ptp(views[0], axis=1).max():
            views.append(extent + MARGIN * size * np.array([-1, 1]))
    figure = drawing.NotebookFigure(figsize=(7 * len(views), 6), layout="constrained")
    for number, view in enumerate(views):
        axes = figure.add_subplot(1, len(views), number + 1)
        _draw_grid(axes, case, view)
        if geometry:
            _draw_bodies(axes, geometry, is_named=number == len(views) - 1)
        for name, point in case.probes.items():
            axes.plot(*point, "k+")
            axes.annotate(name, point, (3, 3), textcoords="offset points", fontsize="small")
        if not number:
            _draw_sides(axes, case)
        width, height = np.ptp(view, axis=1)
        axes.set(
            xlim=view[0],
            ylim=view[1],
            xlabel="x",
            ylabel="y",
            aspect="equal" if 0.05 < height / width < 20 else "auto",
        )
    figure.legend(loc="outside lower center", ncols=4, fontsize="small")
    figure.suptitle(f"{case.title}, {case.grid.size} cells", parse_math=False)
    return figure


def _draw_grid(axes: Axes, case: Case, view: np.ndarray) -> None:
    strides = []
    for axis in (0, 1):
        draw = axes.hlines if axis else axes.vlines
        edges = case.grid.edges(axis)
        edges = edges[(edges >= view[axis, 0]) & (edges <= view[axis, 1])]
        strides.append(max(1, -(-len(edges) // MAX_LINES)))
        draw(edges[:: strides[-1]], *case.grid.bounds(1 - axis), colors="0.7", linewidths=0.3)
    if max(strides) > 1:
        axes.set_title(
            f"a line for every {strides[0]} x {strides[1]} cells", fontsize="small", loc="right"
        )


def _draw_bodies(axes: Axes, geometry: Geometry, is_named: bool) -> None:
    """Draw the bodies as the grid represents them: the solid cells, and the walls."""
    lattice, walls, grid = geometry.lattice, geometry.walls, geometry.case.grid
    solid = np.ma.masked_equal(-1 * geometry.cut_cells.solid, 0)
    axes.pcolorfast(grid.edges(0), grid.edges(1), solid, cmap=ListedColormap([drawing.SOLID]))
    end_points = np.stack([walls.segments.starts, walls.segments.ends], axis=1)
    segments = lattice.to_physical(end_points) + lattice.origin
    for number, name in enumerate(geometry.case.obstacles):
        own = list(segments[walls.segment_bodies == number])
        axes.add_collection(
            LineCollection(own, colors=f"C{number}", label=name if is_named else None)
        )


def _draw_sides(axes: Axes, case: Case) -> None:
    def draw(side: int, span: tuple[float, float], colour: str, width: float, label: str) -> None:
        at = [case.grid.bounds(side // 2)[side % 2]] * 2
        x, y = (span, at) if side // 2 else (at, span)
        axes.plot(
            x, y, colour, lw=width, label=label, clip_on=False, solid_capstyle="butt", zorder=4
        )

    kinds = list(dict.fromkeys(map(_kind, case.sides)))
    for side, boundary in enumerate(case.sides):
        is_first = list(map(_kind, case.sides)).index(_kind(boundary)) == side
        colour = f"C{9 - kinds.index(_kind(boundary))}"
        draw(
            side, case.grid.bounds(1 - side // 2), colour, 2.5, f"{_kind(boundary)} side" * is_first
        )
    for number, (name, patch) in enumerate(case.patches.items(), len(case.obstacles)):
        kind = _kind(patch.boundary) if patch.boundary else "measures"
        draw(patch.side, patch.span, f"C{number}", 6, f"{name} ({kind})")


def _kind(boundary: Boundary) -> str:
    if boundary.is_axis:
        return "axis"
    return "no-slip" if boundary.no_slip else boundary.kind.name.lower()
