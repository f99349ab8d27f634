"""How much memory a run needs, known before any of it is allocated."""

import math

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.host_memory import free_host_bytes
from gpueuler.case.model import Case
from gpueuler.errors import SetupError, byte_size
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import Side
from gpueuler.methods.adaptive.low_mach.planes import OWN_PLANES, SYMMETRIC_PLANES
from gpueuler.pressure import five_point, iteration, single_cycle
from gpueuler.pressure.levels import coarsenings
from gpueuler.pressure.lines import LINK, PIECE
from gpueuler.pressure.v_cycle import LEVEL_PLANES

NUMPY_TEMPORARIES = 70
STIFF_PLANES = five_point.PLANES + 4  # with the coarse levels; taken only if diffusion turns stiff
LIBRARY_CG_PLANES = 9  # the vectors of CuPy's CG
LARGEST_RADIX = 127  # cuFFT takes a length with a larger prime factor by Bluestein's method


def _plane_bytes(case: Case, mesh: Mesh) -> int:
    return np.dtype(case.scheme.number_type).itemsize * math.prod(mesh.shape)


def _state_planes(case: Case) -> int:
    """The states that a step works with, and one plane of scratch."""
    return 4 * (2 if case.scheme.method == "adaptive" else 3) + 1 + _term_planes(case)


def _term_planes(case: Case) -> int:
    has_sources, fields = bool(case.sources) or case.reacts, 4 + len(case.tracers)
    planes = 3 * has_sources + 23 * case.diffuses + 4 * (has_sources or case.diffuses)
    planes += (1 + fields) * (case.source.sponge is not None) + fields * bool(case.time.steady)
    planes += 3 * len(case.averaged) * 8 // np.dtype(case.scheme.number_type).itemsize
    planes += (6 + 11 * case.diffuses) * bool(case.obstacles)
    planes += (5 + 4 * (not (case.sources or case.diffuses))) * case.has_swirl
    planes += STIFF_PLANES * (case.diffuses or case.spreads_tracers)
    if case.source.gravity or case.tracers or case.obstacles or case.patches:
        planes += (
            6
            + 3 * bool(case.patches)
            + 4 * case.scheme.symmetric
            + (4 + case.scheme.symmetric) * len(case.tracers)
        )
    return planes


def state_bytes(case: Case, mesh: Mesh, backend: str) -> int:
    return _plane_bytes(case, mesh) * (
        _state_planes(case) + (NUMPY_TEMPORARIES if backend == "numpy" else 0)
    )


def implicit_bytes(case: Case, mesh: Mesh, backend: str) -> int:
    """What the pressure solve and the method add to `state_bytes`."""
    adaptive = OWN_PLANES + iteration.PLANES + SYMMETRIC_PLANES * case.scheme.symmetric
    planes = {"adaptive": adaptive, "dual": 18}.get(case.scheme.method, 10)
    planes += (
        2 * bool(case.source.gravity or case.source.acceleration or case.has_swirl or case.reacts)
        + (10 + len(case.tracers) + len(case.source.reactions)) * case.reacts
        + 2 * case.heats
        + bool(case.obstacles or case.diffuses or case.patches or case.grid.has_metric)
    )
    if case.scheme.method == "adaptive" and mesh.nx * len(mesh.rows) >= single_cycle.FEWEST_CELLS:
        planes += single_cycle.PLANES
    if backend == "cuda":
        planes += LIBRARY_CG_PLANES
    coarse = sum(
        LEVEL_PLANES * _plane_bytes(case, level) for level in coarsenings(mesh, lambda _: True)[1:]
    )
    return planes * _plane_bytes(case, mesh) + coarse + _transform_bytes(mesh, backend)


def _transform_bytes(mesh: Mesh, backend: str) -> int:
    holding = [side in (Side.OUTLET, Side.FREE, Side.OPEN) for side in mesh.sides[:2]]
    rows, length = len(mesh.rows), mesh.nx * (1 + (holding[0] != holding[1]))
    joints = 8 * LINK * math.ceil(rows / PIECE) * (length + 2)
    if backend != "cuda":
        return joints
    rest = length
    for factor in range(2, LARGEST_RADIX + 1):
        while rest % factor == 0:
            rest //= factor
    # Bluestein's method convolves two complex rows of at least twice the length.
    work_area = 8 * length if rest == 1 else 2 * 16 * _power_of_two(2 * length - 1)
    return joints + rows * (8 * length + 2 * work_area)  # cuFFT's input, and a plan for each way


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()


def checkpoint_planes(case: Case, implicit: bool) -> int:
    slow = (
        {"adaptive": 5}.get(case.scheme.method, 4)
        + case.heats
        + 7 * case.diffuses
        + bool(case.obstacles or case.diffuses or case.patches or case.grid.has_metric)
    )
    copies = 1 + (case.source.sponge is not None) + bool(case.time.steady)
    slow += 4 * case.reacts
    return (
        copies * (4 + len(case.tracers))
        + 3 * len(case.averaged)
        + case.diffuses * (1 + bool(case.obstacles))
        + implicit * slow
    )


def pinned_bytes(case: Case, mesh: Mesh, implicit: bool) -> int:
    """A GPU's copies on the host, for output. CuPy rounds each up to a power of two."""
    others = checkpoint_planes(case, implicit) - 4
    return _power_of_two(4 * _plane_bytes(case, mesh)) + others * _power_of_two(
        _plane_bytes(case, mesh)
    )


def require_memory(case: Case, mesh: Mesh, backend: Backend, implicit: bool) -> None:
    """Before the state is allocated; and again, once it is known that sound is stepped over."""
    state = state_bytes(case, mesh, backend.name)
    needed = state + (implicit_bytes(case, mesh, backend.name) if implicit else 0)
    # Host pages are not taken until written: of the state, only the initial values are so far.
    held = (
        (_state_planes(case) if backend.on_device else 4) * _plane_bytes(case, mesh)
        if implicit
        else 0
    )
    needs = [(needed, "", backend.free_bytes() + held, backend.device if backend.on_device else "")]
    if backend.on_device:
        pinned = pinned_bytes(case, mesh, implicit)
        needs.append((pinned, " of pinned host memory", free_host_bytes(backend.ranks), ""))
    with backend.ranks.together():
        for amount, kind, free, place in needs:
            if amount > free:
                raise SetupError(
                    f"grid.cells = {list(case.grid.cells)} needs {byte_size(amount)}"
                    f"{'' if implicit else ' or more'}{kind}, and {place or 'this machine'} has "
                    f"{byte_size(free)} free{' for each rank' * (backend.ranks.size > 1)}; "
                    f"use fewer cells, or more MPI ranks"
                )
