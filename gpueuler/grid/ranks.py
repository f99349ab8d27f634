"""The processes of a run. `Ranks` is a serial run's; mpi.py has the one for mpiexec."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from gpueuler.errors import RunError, SetupError

T = TypeVar("T")


class Ranks:
    """The one process of a serial run, and what any run may ask of its processes."""

    rank = 0
    size = 1
    rank_on_node = 0
    size_on_node = 1
    reads_device_memory = False

    def everyones(self, item: T) -> list[T]:
        """Every rank's `item`, in rank order, on every rank."""
        return [item]

    def traded(self, parts: np.ndarray) -> np.ndarray:
        """Send parts[n] to rank n, and return in its place what that rank sent here."""
        return parts

    def largest(self, values: np.ndarray) -> np.ndarray:
        return values

    def total(self, values: np.ndarray) -> np.ndarray:
        return values

    def begin_swap(
        self, outgoing: Any, incoming: Any, neighbours: tuple[int | None, ...]
    ) -> Callable[[], object]:
        """Trade outgoing[0] for incoming[0] with the south, and [1] with the north. The function
        that is returned waits for the end."""
        return lambda: None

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
