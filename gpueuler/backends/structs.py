"""The structs of kernels/layout.cuh that only some kernels take."""

import ctypes
import enum
from typing import NewType

import numpy as np

from gpueuler.grid.layout import Grid, members
from gpueuler.physics.gas import Gas

HAS_FORCE, HAS_CUTS = 1, 2  # the bits of a variant, in kernels/low_mach/weights.cuh
HAS_METRIC = 4  # and that in kernels/metric.cuh, which any kernel may have
IS_SINGLE = 8  # and that for float32
DOUBLE, SINGLE = np.dtype(np.float64), np.dtype(np.float32)
Variant = NewType("Variant", int)


class Given(enum.IntEnum):
    """The rows of the table `sides`, as kernels/boundaries/ghost.cuh describes them."""

    KIND = 0
    RHO = enum.auto()
    U = enum.auto()
    V = enum.auto()
    LEVEL = enum.auto()
    DEPARTURE = enum.auto()
    STANDS = enum.auto()
    HEAT = enum.auto()
    PAYS = enum.auto()
    OPENING = enum.auto()


class Stage(ctypes.Structure):
    """One stage of the paper's semi-implicit scheme."""

    _fields_ = (
        *members(ctypes.c_double, "dt rho_max q_min"),
        *members(ctypes.c_int64, "second"),
    )


class StepCoefficients(ctypes.Structure):
    """The lengths of time in one low-Mach step, and the weights that follow from them."""

    _fields_ = members(ctypes.c_double, "dt tau push_after projected kept relaxation trend")


class Column(ctypes.Structure):
    """A rank's place in the domain's height, and the gravity along it."""

    _fields_ = (
        *members(ctypes.c_double, "gravity"),
        *members(ctypes.c_int64, "first_row rows"),
    )


class Diffusive(ctypes.Structure):
    """The constants of diffusion."""

    _fields_ = (
        *members(ctypes.c_double, "constant heat_capacity mixing viscosity conductivity"),
        *members(ctypes.c_int64, "is_plain holds_energy is_cut has_conductors has_true_volumes"),
        *members(ctypes.c_int64, "slides is_levelled"),
    )


class Relaxation(ctypes.Structure):
    """The weights of one of Chebyshev's iterations."""

    _fields_ = members(
        ctypes.c_double, "velocity_momentum velocity_residual heat_momentum heat_residual"
    )


class Recurrence(ctypes.Structure):
    """The weights of one stage of super-time-stepping."""

    _fields_ = members(ctypes.c_double, "newer older rate first_rate")


# The fields of kernels/flow/statistics.cu, in its order. The tracers follow.
AVERAGED = (
    *("rho", "u", "v", "p2", "rho_u", "rho_v", "E", "temperature", "potential_temperature"),
    *("entropy", "mach_number", "vorticity", "divergence"),
)


class Averaging(ctypes.Structure):
    """The fields whose means are kept, and one step's part in them."""

    _fields_ = (
        *members(ctypes.c_double, "dt elapsed p0 constant reference_pressure"),
        *members(ctypes.c_int64, "count swirl"),
    )


class Sums(ctypes.Structure):
    """The size of a list of weighted sums, from a few cells to a few others."""

    _fields_ = members(ctypes.c_int64, "count terms source_plane target_plane")


class Neighbourhood(ctypes.Structure):
    """The size of the set of cells among which a rank redistributes."""

    _fields_ = members(ctypes.c_int64, "count own plane")


class StripPlane(enum.IntEnum):
    """The planes of kernels/bodies/strips.cu."""

    STATE = 0
    SHOCK = 4
    MARK = 5
    PULL = 6
    NEXT = 7
    NEXT_SHOCK = 11
    FLUX = 12
    TRACER = 16
    NEXT_TRACER = 17
    TRACER_FLUX = 18


class Lines(ctypes.Structure):
    """The transform solver's tridiagonal systems."""

    _fields_ = (
        *members(ctypes.c_int64, "columns rows pieces periodic south_dirichlet north_dirichlet"),
        *members(ctypes.c_double, "k half_resistance scale"),
    )


STRUCTS: dict[str, type[ctypes.Structure]] = {
    struct.__name__: struct
    for struct in (
        Grid,
        Gas,
        Stage,
        StepCoefficients,
        Column,
        Diffusive,
        Recurrence,
        Relaxation,
        Averaging,
        Sums,
        Neighbourhood,
        Lines,
    )
}
