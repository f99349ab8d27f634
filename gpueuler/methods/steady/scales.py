"""The sizes of a flow, from which the steady solver's preconditioning and norms follow."""

import math

import numpy as np

from gpueuler.kernel_types import Preconditioning
from gpueuler.methods.steady.level import Level

OF_PRESSURE = 0.7  # the reference speed is at least this times sqrt(range of p / rho)
MIN_MACH = 1e-13
# A bow shock needs an entropy fix against the carbuncle. It rises to its largest value between
# these two Mach numbers.
SHOCK_MACHS, MAX_ENTROPY_FIX = (1.5, 2.0), 0.4
ISOTHERMAL = 10.0  # a smaller relative range of density than this times Mach^2 is not due to heat


def preconditioning(level: Level) -> Preconditioning:
    """Return the scales for the level's present state, whose extremes must be up to date."""
    case, mesh, extremes = level.domain.case, level.domain.mesh, level.state.extremes_with_sides(0)
    length, rounding = max(mesh.length(0), mesh.length(1)), level.domain.backend.rounding
    speeds = [
        *extremes.speeds,
        OF_PRESSURE
        * math.sqrt((extremes.q_max - extremes.q_min) / extremes.rho_min)
        / case.gas.mach,
        MIN_MACH * extremes.c_min * min(case.gas.mach, 1.0),
        rounding**0.25 * math.sqrt(case.source.gravity * length),  # far above what rounding drives
    ]
    viscosity = 0.0
    if diffusion := level.diffusion:
        level.update_coefficients(measures=True)
        viscosity = diffusion.viscous_rate / (4 * mesh.conductance or 1.0)
        viscosity = max(viscosity, diffusion.thermal_diffusivity)
        speeds += [diffusion.sides.speed, viscosity / length]
    mach = max(extremes.speeds) / extremes.c_min
    fix = float(np.interp(mach, SHOCK_MACHS, (0, MAX_ENTROPY_FIX)))
    return Preconditioning(max(speeds), viscosity, fix, fix, slopes=1.0)


def sizes_of_variables(level: Level, scales: Preconditioning) -> np.ndarray:
    """Return the sizes against which changes of rho, u, v and p are measured."""
    case, extremes = level.domain.case, level.state.extremes
    speed, rho, rounding = scales.speed, extremes.rho_max, level.domain.backend.rounding
    of_density = math.inf  # without conduction, friction may heat a closed streamline for ever
    if case.conducts or case.source.heating is not None:
        spread, mach2 = rho - extremes.rho_min, (speed / extremes.c_min) ** 2
        of_density = spread if spread > rho * max(ISOTHERMAL * mach2, 1e5 * rounding) else rho
    elif not case.is_viscous:
        of_density = rho
    of_pressure = case.gas.mach**2 * rho * speed * min(speed, extremes.c_min)
    return np.array([of_density, speed, speed, max(of_pressure, extremes.q_max - extremes.q_min)])
