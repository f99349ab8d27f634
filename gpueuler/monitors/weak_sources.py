"""Warns when a source changes a field so little in one step that float32 rounds the change away."""

import warnings

import numpy as np

from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.flow import Domain, State
from gpueuler.flow.fields import HostState
from gpueuler.flow.rounding import ADVICE
from gpueuler.monitors.base import Monitor
from gpueuler.physics.gas import internal_energy

FIRST_CHECK, CHECK_SPACING = 16, 4  # the step of the first check, and the factor to the next
# In units of a float's spacing. A smaller change in a step is wrong by 5% or more, and that matters
# if the whole run's change is larger than the second.
MIN_PER_STEP, MIN_IN_RUN = 20, 100
TIMES = 0.0, 0.382, 0.707, 1.0  # fractions of the rest of the run, for a source that varies in time


class WeakSources(Monitor):
    """Checks each source where it is strongest, ever more seldom. It warns once for each."""

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        self._sources = {**domain.case.sources, **domain.case.sources_of_state}
        self._steps, self._next_check, self._longest_step = 0, FIRST_CHECK, 0.0

    def after_step(self, time: float, dt: float) -> None:
        self._steps, self._longest_step = self._steps + 1, max(self._longest_step, dt)
        if self._steps < self._next_check or not self._sources:
            return
        dt, self._longest_step = self._longest_step, 0.0
        self._next_check *= CHECK_SPACING
        rates, spacing = self._relative_rates(time), float(np.finfo(np.float32).eps)
        for name, rate in zip(list(self._sources), rates, strict=True):
            if (
                rate * dt < MIN_PER_STEP * spacing
                and rate * self._case.time.end > MIN_IN_RUN * spacing
            ):
                del self._sources[name]
                if self._mesh.rank == 0:
                    warnings.warn(
                        f"source.{name} changes the gas by only {rate * dt:.1e} of its state in a "
                        f"step, and float32 rounds to 6e-8, so that may be lost; {ADVICE}",
                        stacklevel=2,
                    )

    def _relative_rates(self, time: float) -> np.ndarray:
        """Return each source's largest rate, over the largest value of the field it changes."""
        case, state, (x, y) = self._case, self._state, self._domain.centres()
        names = ("rho", "u", "v", "p", "temperature", *case.tracers)
        strongest, largest = np.zeros((2, len(self._sources)))
        for first, fields, _ in HostState(self._domain, state, time).blocks(names):
            rows = y[first - self._mesh.rows.start :][: len(fields["rho"])]
            entries = fields | {f"source.{name}": own for name, own in self._sources.items()}
            for number, (name, value) in enumerate(self._sources.items()):
                for fraction in TIMES if depends_on_time(value) else TIMES[:1]:
                    at = time + fraction * (case.time.end - time)
                    rates = Sampler(case, "", entries, x, rows, at).unchecked(f"source.{name}")
                    strongest[number] = np.fmax.reduce(
                        np.abs(rates), None, initial=strongest[number]
                    )
                stored = np.abs(self._stored(name, fields))
                largest[number] = np.fmax.reduce(stored, None, initial=largest[number])
        strongest, largest = self._backend.ranks.largest(np.array([strongest, largest]))
        return strongest / np.maximum(largest, 1e-100)

    def _stored(self, name: str, fields: dict[str, np.ndarray]) -> np.ndarray:
        """Return the values to which a source's increments are added."""
        if name != "heating":
            velocities = {"acceleration[0]": "u", "acceleration[1]": "v"}
            return fields[velocities.get(name, name.rpartition(".")[2])]
        gas = self._state.gas
        if not self._state.is_conserved:  # heat changes the density
            return internal_energy(gas, fields["p"])
        kinetic = 0.5 * gas.mach2 * fields["rho"] * (fields["u"] ** 2 + fields["v"] ** 2)
        return np.abs(internal_energy(gas, fields["p"] - gas.p0)) + kinetic
