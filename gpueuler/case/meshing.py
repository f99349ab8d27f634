"""Builds a case's mesh, with its boundary types and its metric."""

from gpueuler.case.model import Case
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.metric import AxisMetric
from gpueuler.kernel_types import BoundaryType


def mesh_of(case: Case, rank: int = 0, ranks: int = 1) -> Mesh:
    """Return one rank's mesh. A side with patches counts as the most open of its types."""

    def kind_of(side: int) -> BoundaryType:
        kinds = [case.sides[side].kind] if case.own_cover(side).any() else []
        kinds += [p.boundary.kind for p in case.patches.values() if p.side == side and p.boundary]
        return max(kinds, key=lambda kind: (kind != BoundaryType.WALL, kind != BoundaryType.INFLOW))

    kinds = tuple(map(kind_of, range(4)))
    multiple = 1
    while case.steady_solver and case.grid.cells[1] // (2 * multiple) >= GHOSTS * ranks:
        multiple *= 2  # so that the slabs of the steady solver's coarser levels nest
    if not case.grid.has_metric:
        return Mesh.split(case.grid.cells, case.grid.spacing, kinds, rank, ranks, None, multiple)
    x, y = (
        AxisMetric(
            case.grid.edges(axis),
            is_radial=axis == case.grid.radial,
            wraps=kinds[2 * axis] == BoundaryType.PERIODIC,
            ghost_spreading=(
                _ghost_spreading(case, 2 * axis),
                _ghost_spreading(case, 2 * axis + 1),
            ),
        )
        for axis in (0, 1)
    )
    least = float(x.widths.min()), float(y.widths.min())
    return Mesh.split(case.grid.cells, least, kinds, rank, ranks, (x, y), multiple)


def _ghost_spreading(case: Case, side: int) -> float:
    """Return a side's `ghost_spreading`. A side that may be shut must mirror, or it leaks."""
    own = [case.sides[side], *(p.boundary for p in case.patches.values() if p.side == side)]
    speeds = [b.values["uv"[side // 2]] for b in own if b and b.kind == BoundaryType.INFLOW]
    may_be_shut = any(not isinstance(speed, float) or not speed for speed in speeds)
    if may_be_shut or any(b and b.kind == BoundaryType.WALL for b in own):
        return -1.0
    return 0.0 if speeds else 1.0
