"""The memory of the elliptic solvers, for the estimate that is made before a run."""

import math

import numpy as np

from gpueuler.case.model import Case
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import BoundaryType
from gpueuler.pressure import mixed_precision
from gpueuler.pressure.cg import ConjugateGradients
from gpueuler.pressure.five_point import FivePoint, StiffSolver
from gpueuler.pressure.iteration import Iteration
from gpueuler.pressure.levels import coarsenings
from gpueuler.pressure.lines import LINK, PIECE
from gpueuler.pressure.v_cycle import LEVEL_FIELDS

LIBRARY_CG_FIELDS = 9  # the vectors of CuPy's CG
PAPER_MULTIGRID_FIELDS = 6  # on its finest level, with the modes of the transform
MAX_RADIX = 127  # cuFFT takes a length with a larger prime factor by Bluestein's method


def _array_bytes(case: Case, mesh: Mesh) -> int:
    return np.dtype(case.scheme.number_type).itemsize * math.prod(mesh.shape)


def _coarse_bytes(case: Case, mesh: Mesh) -> int:
    levels = coarsenings(mesh, lambda _: True)[1:]
    return sum(LEVEL_FIELDS * _array_bytes(case, level) for level in levels)


def stiff_solver_bytes(case: Case, mesh: Mesh) -> int:
    """Return the memory that diffusion allocates if it becomes stiff."""
    system = FivePoint.field_bytes(case, mesh) + _coarse_bytes(case, mesh)
    return StiffSolver.field_bytes(case, mesh) + StiffSolver.SYSTEMS * system


def pressure_solver_bytes(case: Case, mesh: Mesh, backend: str) -> int:
    total = ConjugateGradients.field_bytes(case, mesh) + _coarse_bytes(case, mesh)
    arrays = LIBRARY_CG_FIELDS * (backend == "cuda")
    if case.scheme.method == "adaptive":
        total += Iteration.field_bytes(case, mesh)
        arrays += mixed_precision.FIELDS * (mesh.nx * len(mesh.rows) >= mixed_precision.MIN_CELLS)
    else:
        arrays += PAPER_MULTIGRID_FIELDS
    return total + arrays * _array_bytes(case, mesh) + _transform_bytes(mesh, backend)


def _transform_bytes(mesh: Mesh, backend: str) -> int:
    open_kinds = BoundaryType.OUTLET, BoundaryType.FREE, BoundaryType.OPEN
    west, east = (side in open_kinds for side in mesh.sides[:2])
    rows, length = len(mesh.rows), mesh.nx * (1 + (west != east))
    joints = 8 * LINK * math.ceil(rows / PIECE) * (length + 2)
    if backend != "cuda":
        return joints
    rest = length
    for factor in range(2, MAX_RADIX + 1):
        while rest % factor == 0:
            rest //= factor
    # Bluestein's method convolves two complex rows, each a power of two over twice the length.
    work_area = 8 * length if rest == 1 else 2 * 16 * (1 << (2 * length - 2).bit_length())
    return joints + rows * (8 * length + 2 * work_area)  # cuFFT's input, and two plans
