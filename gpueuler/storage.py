"""Declarations of the grid-sized fields that a class owns.

A field is declared once, as an annotated class attribute:

    class Sponge(FieldOwner):
        target: StateField = declare(restart=True)

Its allocation, its part in the memory estimate and its place in a checkpoint all follow from that.
"""

import dataclasses
import math
import typing
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.case.model import Case
from gpueuler.grid.fields import AnyField, DeviceArray, FieldGroup, array_of
from gpueuler.grid.mesh import Mesh


class RestartArray(NamedTuple):
    """One component of a field that a checkpoint holds."""

    array: DeviceArray
    is_on_faces: bool  # then it has one more row and column than the grid has cells


@dataclasses.dataclass
class FieldSpec:
    """The declaration of one field. `declare` describes its options."""

    count: int | Callable[[Case], int] | None
    when: Callable[[Case], object] | None
    restart: bool
    dtype: np.dtype | None
    lazy: bool

    def __set_name__(self, owner: type, name: str) -> None:
        annotation = owner.__annotations__[name]
        kind = next(iter(typing.get_args(annotation)), annotation)  # of `kind | None` too
        self.name = name
        self.group = kind if issubclass(kind, FieldGroup) else None

    def __get__(self, owner: Any, _: type) -> Any:
        """Allocate the field. It then becomes a plain attribute, so this runs only once."""
        if owner is None:
            return self
        case, mesh, backend = owner.storage
        field = None
        if not self.when or self.when(case):
            is_stack = self.group or self.count is not None
            shape = (self.components(case),) * bool(is_stack) + mesh.shape
            field = self.view(backend.zeros(shape, self.dtype))
        setattr(owner, self.name, field)
        return field

    def view(self, array: DeviceArray) -> AnyField:
        return self.group(array) if self.group else array

    def components(self, case: Case) -> int:
        """Return the number of grid-sized arrays that the field takes in this case."""
        if self.when and not self.when(case):
            return 0
        if self.group:
            return self.group.count
        return self.count(case) if callable(self.count) else self.count or 1

    def bytes_per_point(self, case: Case) -> int:
        return self.components(case) * np.dtype(self.dtype or case.scheme.number_type).itemsize


def declare(
    *,
    count: int | Callable[[Case], int] | None = None,
    when: Callable[[Case], object] | None = None,
    restart: bool = False,
    dtype: np.dtype | None = None,
    lazy: bool = False,
) -> Any:
    """Declare a field of the annotated type, which starts as zeros.

    count: the number of components, for a stack that is not one of the `FieldGroup` types.
    when: whether a case needs the field. If not, the attribute is None.
    restart: whether the next step depends on it, so that a checkpoint must hold it.
    dtype: its type of number, if that is not the run's precision.
    lazy: whether it is allocated only at its first use. The memory estimate counts it in any case.
    """
    return FieldSpec(count, when, restart, dtype, lazy)


def restart_components(name: str, field: AnyField) -> Iterator[tuple[str, RestartArray]]:
    """Yield each component of a field, under its name in a checkpoint."""
    array, on_faces = array_of(field), getattr(field, "face_components", ())
    for number, component in enumerate(array.reshape(-1, *array.shape[-2:])):
        yield f"{name.lstrip('_')}.{number}", RestartArray(component, number in on_faces)


class FieldOwner:
    """The base of a class that declares fields, or that has restart state."""

    @classmethod
    def field_specs(cls) -> list[FieldSpec]:
        members = {name: own for base in cls.__mro__[::-1] for name, own in vars(base).items()}
        return [member for member in members.values() if isinstance(member, FieldSpec)]

    @classmethod
    def field_bytes(cls, case: Case, mesh: Mesh) -> int:
        """Return the memory that the declared fields take on one rank."""
        return math.prod(mesh.shape) * sum(spec.bytes_per_point(case) for spec in cls.field_specs())

    @classmethod
    def restart_count(cls, case: Case) -> int:
        """Return the most arrays that it puts into a checkpoint."""
        return sum(spec.components(case) for spec in cls.field_specs() if spec.restart)

    def allocate(self, case: Case | None, mesh: Mesh, backend: Backend) -> None:
        """Allocate the declared fields. The case is needed only if a declaration depends on it."""
        self.storage = case, mesh, backend
        for spec in self.field_specs():
            if not spec.lazy:
                getattr(self, spec.name)

    def restart_arrays(self) -> dict[str, RestartArray]:
        """Return the arrays that a checkpoint must hold now."""
        fields = {
            spec.name: getattr(self, spec.name) for spec in self.field_specs() if spec.restart
        }
        return {
            key: component
            for name, field in fields.items()
            if field is not None
            for key, component in restart_components(name, field)
        }

    def save(self) -> Any:
        """Return the numbers that a checkpoint must hold, in types that JSON has."""
        return None

    def load(self, saved: Any) -> None:
        """Take back what `save` returned."""
