"""Lets fields that are never in use at the same time share memory.

Each field is declared with the phases of a step in which it is live. A first-fit allocator then
places it, as a compiler allocates registers.
"""

import collections
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

from gpueuler.storage import FieldSpec

Phases = frozenset[int]


@dataclasses.dataclass
class AliasedSpec(FieldSpec):
    """The declaration of a field that may share memory. `aliased` describes its options."""

    live: Sequence[Phases] = ()
    overwrites: tuple[str, int] | None = None

    @property
    def size(self) -> int:
        return self.group.count if self.group else 1

    def phases(self, component: int) -> Phases:
        return self.live[component if len(self.live) > 1 else 0]


def aliased(*live: Phases, overwrites: tuple[str, int] | None = None, restart: bool = False) -> Any:
    """Declare a field of the annotated type.

    live: the phases in which it is in use; once for the whole field, or once for each component.
    overwrites: another field and a component of it, from which on this one takes the same memory.
        The two may then share a phase, in which one kernel turns one into the other, cell by cell.
    restart: whether it outlasts the step. It then stays out of borrowed memory.
    """
    return AliasedSpec(None, None, restart, None, True, live, overwrites)


def place(specs: Sequence[AliasedSpec], borrowed: Sequence[int]) -> dict[str, int]:
    """Return the index of each field's first component, in a row of grid-sized arrays.

    The row starts with borrowed blocks of these sizes, and goes on with as many new arrays as it
    needs. Fields are placed in the order of declaration, each with those that overwrite it.
    """
    block_of = [block for block, size in enumerate(borrowed) for _ in range(size)]
    busy: dict[int, set[int]] = collections.defaultdict(set)
    starts: dict[str, int] = {}

    def family(spec: AliasedSpec, start: int) -> Iterator[tuple[AliasedSpec, int]]:
        yield spec, start
        for other in specs:
            if other.overwrites and other.overwrites[0] == spec.name:
                yield from family(other, start + other.overwrites[1])

    def fits(spec: AliasedSpec, start: int) -> bool:
        indices = range(start, start + spec.size)
        blocks = {block_of[index] if index < len(block_of) else None for index in indices}
        is_free = not any(busy[index] & spec.phases(n) for n, index in enumerate(indices))
        return is_free and len(blocks) == 1 and (blocks == {None} or not spec.restart)

    for root in (spec for spec in specs if not spec.overwrites):
        first = 0
        while not all(fits(*member) for member in family(root, first)):
            first += 1
        for spec, start in family(root, first):
            starts[spec.name] = start
            for component in range(spec.size):
                busy[start + component] |= spec.phases(component)
    return starts
