"""The changing part of a run on one rank: the gas, and the buffers that a step writes."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpueuler.bodies.sealed import SealedRegions, find_sealed
from gpueuler.flow.domain import Domain
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Gas
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.physics.gas import make_gas
from gpueuler.storage import FieldOwner, declare


class StageFailed(Exception):
    """A stage left `field` unphysical, or too fast for its step. The step's start is intact."""

    def __init__(self, field: StateField) -> None:
        self.field = field


class State(FieldOwner):
    """The gas on one rank.

    A step reads `current` and writes only to `work`, so that a failed step can be taken again.
    `accept` then exchanges the two. Pressures are stored as q = p - gas.p0, where gas.p0 follows
    any uniform compression, so that a variation of order Mach^2 keeps its digits.
    """

    current: StateField = declare(restart=True)
    work: StateField = declare()
    second_work: StateField = declare(when=lambda case: case.scheme.method != "adaptive", lazy=True)
    # The mass fractions of the gases and the tracers, and then the swirl if there is one.
    tracers: DeviceArray | None = declare(
        count=lambda case: len(case.tracers), when=lambda case: case.tracers, restart=True
    )
    # 1 / (gamma - 1) of several gases, while the state is conserved: see kernels/gases/mixture.cuh.
    per_gamma1: CellField | None = declare(when=lambda case: case.gases, restart=True)
    scratch: CellField = declare()  # which holds nothing between steps

    extremes: Extremes

    def __init__(self, domain: Domain) -> None:
        case, self._domain, self._backend = domain.case, domain, domain.backend
        self.allocate(case, domain.mesh, domain.backend)
        self.gas = make_gas(case.gas.gamma, case.gas.mach, 0.0, case.scheme.theta)
        self._kernels = domain.kernels.bind(gas=self.gas)
        self.is_conserved = False  # the form of `current`
        self.output_p0 = 0.0  # from which the output's p2 is measured; it never changes
        self.reference_pressure = 0.0  # of the potential temperature
        self.sealed: SealedRegions | None = None
        if domain.bodies and (is_sealed := find_sealed(domain.bodies.geometry, domain.sides)).any():
            self.sealed = SealedRegions(domain.bodies, is_sealed, domain.ghosts, domain.background)
        self._reader_done: threading.Event | None = None

    @property
    def primitive(self) -> StateField:
        """`current`, for code that needs (rho, u, v, q)."""
        assert not self.is_conserved, "the state is in conserved form"
        return self.current

    @property
    def conserved(self) -> StateField:
        """`current`, for code that needs mass, momentum and energy."""
        assert self.is_conserved, "the state is in primitive form"
        return self.current

    @property
    def swirl(self) -> CellField | None:
        """The velocity around the axis of symmetry, if the case has any."""
        has_swirl = self._domain.case.has_swirl
        return self.tracers[-1] if has_swirl and self.tracers is not None else None

    @property
    def fractions(self) -> DeviceArray:
        """The mass fractions of all gases but the first, for a case that has several."""
        assert self.tracers is not None
        return self.tracers[: self._domain.case.added_gases]

    @property
    def carried_per_gamma1(self) -> CellField | None:
        """`per_gamma1`, unless gamma is simply that of the composition."""
        return self.per_gamma1 if self.is_conserved else None

    def components(self) -> list[CellField]:
        """Return the four components of `current`, and then the tracers."""
        return [*self.current.array, *(() if self.tracers is None else self.tracers)]

    def save(self) -> dict[str, Any]:
        return {
            "is_conserved": self.is_conserved,
            "p0": self.gas.p0,
            "output_p0": self.output_p0,
            "reference_pressure": self.reference_pressure,
        }

    def load(self, saved: dict[str, Any]) -> None:
        self.is_conserved, self.gas.p0 = saved["is_conserved"], saved["p0"]
        self.output_p0, self.reference_pressure = saved["output_p0"], saved["reference_pressure"]

    def accept(self, result: StateField, extremes: Extremes) -> None:
        """Make one of the work fields the current state."""
        if result is self.work:
            self.work = self.current
        else:
            self.second_work = self.current
        self.current, self.extremes = result, extremes
        self._backend.replay_context ^= 1  # recordings name the fields that have just changed roles

    def set_form(self, conserved: bool) -> None:
        """Convert `current` in place, if it is in the other form."""
        if conserved != self.is_conserved:
            self.wait_for_reader()
            self._kernels.change_form(
                state=self.current, conserved=not conserved, result=self.current
            )
            self.is_conserved = conserved
            if conserved and self.per_gamma1 is not None:
                self._kernels.find_per_gamma1(fractions=self.fractions, per_gamma1=self.per_gamma1)
            self.update_extremes()

    def move_p0(self, p0: float) -> None:
        """Measure the pressure from another constant, without changing it."""
        self.wait_for_reader()
        pressure = cells_of(self._domain.grid, self.primitive.pressure)
        pressure -= p0 - self.gas.p0
        self.gas.p0 = p0
        self.update_extremes()

    def fill_ghosts(self, field: StateField, time: float, layers: int = 2) -> None:
        """Fill the ghost cells of a field that is in the same form as `current`."""
        self._domain.ghosts.fill_state(self.gas, field, self.is_conserved, time, layers)

    def fill_ghosts_for_derivatives(self, time: float) -> None:
        """Fill the ghost cells of `current`, so that differences of the velocity are accurate."""
        self.fill_ghosts(self.current, time)
        self._kernels.extrapolate_velocity(conserved=self.is_conserved, state=self.current)

    def read_extremes(self) -> Extremes:
        """Wait for a kernel that reduces extremes, and combine those of all ranks."""
        return Extremes.of(self._backend.read_maxima(EXTREMES))

    def update_extremes(self) -> None:
        self.extremes = self.extremes_of(self.current, resets_solids=False)

    def take_new_values(self) -> None:
        """Take note of values that were set from outside, and may be anything in solid cells."""
        self.update_extremes()
        if self._domain.bodies:
            self.extremes_of(self.current)

    def extremes_of(
        self, field: StateField, resets_solids: bool = True, gas: Gas | None = None
    ) -> Extremes:
        """Return a field's extremes, measured from the background, with sealed regions normalised.

        With `resets_solids`, solid cells are also given gas at rest, which no step limit minds.
        """
        kernels, gas, conserved = self._kernels, gas or self.gas, self.is_conserved
        if self._domain.bodies:
            sealed = self.sealed
            kernels.find_extremes_of_gas(
                gas=gas,
                state=field,
                conserved=conserved,
                per_scale=sealed.per_scale if sealed and not sealed.is_normalised else None,
                resets=resets_solids,
                rho=self.extremes.rho_max if resets_solids else 0.0,
                q=self.extremes.q_max if resets_solids else 0.0,
            )
        elif self._domain.background.is_stratified:
            kernels.find_stratified_extremes(gas=gas, state=field, conserved=conserved)
        else:
            kernels.find_extremes(gas=gas, state=field, conserved=conserved)
        return self.read_extremes()

    def extremes_with_sides(self, time: float) -> Extremes:
        """Return the extremes of the gas together with those of the boundary states."""
        return self._domain.sides.include_in(self.extremes, self.gas, time, not self.is_conserved)

    def acoustic_time(self, time: float) -> float:
        """Return the shortest time in which a sound wave crosses a cell."""
        extremes = self.extremes_with_sides(time)
        return self._domain.mesh.crossing_time(extremes.x_signal, extremes.y_signal)

    def advective_time(self, with_sides: Extremes, own_rate: float | None = None) -> float:
        """Return the shortest time in which the gas, or what enters it, crosses a cell.

        On a stretched grid the extremes do not give that. `own_rate` is then the largest speed over
        width in the cells, and is computed if it is None.
        """
        if not self._domain.mesh.metric:
            return self._domain.mesh.crossing_time(*with_sides.speeds)
        if own_rate is None:
            self._kernels.find_crossing_rate(state=self.current)
            own_rate = float(self._backend.read_maxima(1)[0])
        rate = max(own_rate, with_sides.side_rate)
        return 1 / rate if rate > 0 else np.inf

    @contextlib.contextmanager
    def normalised(self) -> Iterator[None]:
        """Within this block, all sealed regions are scaled to one thermodynamic pressure."""
        if not self.sealed:
            yield
            return
        self.wait_for_reader()
        self.sealed.normalise(self.gas, self.primitive)
        try:
            yield
        finally:
            self.sealed.restore(self.gas, self.primitive)
            self.update_extremes()

    def fit_sealed_pressures(self) -> None:
        """Take each sealed region's thermodynamic pressure from its mean pressure."""
        if self.sealed:
            self.sealed.fit(self.gas, self.primitive)
            self.update_extremes()

    def lend_to_reader(self) -> threading.Event:
        """Let another thread read `current` during one step. It sets the event when it is done."""
        self._reader_done = threading.Event()
        return self._reader_done

    def wait_for_reader(self) -> None:
        """Wait for that thread, before what it reads is overwritten."""
        if self._reader_done is not None:
            self._reader_done.wait()
            self._reader_done = None
