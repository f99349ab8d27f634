"""The structs of kernels/layout.cuh that only some kernels take."""

import ctypes

from gpueuler.grid.layout import Grid, members
from gpueuler.physics.gas import Gas

HAS_FORCE, HAS_CUTS = 1, 2  # the bits of a medium's kind, in kernels/low_mach/medium.cuh


class Stage(ctypes.Structure):
    _fields_ = (
        *members(ctypes.c_double, "dt rho_max q_min"),
        *members(ctypes.c_int64, "second"),
    )


class StepCoefficients(ctypes.Structure):
    _fields_ = members(ctypes.c_double, "dt tau push_after projected kept relaxation trend")


class Column(ctypes.Structure):
    _fields_ = (
        *members(ctypes.c_double, "gravity"),
        *members(ctypes.c_int64, "first_row rows south north"),
    )


class Diffusive(ctypes.Structure):
    _fields_ = (
        *members(ctypes.c_double, "constant heat_capacity mixing"),
        *members(ctypes.c_int64, "conserved fixed is_cut"),
    )


class Recurrence(ctypes.Structure):
    _fields_ = members(ctypes.c_double, "newer older rate first_rate")


class Sums(ctypes.Structure):
    _fields_ = members(ctypes.c_int64, "count terms source_plane target_plane")


class Lines(ctypes.Structure):
    _fields_ = (
        *members(ctypes.c_int64, "columns rows pieces periodic south_dirichlet north_dirichlet"),
        *members(ctypes.c_double, "k half_resistance scale"),
    )


STRUCTS: dict[str, type[ctypes.Structure]] = {
    struct.__name__: struct
    for struct in (Grid, Gas, Stage, StepCoefficients, Column, Diffusive, Recurrence, Sums, Lines)
}
