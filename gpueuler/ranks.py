"""The processes of a run. `Ranks` is a serial run's; gpueuler.mpi has the one for mpiexec."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from gpueuler.errors import RunError, SetupError

T = TypeVar("T")

# Set by the launchers of Open MPI, MPICH and its relatives, and Slurm's srun.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")


def _from_launcher(names: tuple[str, ...], default: int) -> int:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), default)


def launched_size() -> int:
    return _from_launcher(_SIZE_VARIABLES, 1)


def is_first_process() -> bool:
    """Whether this process speaks for the run. It can be asked before MPI has started."""
    return launched_size() == 1 or _from_launcher(_RANK_VARIABLES, 0) == 0


class Ranks:
    rank = 0
    size = 1
    rank_on_node = 0
    size_on_node = 1
    reads_device_memory = False

    def everyones(self, item: T) -> list[T]:
        """Every rank's `item`, in rank order, on every rank."""
        return [item]

    def stacked(self, values: np.ndarray) -> np.ndarray:
        """The same for float arrays of one shape, along a new first axis."""
        return values[None]

    def largest(self, values: np.ndarray) -> np.ndarray:
        return values

    def total(self, values: np.ndarray) -> np.ndarray:
        return values

    def swap(self, outgoing: Any, incoming: Any, neighbours: tuple[int | None, ...]) -> None:
        """Trade outgoing[0] for incoming[0] with the south, and [1] with the north."""

    def funnel(self, items: Iterable[T]) -> Iterator[T]:
        """On the first rank every rank's items, one at a time; on the others nothing."""
        yield from items

    def abort(self) -> None:
        """End the other ranks after an error that they cannot know of."""

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank the first error that any rank meets in this block."""
        failure = None
        try:
            yield
        except (SetupError, RunError) as error:
            failure = error
        for error_of_rank in self.everyones(failure):
            if error_of_rank is not None:
                raise error_of_rank


def launched_ranks() -> Ranks:
    size = launched_size()
    if size == 1:
        return Ranks()
    try:
        from gpueuler.mpi import world
    except (ImportError, RuntimeError) as error:
        raise SetupError(
            f"started on {size} MPI ranks, but mpi4py cannot be loaded ({error}); "
            f"install it with: pip install mpi4py"
        ) from None
    ranks = world()
    if ranks.size != size:
        raise SetupError(
            f"started on {size} ranks, but mpi4py sees {ranks.size}; use the mpiexec of the MPI "
            f"library that mpi4py loads"
        )
    return ranks
