"""The uniform stream that a case's boundaries and initial state describe, if they do."""

import dataclasses
from typing import NamedTuple

import numpy as np

from gpueuler.case.composition import gas_constant, gives_composition, sampled_fractions
from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.staged import coefficient_at
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError
from gpueuler.kernel_types import BoundaryType

POINTS = np.array([0.03, 0.29, 0.5, 0.71, 0.97])  # along each side
UNIFORM = 0.01  # the largest relative variation of a uniform stream's velocity and density


class FreeStream(NamedTuple):
    """The gas far from the bodies."""

    rho: float
    u: float
    v: float
    p: float
    p2: float | None  # if the initial state is given so, and the stream has its pressure
    fractions: tuple[float, ...] = ()  # of several gases

    @property
    def velocity(self) -> np.ndarray:
        return np.array([self.u, self.v])

    def mach(self, case: Case) -> float:
        gamma = case.gases.gamma(self.fractions) if case.gases else case.gas.gamma
        return case.gas.mach * self.speed / float(np.sqrt(gamma * self.p / self.rho))

    @property
    def speed(self) -> float:
        return float(np.hypot(self.u, self.v))


def free_stream(case: Case) -> FreeStream | None:
    """Return the stream that enters through the inflows and open sides, if it is uniform."""
    found, without_bodies = [], dataclasses.replace(case, obstacles={})
    for side, boundary in enumerate(case.sides):
        if boundary.kind not in (BoundaryType.INFLOW, BoundaryType.OPEN):
            continue
        if any(_is_in_python(own) or depends_on_time(own) for own in boundary.values.values()):
            return None
        try:
            with np.errstate(all="ignore"):
                states = _outside(without_bodies, side)
        except (CaseError, KeyError):  # a value is bad or in a file; the run reports bad ones
            return None
        if (states[1 + side // 2] * (1 - 2 * (side % 2)) > 0).any():
            found.append(states)
    if not found:
        return None
    states = np.hstack(found)
    rho, u, v, p, p2, *fractions = np.median(states, axis=1).tolist()
    scales = UNIFORM * np.array([rho, np.hypot(u, v), np.hypot(u, v)])
    if not (np.ptp(states[:3], axis=1) <= scales).all():
        return None
    return FreeStream(rho, u, v, p, None if np.isnan(p2) else p2, tuple(fractions))


def still_gas_at(case: Case, u: float, v: float) -> FreeStream | None:
    """Return the gas outside the left side, as a stream of this velocity."""
    try:
        with np.errstate(all="ignore"):
            rho, _, _, p, _, *fractions = _outside(dataclasses.replace(case, obstacles={}), 0)[:, 2]
    except (CaseError, KeyError):
        return None
    return FreeStream(rho, u, v, p, None, tuple(fractions))


def _is_in_python(value: Value) -> bool:
    """An output cannot hold such a value, so a resumed run would not find the same stream."""
    return not isinstance(value, float | Formula)


def _outside(case: Case, side: int) -> np.ndarray:
    """Return the members of a FreeStream at some points of one side."""
    axis, boundary = side // 2, case.sides[side]
    along = np.interp(POINTS, (0, 1), case.grid.bounds(1 - axis))
    across = np.full(len(along), case.grid.bounds(axis)[side % 2])
    x, y = (along, across) if axis else (across, along)
    entries: dict[str, Value] = {
        name: own for name, own in case.initial.items() if not _is_in_python(own)
    }
    inside, outside = (Sampler(case, "", own, x, y, 0.0) for own in (entries, boundary.values))
    initial, given = inside.unchecked, outside.unchecked
    names, is_open = boundary.values.keys(), boundary.kind == BoundaryType.OPEN
    fractions = at_start = sampled_fractions(case, inside, entries)
    if gives_composition(case, names) or not is_open:
        fractions = sampled_fractions(case, outside, names)
    p2 = initial("p2") if "p2" in entries else np.nan * x
    p = np.nan * x
    if "p" in entries or "p2" in entries:
        p = (case.start.p0 or 0.0) + case.gas.mach**2 * p2 if "p2" in entries else initial("p")
    outlets = [b for b in case.sides if b.kind == BoundaryType.OUTLET]
    own_p = given("p") if "p" in names else p
    if outlets and "p" not in names and not is_open:
        own_p = Sampler(case, "", outlets[0].values, x, y, 0.0).unchecked("p")
    if "temperature" in names:
        rho = own_p / (gas_constant(case, fractions) * given("temperature"))
    elif "rho" in names:
        rho = given("rho")
    else:
        heavier = gas_constant(case, at_start) / gas_constant(case, fractions)
        rho = heavier * initial("rho") * (own_p / p) ** (1 / case.gas.gamma)
    u, v = (given(k) if k in names else 0 * x if "p" in names else initial(k) for k in "uv")
    return np.array([rho, u, v, own_p, np.where(own_p == p, p2, np.nan), *fractions])


def kinematic_viscosity(case: Case, stream: FreeStream) -> float:
    """Return that of the stream's gas, with the mixing."""
    temperature = np.float64(stream.p / (gas_constant(case, stream.fractions) * stream.rho))
    viscosity = coefficient_at(case, case.gas.viscosity, temperature, stream.rho, stream.fractions)
    return float(np.asarray(viscosity)) / stream.rho + case.gas.mixing
