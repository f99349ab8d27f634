"""The boundary conditions of the domain's four sides. Every rank knows whole sides."""

from typing import Any

import numpy as np

from gpueuler.background import Background
from gpueuler.boundaries.condition import Condition
from gpueuler.boundaries.free import Free
from gpueuler.boundaries.inflow import Inflow
from gpueuler.boundaries.outlet import Outlet
from gpueuler.boundaries.place import Place
from gpueuler.boundaries.wall import Wall
from gpueuler.case.model import Case
from gpueuler.grid.layout import Side
from gpueuler.physics.extremes import Extremes
from gpueuler.physics.gas import Gas, inverse_entropy

KINDS: dict[Side, type[Condition]] = {
    Side.PERIODIC: Condition,
    Side.FREE: Free,
    Side.WALL: Wall,
    Side.INFLOW: Inflow,
    Side.OUTLET: Outlet,
}


def exact_mean(parts: list[np.ndarray]) -> float:
    """The mean of all their values, which is exact if those agree."""
    values = np.concatenate(parts)
    return float(values[0] + (values - values[0]).mean())


class Sides:
    """The conditions on the sides, and what they remember of the flow."""

    def __init__(self, case: Case, background: Background) -> None:
        self._case, self._background = case, background
        self.conditions = [
            KINDS[boundary.kind](boundary, Place.along_side(case, side), background)
            for side, boundary in enumerate(case.sides)
        ]
        self.given = [condition for condition in self.conditions if condition.gives_state]
        self.inflows = [c for c in self.conditions if isinstance(c, Inflow)]
        self.outlets = [c for c in self.conditions if isinstance(c, Outlet)]
        self.free = [c for c in self.conditions if isinstance(c, Free)]
        self.is_unsteady = any(condition.is_unsteady for condition in self.given)
        self.is_slow_start = False
        self.version = 0  # which counts the changes, other than time's, that outdate a table
        for condition in self.given:  # so that a bad value is found before the run
            for name in condition.values:
                condition.value(name, 0.0)

    @property
    def imposed(self) -> list[Inflow]:
        return [inflow for inflow in self.inflows if inflow.is_imposed]

    def let_a_stream_pass(self, axis: int) -> bool:
        """Whether a uniform velocity along an axis meets nothing."""
        return all(c.lets_a_stream_pass for c in self.conditions if c.place.axis == axis)

    def impose(self, is_slow_start: bool) -> None:
        """After a slow start every inflow imposes its velocity and density, even on sound."""
        self.is_slow_start = bool(is_slow_start)  # a checkpoint cannot hold a NumPy one
        for inflow in self.inflows:
            inflow.is_slow_start = self.is_slow_start
        self.version += 1

    def read_the_start(self, beside: list[np.ndarray], gas: Gas) -> None:
        """Take what each condition needs of the primitive states beside the sides."""
        for condition in self.conditions:
            condition.ambient = condition.read_ambient(beside[condition.side], gas)
        self.version += 1

    def continue_pressures(self) -> None:
        """Bring the given pressures into the background's balance."""
        for condition in self.given:
            found = condition.find_continuation()
            condition.continuation = 1.0 if found is None else found
        self.version += 1

    def set_far_field(self, beside: list[np.ndarray], p0: float) -> None:
        """Let these primitive states stand outside the free sides in the sweeps."""
        for free in self.free:
            if self._case.grid.cells[free.place.axis] > 1:
                free.far_field, free.far_field_p0 = beside[free.side], p0
        self.version += 1

    def hold_free(self, free: list[Free], beside: list[np.ndarray], gas: Gas) -> None:
        """Let these sides hold the gas that is beside them now, at its median pressure."""
        departures = [self._background.departures(c.side, beside[c.side], gas.p0)[1] for c in free]
        entropies = {str(c.side): inverse_entropy(gas, beside[c.side]) for c in free}
        self.recall_free((gas.p0, float(np.median(np.hstack(departures)))), entropies)

    def recall_free(self, pressure: tuple[float, float], entropies: dict[str, Any]) -> None:
        for free in (free for free in self.free if str(free.side) in entropies):
            free.pressure, free.inverse_entropy = pressure, np.array(entropies[str(free.side)])
        self.version += 1

    @property
    def needs_pressure(self) -> bool:
        """Whether an inflow imposes a temperature, so that its density follows the gas inside."""
        return any("temperature" in inflow.values for inflow in self.imposed)

    def follow(self, pressures: list[np.ndarray]) -> None:
        """Take the pressures beside each side, for the coming step."""
        for inflow in self.inflows:
            inflow.pressure_inside = pressures[inflow.side]
        self.version += 1

    def outlet_pressure(self, time: float) -> float | None:
        """The mean over all outlets, as a p0 for the background."""
        if not self.outlets:
            return None
        states = ((c.side, c.outside(time, True).primitive(0.0)) for c in self.outlets)
        return exact_mean([self._background.departures(n, state, 0.0)[1] for n, state in states])

    def widen(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        """The extremes with those of what is about to enter, which the cells do not show yet."""
        for condition in self.given:
            extremes = condition.widen(extremes, gas, time, low_mach)
        return extremes

    def memory(self) -> dict[str, Any]:
        """What a checkpoint must hold."""

        def listed(attribute: str) -> dict[str, list]:
            values = ((str(c.side), getattr(c, attribute, None)) for c in self.conditions)
            return {name: value.tolist() for name, value in values if isinstance(value, np.ndarray)}

        return {
            "ambient": listed("ambient"),
            "continued": listed("continuation"),
            "far_field": listed("far_field"),
            "imposing": self.is_slow_start,
        }

    def recall(self, memory: dict[str, Any], p0: float) -> None:
        """Take that back. What an earlier release did not keep stays as it is."""
        for key, attribute in (
            ("ambient", "ambient"),
            ("continued", "continuation"),
            ("far_field", "far_field"),
        ):
            for side, values in memory.get(key, {}).items():
                setattr(self.conditions[int(side)], attribute, np.array(values))
        for free in self.free:
            free.far_field_p0 = p0
        self.version += 1
