"""A pool of planes that the parts of a step borrow by name."""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import NamedTuple

from gpueuler.backends.base import Backend
from gpueuler.grid.fields import DeviceArray


class Loan(NamedTuple):
    """Planes of one block, under a name, from the first part of a step to the last. It may begin in
    the part where another loan of those planes ends, if one kernel turns the one into the other."""

    name: str
    block: str
    planes: range  # within the block; a loan of one gives a plane, and not a stack
    first: int
    last: int


def block_sizes(loans: Iterable[Loan], lent: Iterable[str]) -> dict[str, int]:
    """The planes of each block that a pool must allocate, given the names of those `lent` to it."""
    sizes: dict[str, int] = {}
    for loan in (loan for loan in loans if loan.block not in lent):
        sizes[loan.block] = max(sizes.get(loan.block, 0), loan.planes.stop)
    return sizes


class ScratchPool:
    """The memory behind a list of loans."""

    def __init__(
        self, backend: Backend, shape: tuple[int, int], loans: list[Loan], lent: Iterable[str]
    ) -> None:
        sizes = block_sizes(loans, lent)
        self._blocks = {name: backend.zeros((size, *shape)) for name, size in sizes.items()}
        self._loans, self._shape = loans, shape

    def during(self, part: int, lent: Mapping[str, DeviceArray]) -> SimpleNamespace:
        """The loans that hold in one part, as attributes. No other can be reached by mistake."""
        blocks = {**self._blocks, **lent}
        held = (loan for loan in self._loans if loan.first <= part <= loan.last)
        return SimpleNamespace(
            **{loan.name: self._view(blocks[loan.block], loan.planes) for loan in held}
        )

    def _view(self, block: DeviceArray, planes: range) -> DeviceArray:
        stack = block.reshape(-1, *self._shape)
        if len(planes) == 1:
            return stack[planes.start]
        return block if len(planes) == stack.shape[0] else stack[planes.start : planes.stop]
