"""The boundary conditions of the domain's four sides. Every rank knows whole sides."""

import contextlib
from typing import Any

import numpy as np

from gpueuler.background import Background
from gpueuler.boundaries.condition import Condition, Start
from gpueuler.boundaries.faces import SideFaces
from gpueuler.boundaries.free import Free
from gpueuler.boundaries.inflow import Inflow
from gpueuler.boundaries.open import Open
from gpueuler.boundaries.outlet import Outlet
from gpueuler.boundaries.place import Place
from gpueuler.boundaries.wall import Wall
from gpueuler.case.model import Boundary, Case
from gpueuler.errors import RunError
from gpueuler.kernel_types import BoundaryType, Gas
from gpueuler.motion import GridMotion
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import potential_density

KINDS: dict[BoundaryType, type[Condition]] = {
    BoundaryType.PERIODIC: Condition,
    BoundaryType.FREE: Free,
    BoundaryType.WALL: Wall,
    BoundaryType.INFLOW: Inflow,
    BoundaryType.OUTLET: Outlet,
    BoundaryType.OPEN: Open,
}
DRIVER_SAMPLES = 97  # the times at which the outlets' pressures are compared
ROUNDING = 1e-15  # the relative rounding of a pressure
OF_WEIGHT = 1e-3  # the error allowed in a hand-computed pressure, over the hydrostatic fall
_SAVED = ("ambient", "continuation", "far_field", "drives")  # the conditions' restart arrays


def exact_mean(parts: list[np.ndarray]) -> float:
    """Return the mean of all their values. It is exact if they are all equal."""
    values = np.concatenate(parts)
    return float(values[0] + (values - values[0]).mean())


class Sides:
    """The boundary conditions of all sides and patches, and their restart state."""

    def __init__(
        self,
        case: Case,
        background: Background,
        apertures: list[np.ndarray] | None,
        motion: GridMotion | None = None,
    ) -> None:
        """`apertures` are the fractions of each side's faces that bodies leave open."""
        self._case, self._background, self.motion = case, background, motion
        places = [(boundary, Place.along_side(case, n)) for n, boundary in enumerate(case.sides)]
        patches = {name: own.boundary for name, own in case.patches.items() if own.boundary}
        places += [(boundary, Place.on_patch(case, name)) for name, boundary in patches.items()]
        for number, (boundary, place) in enumerate(places):
            is_hidden = apertures and not (place.cover * apertures[place.side]).any()
            if is_hidden and boundary.kind != BoundaryType.PERIODIC:
                places[number] = Boundary(BoundaryType.WALL), place
        every = [
            KINDS[boundary.kind](boundary, place, background, motion) for boundary, place in places
        ]
        self.faces = [SideFaces([c for c in every if c.side == side]) for side in range(4)]
        self.conditions = [condition for condition in every if condition.place.cover.any()]
        self.given = [condition for condition in self.conditions if condition.gives_state]
        self.inflows = [c for c in self.conditions if isinstance(c, Inflow)]
        self.outlets = [c for c in self.conditions if isinstance(c, Outlet)]
        self.free = [c for c in self.conditions if isinstance(c, Free)]
        self.is_unsteady = any(condition.is_unsteady for condition in self.given)
        self.open = [c for c in self.conditions if isinstance(c, Open)]
        self.any_fixes_pressure = any(condition.fixes_pressure for condition in self.conditions)
        self._blocked_axes = {c.place.axis for c in self.conditions if not c.lets_a_stream_pass}
        self.is_slow_start = False
        self._dirichlet_cache: tuple[Any, float | None] | None = None
        self.version = 0  # counts the changes that make a table stale, other than time's
        for condition in self.given:  # find a bad value before the run starts
            for name in condition.values:
                condition.value(name, 0.0)
            condition.tracers(0.0)

    @property
    def imposed(self) -> list[Inflow]:
        return [inflow for inflow in self.inflows if inflow.is_imposed]

    def let_a_stream_pass(self, axis: int) -> bool:
        """Return whether a uniform stream along an axis meets no boundary that disturbs it."""
        return axis not in self._blocked_axes

    def impose(self, is_slow_start: bool) -> None:
        """Set whether every inflow imposes its velocity and density, as after a slow start."""
        self.is_slow_start = bool(is_slow_start)  # a checkpoint cannot hold a NumPy bool
        for inflow in self.inflows:
            inflow.is_slow_start = self.is_slow_start
        self._note_change()

    def take_initial_state(self, beside: list[np.ndarray], gas: Gas) -> None:
        """Give each condition what it needs of the primitive states and tracers along the sides."""
        for condition in self.conditions:
            if condition.fixes_pressure:
                condition.start = Start(gas.p0, beside[condition.side])
            condition.ambient = condition.read_ambient(beside[condition.side], gas)
        self._note_change()

    def continue_pressures(self) -> None:
        """Find each given pressure's hydrostatic continuation to the adjacent cells."""
        for condition in self.given:
            found = condition.find_continuation()
            condition.continuation = 1.0 if found is None else found
        self._note_change()

    def set_far_field(self, beside: list[np.ndarray], p0: float) -> None:
        """Use these primitive states as the outer Riemann states of the free sides."""
        for free in self.free:
            if self._case.grid.cells[free.place.axis] > 1:
                free.far_field, free.far_field_p0 = beside[free.side], p0
        self._note_change()

    def fix_free_sides(self, free: list[Free], beside: list[np.ndarray], gas: Gas) -> None:
        """Fix the outside state of these sides to the adjacent gas, at its median pressure."""
        departures = [self._background.departures(c.side, beside[c.side], gas.p0)[1] for c in free]
        potential_densities = {c.place.key: potential_density(gas, beside[c.side]) for c in free}
        self.set_free_sides((gas.p0, float(np.median(np.hstack(departures)))), potential_densities)

    def set_free_sides(
        self, pressure: tuple[float, float], potential_densities: dict[str, Any]
    ) -> None:
        for free in (free for free in self.free if free.place.key in potential_densities):
            free.pressure = pressure
            free.potential_density = np.array(potential_densities[free.place.key])
        self._note_change()

    def dirichlet_pressure(self, time: float) -> float | None:
        """Return the mean of the Dirichlet pressures that the case gives, as a p0."""
        key = time * self.is_unsteady, self.version
        if self._dirichlet_cache is None or self._dirichlet_cache[0] != key:
            given = [c for c in self.given if c.fixes_pressure and "p" in c.values]
            pressures = [c.pressures(time)[c.place.cover > 0] for c in given]
            self._dirichlet_cache = key, exact_mean(pressures) if given else None
        return self._dirichlet_cache[1]

    def pressure_tolerance(self, p: float) -> float:
        """Return how far apart two pressures near `p` may be, and still count as equal."""
        background = self._background
        return p * (ROUNDING + 2 * background.balance_error + OF_WEIGHT * background.fall)

    def find_driving_outlets(self) -> None:
        """Mark the outlet faces whose pressure ever exceeds that of another boundary."""
        cells, dirichlet = self._case.grid.cells, (c for c in self.conditions if c.fixes_pressure)
        fixing_pressure = [c for c in dirichlet if c.gives_state or cells[c.place.axis] > 1]
        times = np.linspace(0, self._case.time.end, DRIVER_SAMPLES if self.is_unsteady else 1)
        for outlet in self.outlets:
            outlet.drives = False
        for time in times if self.outlets else ():
            with contextlib.suppress(RunError):  # the step that meets a bad value reports it
                least = min(c.pressures(time)[c.place.cover > 0].min() for c in fixing_pressure)
                for outlet in self.outlets:
                    outlet.drives |= outlet.pressures(time) > least + self.pressure_tolerance(least)
        self._note_change()

    def include_in(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        """Return the extremes, widened by those of the gas that is about to enter."""
        for condition in self.given:
            extremes = condition.include_in(extremes, gas, time, low_mach)
        return extremes

    def save(self) -> dict[str, Any]:
        """Return the conditions' restart state, each under the key of its place."""
        saved: dict[str, Any] = {"is_slow_start": self.is_slow_start}
        for name in _SAVED:
            values = ((c.place.key, getattr(c, name, None)) for c in self.conditions)
            saved[name] = {key: own.tolist() for key, own in values if isinstance(own, np.ndarray)}
        starts = ((c.place.key, c.start) for c in self.conditions)
        return saved | {"starts": {key: (own.p0, own.state.tolist()) for key, own in starts if own}}

    def load(self, saved: dict[str, Any], p0: float) -> None:
        """Load that state. A condition that has no entry keeps its own values."""
        by_key = {condition.place.key: condition for condition in self.conditions}
        for name in _SAVED:
            for key, values in (saved[name] or {}).items():
                setattr(by_key[key], name, np.array(values))
        for key, (start_p0, state) in saved["starts"].items():
            by_key[key].start = Start(start_p0, np.array(state))
        for free in self.free:
            free.far_field_p0 = p0
        self._note_change()

    def _note_change(self) -> None:
        self.version += 1
        for condition in self.conditions:
            condition.clear_cached_ranges()
