"""The types of the arrays that hold a flow.

A `CellField` has one value in each cell of a rank, with ghost cells and padding: see layout.py.
The other classes are contiguous stacks of such arrays. Their components are views that are made
once, so that a launch can recognise them by identity.
"""

from typing import ClassVar, TypeAlias

import numpy as np

# A NumPy array or, on a GPU, a CuPy array with the same interface.
DeviceArray: TypeAlias = np.ndarray
CellField: TypeAlias = DeviceArray


class FieldGroup:
    """A field with a fixed number of components. `array` has them along its first axis."""

    count: ClassVar[int]
    face_components: ClassVar[tuple[int, ...]] = ()  # those that are stored on faces

    def __init__(self, array: DeviceArray) -> None:
        self.array = array

    def fill(self, value: float) -> None:
        self.array.fill(value)


class VectorField(FieldGroup):
    """A vector in each cell."""

    count = 2

    def __init__(self, array: DeviceArray) -> None:
        super().__init__(array)
        self.components: tuple[CellField, CellField] = array[0], array[1]
        self.x, self.y = self.components


class FaceField(FieldGroup):
    """A value on each face, stored with the cell to its east or north.

    The last row and column of faces therefore lie in the first ghost cells.
    """

    count = 2
    face_components = (0, 1)

    def __init__(self, array: DeviceArray) -> None:
        super().__init__(array)
        self.components: tuple[DeviceArray, DeviceArray] = array[0], array[1]


class StateField(FieldGroup):
    """The gas in each cell, as (rho, u, v, p - p0) or as (rho, rho u, rho v, E - E0).

    `velocity` and `pressure` name the components of the primitive form, and `energy` names the
    last component of the conserved form.
    """

    count = 4

    def __init__(self, array: DeviceArray) -> None:
        super().__init__(array)
        self.density: CellField = array[0]
        self.velocity = VectorField(array[1:3])
        self.pressure: CellField = array[3]
        self.energy = self.pressure


class AdvectedField(FieldGroup):
    """What the low-Mach regime advects: the potential density chi = rho / P, and the velocity."""

    count = 3

    def __init__(self, array: DeviceArray) -> None:
        super().__init__(array)
        self.chi: CellField = array[0]
        self.velocity = VectorField(array[1:])


class DiffusedField(FieldGroup):
    """What viscosity and conduction act on, the velocity and the temperature; or their rates."""

    count = 3

    def __init__(self, array: DeviceArray) -> None:
        super().__init__(array)
        self.velocity = VectorField(array[:2])
        self.temperature: CellField = array[2]


class SourceField(FieldGroup):
    """An acceleration, and a heating per unit volume."""

    count = 3

    def __init__(self, array: DeviceArray) -> None:
        super().__init__(array)
        self.acceleration = VectorField(array[:2])
        self.heating: CellField = array[2]


class PressureAcceleration(FieldGroup):
    """The acceleration by a low-Mach stage's pressure and force, in cells and on faces."""

    count = 4
    face_components = (2, 3)

    def __init__(self, array: DeviceArray) -> None:
        super().__init__(array)
        self.in_cells = VectorField(array[:2])


AnyField: TypeAlias = DeviceArray | FieldGroup


def array_of(field: AnyField) -> DeviceArray:
    """Return the memory behind a field of any type."""
    return field.array if isinstance(field, FieldGroup) else field
