"""The base class of the boundary conditions."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpueuler.background import Background
from gpueuler.boundaries.place import Place
from gpueuler.case.composition import gas_constant, gives_composition, sampled_fractions
from gpueuler.case.formula import Formula
from gpueuler.case.model import Boundary
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError, RunError
from gpueuler.kernel_types import Gas
from gpueuler.motion import GridMotion
from gpueuler.physics.extremes import Extremes, extremes_to_reduce

_POSITIVE = ("rho", "p", "temperature")


class Outside(NamedTuple):
    """The state outside each face, as rows of the kernels' table.

    Its pressure is `level` + `departure`. The two parts let a tiny departure keep its digits.
    """

    rho: Any = 1.0
    u: Any = 0.0
    v: Any = 0.0
    level: Any = 1.0
    departure: Any = 0.0
    is_riemann_state: Any = False
    rt: Any = 0.0  # p / rho, where the density follows the interior pressure
    is_total_pressure: Any = False  # whether the pressure is a total pressure during inflow

    def primitive(self, p0: float) -> np.ndarray:
        q = (self.level - p0) + self.departure
        return np.array(np.broadcast_arrays(self.rho, self.u, self.v, q))


class Start(NamedTuple):
    """The initial state next to a side."""

    p0: float
    state: np.ndarray  # the primitive variables, and then the tracers

    @property
    def pressure(self) -> np.ndarray:
        return self.p0 + self.state[3]


def is_level(value: Value) -> bool:
    """Return whether a value is the same at every height."""
    return isinstance(value, float) or (isinstance(value, Formula) and "y" not in value.names)


@contextlib.contextmanager
def _at_time(time: float) -> Iterator[None]:
    """A bad value is a mistake in the case at the start, and a failure of the run after that."""
    try:
        yield
    except CaseError as error:
        if time:
            raise RunError(f"{error}, t = {time:g}") from None
        raise


class Condition:
    """A boundary condition that is periodic, or gives every field a zero gradient.

    Each other type derives from it and overrides what differs, like its struct in
    kernels/boundaries/.
    """

    gives_state: ClassVar[bool] = False  # whether the case specifies the outside state
    # Whether the low-Mach pressure has a Dirichlet condition.
    fixes_pressure: ClassVar[bool] = False
    gives_velocity: ClassVar[bool] = False  # whether the normal velocity is prescribed
    lets_a_stream_pass: ClassVar[bool] = True  # whether a uniform stream passes it undisturbed

    def __init__(
        self, boundary: Boundary, place: Place, background: Background, motion: GridMotion | None
    ) -> None:
        self.boundary, self.place, self.background = boundary, place, background
        self.kind, self.values = boundary.kind, boundary.values
        self.case, self.side = place.case, place.side
        # The gas outside is given in the fixed frame, through which a moving side passes.
        self._motion = motion if self.gives_state else None
        self.is_unsteady = any(map(self._varies, self.values.values()))
        self._ranges: tuple[Any, Extremes] | None = None
        self._samples: dict[str, tuple[float, np.ndarray]] = {}
        self._fractions: tuple[float, list[np.ndarray]] | None = None
        # What it keeps of the initial state, and the result of `find_continuation`.
        self.start: Start | None = None
        self.ambient: np.ndarray | None = None
        self.continuation: np.ndarray | float = 1.0

    def _varies(self, value: Value) -> bool:
        """Return whether a value changes in time, on the faces as they move."""
        is_uniform = isinstance(value, float) or (
            isinstance(value, Formula) and value.names.isdisjoint("xy")
        )
        return depends_on_time(value) or bool(self._motion and not is_uniform)

    def _sampler(self, time: float) -> Sampler:
        place, motion = self.place, self._motion
        if motion:
            x, y = motion.pose_at(time).placed(place.x, place.y, motion.pivot)
            place = place._replace(x=x, y=y)
        return place.sampler(self.values, time)

    def value(self, name: str, time: float) -> np.ndarray:
        """Return one of the case's values on each face."""
        last = self._samples.get(name)
        if last is None or (last[0] != time and self._varies(self.values[name])):
            sampler = self._sampler(time)
            with _at_time(time):
                last = time, sampler.checked(name, 0.0 if name in _POSITIVE else None)
            self._samples[name] = last
        return last[1]

    def outside(self, time: float, low_mach: bool) -> Outside:
        return Outside()

    def pressures(self, time: float) -> np.ndarray:
        """Return its Dirichlet pressures, divided by the background's profile.

        If the case gives none, they all equal the median of the initial state.
        """
        per_pressure = self.background.beside(self.side).per_pressure
        if "p" in self.values or self.start is None:
            return self.value("p", time) * self.continuation * per_pressure
        own = (self.start.p0 + self.start.state[3]) * per_pressure
        return np.full(len(own), np.median(own[self.place.cover > 0]))

    def tracers(self, time: float) -> list[np.ndarray | float]:
        """Return the mass fractions of the gas that enters.

        For those that the case does not give, a pressure boundary takes the initial state's.
        """
        names = self.case.tracers
        initial = [0.0] * len(names) if self.start is None else self.start.state[4:]
        own = zip(names, initial, strict=True)
        found = [self.value(name, time) if name in self.values else other for name, other in own]
        if gives_composition(self.case, self.values):
            found[: self.case.added_gases] = self._given_fractions(time)
        return found

    def _given_fractions(self, time: float) -> list[np.ndarray]:
        if self._fractions is None or (self.is_unsteady and self._fractions[0] != time):
            with _at_time(time):
                sampler = self._sampler(time)
                self._fractions = time, sampled_fractions(self.case, sampler, self.values)
        return self._fractions[1]

    def gas_constant(self, time: float) -> Any:
        """Return that of the gas that enters."""
        return gas_constant(self.case, self.tracers(time) if self.case.gases else ())

    def as_outside_gas(self, rho: Any, time: float, p_ratio: Any) -> Any:
        """Turn the initial gas's density on the first gas's isentrope into that of the gas outside.

        That has its own composition, and the temperature which the initial gas has after a
        compression by `p_ratio`.
        """
        if not self.case.gases or self.start is None:
            return rho
        fractions = list(self.start.state[4:][: self.case.added_gases])
        exponent = 1 / self.case.gases.gamma(fractions) - 1 / self.case.gas.gamma
        return (
            rho * p_ratio**exponent * gas_constant(self.case, fractions) / self.gas_constant(time)
        )

    @property
    def start_velocity(self) -> tuple[Any, Any]:
        return (0.0, 0.0) if self.start is None else (self.start.state[1], self.start.state[2])

    def dirichlet(self, time: float) -> dict[str, np.ndarray | float]:
        """Return the Dirichlet values of diffusion, among u, v, temperature and swirl.

        Any other field, and any face whose value is NaN, has a zero gradient.
        """
        return {}

    def heat_flux(self, time: float) -> np.ndarray | float:
        """Return the prescribed heat flux into the gas, per unit area."""
        return 0.0

    def read_ambient(self, beside: np.ndarray, gas: Gas) -> np.ndarray | None:
        """Return what to keep as `ambient`, given the initial primitive state next to the side."""
        return None

    def find_continuation(self) -> np.ndarray | None:
        """Return the hydrostatic factor from a given pressure to the adjacent cells, if there is
        one.

        It spans half a cell on a horizontal side. On a vertical side it spans the height from the
        ground, if the initial state is hydrostatic and the pressure does not depend on y.
        """
        if "p" not in self.values or not self.background.is_stratified:
            return None
        if self.place.axis or (self.case.start.hydrostatic and is_level(self.values["p"])):
            return self.background.continuation(self.side)
        return None

    def include_in(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        """Return a flow's extremes, widened by those of the gas that is about to enter."""
        return extremes

    def ranges(self, time: float) -> Extremes:
        """Return the cached extremes of the outside state, with the absolute pressure as q."""
        key = time * self.is_unsteady
        if self._ranges is None or self._ranges[0] != key:
            outside = self.outside(time, True).primitive(0.0)
            state = np.broadcast_to(outside.T, (len(self.place.cover), 4)).T
            own = self.place.cover > 0
            rho, q = (values[own] for values in self.background.departures(self.side, state, 0.0))
            found = Extremes.of(extremes_to_reduce(self.background.gas, state[:, own], (rho, q)))
            axis, grid = self.place.axis, self.case.grid
            across = np.abs(state[1 + axis]) / grid.widths(axis)[-(self.side % 2)]
            rates = np.maximum(across, np.abs(state[2 - axis]) / grid.widths(1 - axis))
            self._ranges = key, found._replace(side_rate=float(rates[own].max()))
        return (
            self._relative(self._ranges[1], self._motion, time) if self._motion else self._ranges[1]
        )

    def _relative(self, ranges: Extremes, motion: GridMotion, time: float) -> Extremes:
        """Measure those velocities from the moving pivot. The cells account for any spin."""
        pose = motion.pose_at(time)
        corners = (
            (u, v) for u in (ranges.u_min, ranges.u_max) for v in (ranges.v_min, ranges.v_max)
        )
        u, v = zip(*(pose.to_grid_axes(u - pose.u, v - pose.v) for u, v in corners), strict=True)
        speeds, before = (max(map(abs, u)), max(map(abs, v))), ranges.speeds
        return Extremes(
            *ranges[:3],
            max(u),
            min(u),
            max(v),
            min(v),
            *ranges[7:10],
            x_signal=ranges.x_signal + speeds[0] - before[0],
            y_signal=ranges.y_signal + speeds[1] - before[1],
            side_rate=max(speeds[0] / self._min_widths[0], speeds[1] / self._min_widths[1]),
        )

    @functools.cached_property
    def _min_widths(self) -> list[float]:
        """The smallest widths along x and y of the cells on this side."""
        widths = [self.case.grid.widths(axis) for axis in (0, 1)]
        found = [float(own.min()) for own in widths]
        found[self.place.axis] = float(widths[self.place.axis][-(self.side % 2)])
        return found

    def clear_cached_ranges(self) -> None:
        self._ranges = None
