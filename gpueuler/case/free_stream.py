"""The uniform stream that a case's boundaries and initial state describe, if they do."""

import dataclasses
from typing import NamedTuple

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.staged import constants_of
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

    @property
    def velocity(self) -> np.ndarray:
        return np.array([self.u, self.v])

    def mach(self, case: Case) -> float:
        return case.gas.mach * self.speed / float(np.sqrt(case.gas.gamma * self.p / self.rho))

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
    rho, u, v, p, p2 = np.median(states, axis=1).tolist()
    scales = UNIFORM * np.array([rho, np.hypot(u, v), np.hypot(u, v)])
    if not (np.ptp(states[:3], axis=1) <= scales).all():
        return None
    return FreeStream(rho, u, v, p, None if np.isnan(p2) else p2)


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
    initial = Sampler(case, "", entries, x, y, 0.0).unchecked
    given = Sampler(case, "", boundary.values, x, y, 0.0).unchecked
    names, is_open = boundary.values.keys(), boundary.kind == BoundaryType.OPEN
    p2 = initial("p2") if "p2" in entries else np.nan * x
    p = np.nan * x
    if "p" in entries or "p2" in entries:
        p = (case.start.p0 or 0.0) + case.gas.mach**2 * p2 if "p2" in entries else initial("p")
    outlets = [b for b in case.sides if b.kind == BoundaryType.OUTLET]
    own_p = given("p") if "p" in names else p
    if outlets and "p" not in names and not is_open:
        own_p = Sampler(case, "", outlets[0].values, x, y, 0.0).unchecked("p")
    if "temperature" in names:
        rho = own_p / (case.gas.constant * given("temperature"))
    else:
        rho = (
            given("rho") if "rho" in names else initial("rho") * (own_p / p) ** (1 / case.gas.gamma)
        )
    u, v = (given(k) if k in names else 0 * x if "p" in names else initial(k) for k in "uv")
    return np.array([rho, u, v, own_p, np.where(own_p == p, p2, np.nan)])


def kinematic_viscosity(case: Case, stream: FreeStream) -> float:
    """Return that of the stream's gas, with the mixing."""
    viscosity = case.gas.viscosity
    if isinstance(viscosity, Formula):
        temperature = np.float64(stream.p / (case.gas.constant * stream.rho))
        viscosity = viscosity((constants_of(case) | {"temperature": temperature}).__getitem__)
    return float(np.asarray(viscosity)) / stream.rho + case.gas.mixing
