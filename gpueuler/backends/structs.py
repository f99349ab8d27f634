"""The structs of kernels/layout.cuh that only some kernels take."""

import ctypes

from gpueuler.grid.layout import Grid, members
from gpueuler.physics.gas import Gas


class Stage(ctypes.Structure):
    _fields_ = (
        *members(ctypes.c_double, "dt rho_max q_min"),
        *members(ctypes.c_int64, "second"),
    )


class Pace(ctypes.Structure):
    _fields_ = members(ctypes.c_double, "dt tau push_after projected kept relaxation trend")


class Lines(ctypes.Structure):
    _fields_ = (
        *members(ctypes.c_int64, "columns rows pieces periodic south_held north_held"),
        *members(ctypes.c_double, "k half_resistance scale"),
    )


STRUCTS: dict[str, type[ctypes.Structure]] = {
    struct.__name__: struct for struct in (Grid, Gas, Stage, Pace, Lines)
}
