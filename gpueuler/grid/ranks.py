"""The processes of a run. `Ranks` is a serial run's; mpi.py has the one for mpiexec."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from gpueuler.errors import RunError, SetupError

T = TypeVar("T")


class Ranks:
    """The collective operations of a run. This base class is for a single process."""

    rank = 0
    size = 1
    rank_on_node = 0
    size_on_node = 1
    reads_device_memory = False

    def everyones(self, item: T) -> list[T]:
        """Return every rank's `item`, in rank order, on every rank (an all-gather)."""
        return [item]

    def traded(self, parts: np.ndarray) -> np.ndarray:
        """Send parts[n] to rank n, and return what each rank sent here (an all-to-all)."""
        return parts

    def largest(self, values: np.ndarray) -> np.ndarray:
        return values

    def total(self, values: np.ndarray) -> np.ndarray:
        return values

    def begin_swap(
        self, outgoing: Any, incoming: Any, neighbours: tuple[int | None, ...]
    ) -> Callable[[], object]:
        """Start sending outgoing[0] south and outgoing[1] north, and receiving `incoming` likewise.

        Returns a function that waits for the exchange to finish.
        """
        return lambda: None

    def funnel(self, items: Iterable[T]) -> Iterator[T]:
        """Yield all ranks' items on the first rank, one at a time, and nothing on the others."""
        yield from items

    def abort(self) -> None:
        """Stop the other ranks, after an error that they cannot know of."""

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
