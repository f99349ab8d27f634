"""Evaluates a case's initial state, or its exact solution, one block of rows at a time."""

from collections.abc import Iterator

import numpy as np

from gpueuler.case.composition import sampled_fractions
from gpueuler.case.initial_file import read_array, read_initial_file
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler
from gpueuler.errors import CaseError
from gpueuler.grid.layout import row_blocks
from gpueuler.grid.ranks import Ranks
from gpueuler.grid.remap import fill_gaps, row_medians
from gpueuler.physics.balance import log_pressures

MAX_ITERATIONS = 200


class InitialState:
    """The initial values of some rows of the grid. No larger array is ever held."""

    def __init__(self, case: Case, rows: range, time: float = 0.0) -> None:
        self._case, self._rows, self._time = case, rows, time
        self._entries, self.p0, self._section = dict(case.initial), case.start.p0, "initial."
        self._from_temperature = bool(case.initial.keys() - case.settings["initial"].keys())
        if case.starts_from_file:
            arrays, file_p0 = read_initial_file(case, rows)
            self._entries = dict(arrays)
            self._section = f"initial.file: {case.start.initial_file or 'the Dataset'}: "
            self.p0 = case.start.p0 if file_p0 is None else file_p0
        self._pressure = "p2" if "p2" in self._entries else "p"
        self._logs: np.ndarray | None = None  # ln(p / p_bottom) in each row
        given = {f"tracers.{name}": value for name, value in case.tracers.items()}
        given |= {} if case.starts_from_file else case.initial
        self._entries |= given
        for name, value in given.items():
            if hasattr(value, "coords"):
                self._entries[name] = read_array(case, name, value, rows)
            elif isinstance(value, np.ndarray):
                if value.shape != case.grid.cells[::-1]:
                    raise CaseError(
                        f"{case.origin}: initial.{name}: has shape {value.shape}, but the grid "
                        f"needs (ny, nx) = {case.grid.cells[::-1]}"
                    )
                self._entries[name] = value[rows.start : rows.stop]

    def balance(self, ranks: Ranks, is_gas: np.ndarray | None) -> None:
        """Integrate the hydrostatic pressure upwards. This iterates, since rho may depend on p."""
        case, self._logs = self._case, np.zeros(self._case.grid.cells[1])
        weight = case.gas.mach**2 * case.source.gravity * case.grid.widths(1)
        for _ in range(MAX_ITERATIONS):
            with ranks.together():
                rows = [
                    row_medians(
                        (self._p0_of_p2 + state[3]) / state[0],
                        None if is_gas is None else is_gas[block],
                    )
                    for block, state in self.blocks(self._p0_of_p2)
                ]
            falls = weight / fill_gaps(np.concatenate(ranks.everyones(np.concatenate(rows))))
            if falls.max() >= 2:
                raise CaseError(
                    f"{case.origin}: initial.hydrostatic: the pressure falls almost to zero "
                    f"within a cell at y = {case.grid.centres(1)[np.argmax(falls >= 2)]:g}; give "
                    "a temperature instead of rho, more pressure, or a lower top"
                )
            before, self._logs = self._logs, log_pressures(falls, case.grid.widths(1))
            if np.abs(self._logs - before).max() <= 4e-15 * np.abs(before).max():
                return

    def blocks(self, p0: float) -> Iterator[tuple[slice, list[np.ndarray]]]:
        """Yield each block's slice of the rows, and its rho, u, v, p - p0 and tracers."""
        for block, sampler in self._samplers():
            problems, state = [], []
            if self._from_temperature:
                sampler.checked("temperature", 0.0)
            fractions = sampled_fractions(self._case, sampler, self._entries)
            tracer_keys = [f"tracers.{name}" for name in self._case.tracers][len(fractions) :]
            for name in ("rho", "u", "v", self._pressure, *tracer_keys):
                floor = {"rho": 0.0, "p": 0.0, "p2": -p0 / self._case.gas.mach**2}.get(name)
                try:
                    state.append(sampler.checked(name, floor))
                except CaseError as error:
                    problems.append(str(error))
            if problems:
                raise CaseError("\n".join(problems))
            state[3] = self._case.gas.mach**2 * state[3] if "p2" in self._entries else state[3] - p0
            yield block, [*state[:4], *fractions, *state[4:]]

    @property
    def _p0_of_p2(self) -> float:
        return (self.p0 or 0.0) * (self._pressure == "p2")

    def _samplers(self) -> Iterator[tuple[slice, Sampler]]:
        # Once glibc has freed an array this large, it keeps the pages of each block's temporaries
        # for the next, instead of returning them. That saves a quarter of the time.
        np.empty(2**20)
        x = self._case.grid.centres(0)[None, :]
        y = self._case.grid.centres(1)[self._rows.start : self._rows.stop, None]
        for block in row_blocks(len(self._rows), self._case.grid.cells[0]):
            entries = {
                name: value[block] if isinstance(value, np.ndarray) else value
                for name, value in self._entries.items()
            }
            if self._logs is not None:
                ground = self._case.grid.y[0] + 0 * y[block]
                at_ground = Sampler(self._case, self._section, entries, x, ground, self._time)
                lowest = at_ground.checked(self._pressure)
                logs = self._logs[self._rows.start : self._rows.stop, None][block]
                scaled_p0 = self._p0_of_p2 / self._case.gas.mach**2
                entries[self._pressure] = lowest * np.exp(logs) + scaled_p0 * np.expm1(logs)
            points, motion = (x, y[block]), self._case.motion
            if motion:  # formulas describe the gas in the fixed frame
                points = motion.pose(self._time).placed(*points, motion.pivot)
            yield block, Sampler(self._case, self._section, entries, *points, self._time)
