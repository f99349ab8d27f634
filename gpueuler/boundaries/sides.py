"""What a case gives on its inflows and outlets."""

import functools

import numpy as np

from gpueuler.background import Background
from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time, is_solid
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError, RunError
from gpueuler.grid.layout import Side
from gpueuler.grid.remap import with_nearest
from gpueuler.physics.extremes import Extremes, extremes_to_reduce
from gpueuler.physics.gas import Gas, inverse_entropy, sound_speed

_POSITIVE = ("rho", "p", "temperature")


def side_sampler(case: Case, side: int, time: float | np.ndarray) -> Sampler:
    axis, end = divmod(side, 2)
    along = _clear_of_bodies(case, side) if case.obstacles else case.grid.centres(1 - axis)
    x, y = (case.grid.x[end], along) if axis == 0 else (along, case.grid.y[end])
    return Sampler(case, f"boundary.{'xy'[axis]}.", case.sides[side].values, x, y, time)


@functools.lru_cache(4)
def _clear_of_bodies(case: Case, side: int) -> np.ndarray:
    """The places along a side. Deep in an obstacle a formula may be wild, so there it is taken at
    the obstacle's edge."""
    axis, end = divmod(side, 2)
    along = case.grid.centres(1 - axis)
    within = (case.grid.x, case.grid.y)[axis][end] + (
        1e-9 if end == 0 else -1e-9
    ) * case.grid.spacing[axis]
    solid = np.pad(is_solid(case, *(within, along)[:: -1 if axis else 1]), 1, "edge")
    return with_nearest(along, solid[:-2] & solid[1:-1] & solid[2:], along[len(along) // 2])


def is_level(value: Value) -> bool:
    return isinstance(value, float) or (isinstance(value, Formula) and "y" not in value.names)


def exact_mean(parts: list[np.ndarray]) -> float:
    """Exact, that is, if all values agree."""
    values = np.concatenate(parts)
    return float(values[0] + (values - values[0]).mean())


class OpenSides:
    """The values that a case gives on its inflows and outlets. Every rank knows whole sides."""

    def __init__(self, case: Case, background: Background) -> None:
        self._case, self._background = case, background
        self._continued: dict[int, np.ndarray] = {}  # see `continuations`
        self.sides = {
            index: side
            for index, side in enumerate(case.sides)
            if side.kind in (Side.INFLOW, Side.OUTLET)
        }
        self.unsteady = any(
            depends_on_time(v) for s in self.sides.values() for v in s.values.values()
        )
        self.outlets = [index for index, side in self.sides.items() if side.kind == Side.OUTLET]
        self.outside: dict[int, np.ndarray] = {}  # see `ambient`
        self._heated = [
            n for n, s in self.sides.items() if s.kind == Side.INFLOW and "temperature" in s.values
        ]
        self._inside: dict[int, np.ndarray] = {}  # the pressure beside those
        self._time, self._values = 0.0, {index: dict[str, np.ndarray]() for index in self.sides}
        self._sample(0.0)
        self.impose(False)

    def states(self, time: float, p0: float) -> dict[int, np.ndarray]:
        """(rho, u, v, p - p0) along each open side. An outlet has only the first and last."""
        if self.unsteady and time != self._time:
            try:
                self._sample(time)
            except CaseError as error:
                raise RunError(f"{error}, t = {time:g}") from None
            self._assemble()
        return {side: state - [[0], [0], [0], [p0]] for side, state in self._states.items()}

    def _sample(self, time: float) -> None:
        for index, side in self.sides.items():
            sampler, values = side_sampler(self._case, index, time), self._values[index]
            for name, value in side.values.items():
                if name not in values or depends_on_time(value):
                    values[name] = sampler.checked(name, 0.0 if name in _POSITIVE else None)
        self._time = time

    def _assemble(self) -> None:
        case, self._states = self._case, dict[int, np.ndarray]()
        for index, values in self._values.items():
            self._states[index] = state = np.ones((4, case.grid.cells[1 - index // 2]))
            for row, name in enumerate(("rho", "u", "v", "p")):
                state[row] = values.get(name, self.outside.get(index, 1.0) if name == "p" else 1.0)
            state[3] *= self._continued.get(index, 1.0)
            if "temperature" in values:
                heat, pressure = case.gas.constant * values["temperature"], state[3]
                if index in self.imposed and index in self._inside:
                    slow = (case.gas.mach * state[1 + index // 2]) ** 2 < case.gas.gamma * heat
                    pressure = np.where(slow, self._inside[index], pressure)
                state[0] = pressure / heat
            elif "rho" not in values and index in self.outside:
                state[0] = self.outside[index] * state[3] ** (1 / case.gas.gamma)

    @property
    def needs_pressure(self) -> bool:
        """Whether an inflow imposes a temperature, so that its density follows the gas inside."""
        return any(index in self.imposed for index in self._heated)

    def follow(self, pressures: list[np.ndarray]) -> None:
        """Take those beside each side, for the coming step."""
        self._inside = {index: pressures[index] for index in self._heated}
        self._assemble()

    def ambient(self, edges: list[np.ndarray], gas: Gas) -> dict[str, list[float]]:
        """What the sides take from the primitive states beside them at the start: an outlet
        rho / p^(1 / gamma), for the gas that it draws in, and an inflow any pressure it lacks."""
        return {
            str(n): (
                inverse_entropy(gas, edges[n]) if n in self.outlets else gas.p0 + edges[n][3]
            ).tolist()
            for n in self.sides
        }

    def continuations(self) -> dict[str, list[float]]:
        """Under gravity, what takes a given pressure to the cells beside its side: half a cell, or
        from the ground up if the start is hydrostatic and that pressure has no y in it."""

        def is_continued(index: int, p: Value) -> bool:
            return index >= 2 or (self._case.start.hydrostatic and is_level(p))

        return {
            str(index): self._background.continuation(index).tolist()
            for index, side in self.sides.items()
            if self._background.is_layered
            and "p" in side.values
            and is_continued(index, side.values["p"])
        }

    def tracers(self, time: float) -> dict[int, np.ndarray]:
        """Along each open side."""
        self.states(time, 0.0)
        return {
            index: np.array(
                [values.get(name, 0 * self._states[index][0]) for name in self._case.tracers]
            )
            for index, values in self._values.items()
        }

    def set_ambient(
        self, ambient: dict[str, list[float]], continued: dict[str, list[float]]
    ) -> None:
        self._continued = {int(index): np.array(values) for index, values in continued.items()}
        self.outside = {int(index): np.array(values) for index, values in ambient.items()}
        self._assemble()

    def impose(self, every_inflow: bool) -> None:
        """Choose the inflows that impose their velocity and density even on resolved sound."""
        self.imposing = bool(every_inflow)  # a checkpoint cannot hold a NumPy one
        self.imposed = [
            index
            for index, side in self.sides.items()
            if side.kind == Side.INFLOW and (every_inflow or "p" not in side.values)
        ]
        self.imposed_bits = sum(1 << side for side in self.imposed)
        self._assemble()

    def outlet_pressure(self, time: float) -> float | None:
        """The mean over all outlets, as a p0 for the background."""
        if not self.outlets:
            return None
        states = self.states(time, 0.0)
        return exact_mean([self._background.departures(n, states[n], 0.0)[1] for n in self.outlets])

    def include(self, extremes: Extremes, gas: Gas, time: float, low_mach: bool) -> Extremes:
        """The extremes with those of what is about to enter, which the cells do not show yet."""
        for index, state in self.states(time, gas.p0).items():
            side = self.sides[index]
            rho, q = self._background.departures(index, state, gas.p0)
            if side.kind == Side.OUTLET:
                q_min, q_max = min(extremes.q_min, q.min()), max(extremes.q_max, q.max())
                extremes = extremes._replace(q_min=q_min, q_max=q_max)
                continue
            # A slow inflow's steady pressure is not imposed in the low-Mach regime.
            slow = (np.abs(state[1 + index // 2]) < sound_speed(gas, state)).all()
            is_imposed = index in self.imposed or (
                low_mach and not depends_on_time(side.values["p"])
            )
            if slow and is_imposed:
                layer, q = self._background.beside(index), np.array(extremes.q_min)
                state[3] = q / layer.per_level + gas.p0 * layer.excess
            extremes = extremes.joined(Extremes.of(extremes_to_reduce(gas, state, (rho, q))))
        return extremes
