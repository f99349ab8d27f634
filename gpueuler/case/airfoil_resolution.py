"""Finds the noses and trailing edges that a user's own grid resolves too badly for the lift."""

from collections.abc import Iterator

import numpy as np
import shapely

from gpueuler.case import outline_features
from gpueuler.case.model import Case

MIN_CELLS_IN_RADIUS = 2.5  # of a nose; with fewer, the suction peak and the lift are lost
# An edge that lies this far off a grid line, in chords and in cells, acts as a noticeable flap.
MAX_OFFSET, MAX_OFFSET_IN_CELLS = 1e-3, 0.05


def unresolved_airfoils(case: Case) -> Iterator[str]:
    """Yield the warnings for the outlines with a trailing edge in a planar, subsonic stream."""
    stream, around = case.free_stream, case.settings["grid"].get("around", ())
    if not stream or case.grid.axis or stream.mach(case) >= 1:
        return
    across = int(abs(stream.u) >= abs(stream.v))
    for name, body in case.obstacles.items():
        if body.outline is None or name in around:
            continue
        problems = [
            problem
            for element in shapely.get_parts(shapely.transform(body.outline, body.placed))
            for problem in _of_element(case, element, stream.velocity, across)
        ]
        for problem in dict(problems).values():  # one of each kind
            yield f'obstacles.{name}: {problem}; let grid.around = "{name}" make the grid'


def _of_element(
    case: Case, element: shapely.Geometry, stream: np.ndarray, across: int
) -> Iterator[tuple[str, str]]:
    grid, edges = case.grid, outline_features.trailing_edges(element, stream)
    if not edges or not shapely.box(grid.x[0], grid.y[0], grid.x[1], grid.y[1]).contains(element):
        return

    def width_at(point: np.ndarray, axis: int) -> float:
        return float(np.interp(point[axis], grid.centres(axis), grid.widths(axis)))

    for edge in edges:
        offset = np.abs(grid.edges(across) - edge.point[across]).min()
        in_cells = offset / width_at(edge.point, across)
        if (
            offset > MAX_OFFSET * outline_features.size_of(element)
            and in_cells > MAX_OFFSET_IN_CELLS
        ):
            problem = (
                f"its trailing edge is {in_cells:.2f} cells off a grid line, which spoils the lift"
            )
            yield "edge", problem
    samples = outline_features.sample(element)
    nose = (samples.points @ stream).argmin()
    point, radius = samples.points[nose], samples.radii[nose]
    is_sharp = (np.hypot(*(outline_features.corners(element) - point).T) < 2 * radius).any()
    cells = radius / max(width_at(point, axis) for axis in (0, 1))
    if cells < MIN_CELLS_IN_RADIUS and not is_sharp:
        yield (
            "nose",
            (
                f"its nose is under-resolved, with a radius of only {cells:.1f} cells, which "
                f"spoils the lift, the drag and the pressure"
            ),
        )
