"""The memory that a run needs on one rank, and the check that it is free."""

from typing import NamedTuple

from gpueuler.backends.base import Backend
from gpueuler.backends.host_memory import free_host_bytes
from gpueuler.errors import SetupError, byte_size


class Footprint(NamedTuple):
    """What a run takes, either with the pressure solver and its scheme or without them."""

    bytes: int  # where the fields are: on the device, if there is one
    pinned_bytes: int  # on the host, for a GPU's output
    checkpoint_arrays: int


class MemoryEstimate(NamedTuple):
    """What gpueuler/memory.py expects of a case."""

    cells: tuple[int, int]
    explicit: Footprint
    implicit: Footprint  # in all, once the low-Mach regime may run
    set_up_bytes: int  # on the host, while the bodies are laid on the grid
    state_bytes: int  # of one state, which is all that a host has written before the first step

    def require(self, backend: Backend, implicit: bool) -> None:
        """Raise SetupError unless the memory is free.

        This is called before anything is allocated, and again before a pressure solver is.
        """
        own = self.implicit if implicit else self.explicit
        set_up = 0 if implicit else self.set_up_bytes
        # A host takes a page only when it is first written.
        taken = (self.explicit.bytes if backend.on_device else self.state_bytes) * implicit
        free = backend.free_bytes() + taken
        needs = [(own.bytes + set_up, "", free, "this machine")]
        if backend.on_device:
            free_on_host = free_host_bytes(backend.ranks)
            needs = [
                (own.bytes, "", free, backend.device),
                (own.pinned_bytes, " of pinned host memory", free_on_host, "this machine"),
                (set_up, " of host memory for its obstacles", free_on_host, "this machine"),
            ]
        per_rank = " for each rank" if backend.ranks.size > 1 else ""
        with backend.ranks.together():
            for amount, kind, available, place in needs:
                if amount > available:
                    raise SetupError(
                        f"grid.cells = {list(self.cells)} needs {byte_size(amount)}"
                        f"{'' if implicit else ' or more'}{kind}, and {place} has "
                        f"{byte_size(available)} free{per_rank}; "
                        f"use fewer cells, or more MPI ranks"
                    )
