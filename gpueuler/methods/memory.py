"""How much memory a run needs, known before any of it is allocated."""

import math

from gpueuler.backends.base import Backend
from gpueuler.case.model import Case
from gpueuler.errors import SetupError, byte_size
from gpueuler.grid.mesh import Mesh
from gpueuler.pressure.levels import coarsenings
from gpueuler.pressure.v_cycle import LEVEL_PLANES

NUMPY_TEMPORARIES = 70


def _plane_bytes(mesh: Mesh) -> int:
    return 8 * math.prod(mesh.shape)


def _state_planes(case: Case) -> int:
    """The states that a step works with, and one plane of scratch."""
    return 4 * (2 if case.method == "adaptive" else 3) + 1


def state_bytes(case: Case, mesh: Mesh, backend: str) -> int:
    return _plane_bytes(mesh) * (
        _state_planes(case) + (NUMPY_TEMPORARIES if backend == "numpy" else 0)
    )


def implicit_bytes(case: Case, mesh: Mesh, backend: str) -> int:
    """What the pressure solve and the method add to `state_bytes`."""
    planes = {"adaptive": 15 + 7 * case.symmetric, "dual": 18}.get(case.method, 10)
    if backend == "cuda":
        planes += 3 + 9  # cuFFT's input and work areas, and the vectors of CuPy's CG
    coarse = sum(
        LEVEL_PLANES * _plane_bytes(level) for level in coarsenings(mesh, lambda _: True)[1:]
    )
    return planes * _plane_bytes(mesh) + coarse


def require_memory(case: Case, mesh: Mesh, backend: Backend, implicit: bool) -> None:
    """Before the state is allocated; and again, once it is known that sound is stepped over."""
    state = state_bytes(case, mesh, backend.name)
    needed = state + (implicit_bytes(case, mesh, backend.name) if implicit else 0)
    # Host pages are not taken until written: of the state, only the initial values are so far.
    held = (_state_planes(case) if backend.on_device else 4) * _plane_bytes(mesh) if implicit else 0
    free = backend.free_bytes() + held
    with backend.ranks.together():
        if needed > free:
            place = backend.device if backend.on_device else "this machine"
            raise SetupError(
                f"grid.cells = {list(case.cells)} needs {byte_size(needed)}"
                f"{'' if implicit else ' or more'}, and {place} has {byte_size(free)} free"
                f"{' for each rank' * (backend.ranks.size > 1)}; use fewer cells, or more MPI ranks"
            )
