"""The evolving state on one rank, with the buffers that a step works in."""

import contextlib
import functools
import threading
from collections.abc import Iterator

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.backends.replay import replayed
from gpueuler.background import Background
from gpueuler.boundaries.flows import PatchFlows
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.boundaries.sides import Sides
from gpueuler.case.initial import InitialState
from gpueuler.case.model import Case
from gpueuler.flow.averages import Averages
from gpueuler.flow.bodies import Bodies, Cuts
from gpueuler.flow.conductors import Conductors
from gpueuler.flow.rounding import StartRanges
from gpueuler.flow.sealed import SealedRegions, find_sealed
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE, GHOSTS, MARGIN, cells_of, row_blocks
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.remap import bridged, row_medians
from gpueuler.kernel_types import Gas
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.physics.gas import largest_impedance, make_gas, to_primitive


class StageFailed(Exception):
    """A stage left `state` unphysical, or too fast for its step. The step's start is intact."""

    def __init__(self, state: DeviceArray) -> None:
        self.state = state


class Flow:
    """One rank's gas, with its grid, sides and bodies."""

    extremes: Extremes

    def __init__(self, case: Case, mesh: Mesh, backend: Backend) -> None:
        self.case, self.mesh, self.backend, self.grid = case, mesh, backend, mesh.grid
        self._backend = backend  # for replays
        self.background = Background(case, mesh, backend)
        self.bodies = bodies = Bodies(case, mesh, backend) if case.obstacles else None
        apertures = bodies.apertures if bodies else None
        self.sides, self.halos = Sides(case, self.background, apertures), Halos(backend)
        self.ghosts = Ghosts(mesh, backend, self.sides, self.halos)
        self.sealed: SealedRegions | None = None
        if bodies and (is_sealed := find_sealed(bodies.geometry, self.sides)).any():
            self.sealed = SealedRegions(
                bodies.geometry, is_sealed, bodies.slab, self.ghosts, bodies.cuts, self.background
            )
        self.is_gas = self.bodies.volume_fractions > 0 if self.bodies else None
        self.conductors = (
            Conductors(self.bodies, mesh, backend) if self.bodies and case.conducts else None
        )
        self.patch_flows = (
            PatchFlows(case, mesh, backend, self.sides, apertures) if case.patches else None
        )
        self.gas_cells = bodies.row_volumes.sum() if bodies else mesh.nx * mesh.ny
        self.tracers = backend.zeros((len(case.tracers), *mesh.shape)) if case.tracers else None
        self.averages = Averages(case, mesh, backend) if case.averaged else None
        # A step writes only to the work states, so a failed one can be taken again.
        self.state, *self.work_states = (backend.empty((4, *mesh.shape)) for _ in range(2))
        backend.replay_context = id(self.state)
        self.scratch = backend.zeros(mesh.shape)
        self.cuts = Cuts(
            is_cut=bool(self.bodies), cuts=self.bodies.cuts if self.bodies else self.scratch
        )
        self.conserved = False  # which form `state` is in
        # gas.p0 starts as the output's p0, and follows any uniform compression from there.
        self.p0 = 0.0
        self.gas = make_gas(case.gas.gamma, case.gas.mach, 0.0, case.scheme.theta)
        self.reference_pressure = 0.0  # the greatest at the start
        self.start, self.start_p0 = StartRanges(), 0.0
        self.impedance = 0.0  # the largest mach^2 rho c at the start
        self._reader_done: threading.Event | None = None

    def add_work_state(self) -> None:
        """Allocate one more work state, for a method of several stages."""
        self.work_states.append(self.backend.empty(self.state.shape))

    def load_initial_state(self) -> None:
        ranks = self.backend.ranks
        with ranks.together():
            initial = InitialState(self.case, self.mesh.rows)
            self.gas.p0 = self.start_p0 = initial.p0 or 0.0
        if self.case.start.hydrostatic:
            initial.balance(ranks, self.is_gas)
        # The default p0 is the least pressure. Floats would lose the rest while waiting for it.
        is_single = self.backend.dtype != DOUBLE
        self._store_start(initial, stores=not is_single or initial.p0 is not None)
        self.start.join(ranks)
        if is_single:
            self.start.require_floats(self.case, self.gas, self.start_p0)
        if initial.p0 is None:
            self.gas.p0 = self.start.least_q
            if is_single:
                self._store_start(initial, stores=True, less=self.gas.p0)
            else:
                pressure = cells_of(self.grid, self.state[3])
                pressure -= self.gas.p0
        self.p0, self.impedance = self.gas.p0, max(ranks.everyones(self.impedance))
        self.take_new_values()
        self.reference_pressure = self.p0 + self.extremes.q_max

    def _store_start(self, initial: InitialState, stores: bool, less: float = 0.0) -> None:
        """Note its ranges, and store it with so much `less` q."""
        measured_from = Gas.from_buffer_copy(self.gas)
        measured_from.p0 = self.start_p0
        with self.backend.ranks.together():
            for block, values in initial.blocks(self.start_p0):
                gas = slice(None) if self.is_gas is None else self.is_gas[block]
                rho, q = values[0][gas], values[3][gas]
                self.start.add(
                    np.array(values[:4]), True if self.is_gas is None else self.is_gas[block]
                )
                if q.size:
                    self.impedance = max(self.impedance, largest_impedance(measured_from, rho, q))
                for number, (plane, rows) in enumerate(zip(self.planes(), values, strict=True)):
                    if stores:
                        self.put_rows(
                            plane, block.start, rows - less if number == 3 and less else rows
                        )

    @property
    def velocities(self) -> DeviceArray:
        """The pair of planes of a primitive state."""
        return self.backend.part_of(self.state, 1, 3)

    def planes(self) -> list[DeviceArray]:
        """The state's four, and then the tracers'."""
        return [*self.state, *(() if self.tracers is None else self.tracers)]

    def put_rows(self, plane: DeviceArray, first: int, rows: np.ndarray) -> None:
        padded = np.zeros((len(rows), self.grid.pitch))
        padded[:, MARGIN : MARGIN + rows.shape[1]] = rows
        self.backend.upload(plane[GHOSTS + first : GHOSTS + first + len(rows)], padded)

    def get_rows(self, plane: DeviceArray, block: slice, columns: int) -> np.ndarray:
        rows = self.backend.download(plane[GHOSTS + block.start : GHOSTS + block.stop])
        return rows[:, MARGIN : MARGIN + columns]

    def edge_states(self, depth: int = 0, with_tracers: bool = False) -> list[np.ndarray]:
        """The primitive states along each whole side, up to `depth` cells from it. A face that a
        body covers takes the nearest open one's."""
        states = self._edges(self.state, depth)
        states = [to_primitive(self.gas, state) for state in states] if self.conserved else states
        if self.bodies and self.background.is_layered:
            for state, rows in zip(states[:2], self.bodies.nearest_open, strict=False):
                self.background.move_from_rows(state, rows, self.gas.p0)
        if with_tracers and self.tracers is not None:
            return list(map(np.vstack, zip(states, self._edges(self.tracers, depth), strict=True)))
        return states

    def _edges(self, field: DeviceArray, depth: int) -> list[np.ndarray]:
        cells, backend = cells_of(self.grid, field), self.backend
        i, j = min(depth, self.grid.nx - 1), min(depth, self.grid.ny - 1)
        edges = cells[:, :, i], cells[:, :, -1 - i], cells[:, j], cells[:, -1 - j]
        own = [backend.download(edge.copy()) for edge in edges]
        west, east, south, north = zip(*backend.ranks.everyones(own), strict=True)
        whole = [np.hstack(west), np.hstack(east), south[0], north[-1]]
        if self.bodies:
            return [
                values[:, at] for values, at in zip(whole, self.bodies.nearest_open, strict=True)
            ]
        return whole

    def read_extremes(self) -> Extremes:
        """Wait for a kernel that leaves extremes in `backend.reduced`, and join the ranks'."""
        return Extremes.of(self.backend.read_maxima(EXTREMES))

    def update_extremes(self) -> None:
        self.extremes = self.extremes_of(self.state, settling=False)

    def take_new_values(self) -> None:
        """Take a state that was set from outside, and may hold anything in solid cells."""
        self.update_extremes()
        if self.bodies:
            self.extremes_of(self.state)

    def extremes_of(
        self, state: DeviceArray, settling: bool = True, gas: Gas | None = None
    ) -> Extremes:
        """A state's extremes, with sealed regions brought to one level. With `settling`, solid
        cells are also put at rest."""
        if self.bodies:
            rho, q = (self.extremes.rho_max, self.extremes.q_max) if settling else (0.0, 0.0)
            is_levelled = bool(self.sealed and not self.sealed.is_applied)
            self._find_extremes_of_gas(
                state, gas or self.gas, self.conserved, is_levelled, settling, rho, q
            )
            return self.read_extremes()
        kernels, reduced = self.backend.kernels, self.backend.reduced
        find = kernels.find_extremes
        if self.background.is_layered:
            find = functools.partial(kernels.find_departures, layers=self.background.table)
        find(
            grid=self.grid,
            gas=gas or self.gas,
            state=state,
            conserved=self.conserved,
            reduced=reduced,
        )
        return self.read_extremes()

    @replayed
    def _find_extremes_of_gas(
        self,
        state: DeviceArray,
        gas: Gas,
        conserved: bool,
        is_levelled: bool,
        resets: bool,
        rho: float,
        q: float,
    ) -> None:
        self.backend.kernels.find_extremes_of_gas(
            grid=self.grid,
            gas=gas,
            layers=self.background.table,
            cuts=self.cuts["cuts"],
            is_levelled=is_levelled,
            per_level=self.sealed.per_level if self.sealed else self.scratch,
            resets=resets,
            rho=rho,
            q=q,
            state=state,
            conserved=conserved,
            reduced=self.backend.reduced,
        )

    def top_mach(self) -> float:
        """The greatest local Mach number."""
        self.backend.kernels.find_top_mach(
            grid=self.grid,
            gas=self.gas,
            state=self.state,
            conserved=self.conserved,
            **self.cuts,
            reduced=self.backend.reduced,
        )
        return float(self.backend.read_maxima(1)[0])

    def advective_time(self, with_sides: Extremes, own_rate: float | None = None) -> float:
        """The least time in which the gas, or what enters it, crosses a cell. Where cells differ,
        the extremes do not say that: the state's `own_rate` is found, unless it is known."""
        if not self.mesh.metric:
            return self.mesh.crossing_time(*with_sides.speeds)
        if own_rate is None:
            backend = self.backend
            backend.kernels.find_crossing_rate(
                grid=self.grid, state=self.state, reduced=backend.reduced
            )
            own_rate = float(backend.read_maxima(1)[0])
        rate = max(own_rate, with_sides.side_rate)
        return 1 / rate if rate > 0 else np.inf

    def twice_swirl_energy(self) -> float:
        """The sum of rho w^2 over the cells, by their weights."""
        if self.tracers is None or not self.case.has_swirl:
            return 0.0
        backend = self.backend
        backend.kernels.sum_swirl(
            grid=self.grid, state=self.state, swirl=self.tracers[-1], reduced=backend.reduced
        )
        return backend.read_sums(1)[0]

    def move_p0(self, level: float) -> None:
        """Measure a primitive state from another p0. Its pressure stays as it is."""
        self.wait_for_reader()
        departure = cells_of(self.grid, self.state[3])
        departure -= level - self.gas.p0
        self.gas.p0 = level
        self.update_extremes()

    def set_background(self, remembered: list | None) -> None:
        """Take a checkpoint's background, or fit one to the primitive initial state."""
        if remembered:
            self.background.recall(remembered)
            self.update_extremes()
            return
        least = self.gas.p0 + self.extremes.q_min
        if not 0.5 * least <= self.gas.p0 <= 2 * least:  # the top's pressure must keep its digits
            self.move_p0(least)
        self.fit_background()
        extremes = self.extremes
        self.impedance = largest_impedance(
            self.gas, np.array(extremes.rho_max), np.array(extremes.q_max)
        )

    def fit_background(self) -> None:
        medians = []
        for block in row_blocks(self.grid.ny, self.grid.nx):
            cells = np.array([self.get_rows(plane, block, self.grid.nx) for plane in self.state])
            rho, _, _, q = to_primitive(self.gas, cells) if self.conserved else cells
            is_gas = None if self.is_gas is None else self.is_gas[block]
            is_outside = self.sealed.is_outside[block] if self.sealed else is_gas
            heat = (self.gas.p0 + q) / rho
            medians.append(
                np.vstack([row_medians(q[None], is_outside), row_medians(heat[None], is_gas)])
            )
        q, heat = np.hstack(self.backend.ranks.everyones(np.hstack(medians)))
        self.background.fit(self.gas.p0, q, bridged(heat))
        self.take_new_values()

    def set_form(self, conserved: bool) -> None:
        if conserved != self.conserved:
            self.wait_for_reader()
            self.backend.kernels.change_form(
                grid=self.grid,
                gas=self.gas,
                state=self.state,
                conserved=self.conserved,
                result=self.state,
            )
            self.conserved = conserved
            self.update_extremes()

    def fill_ghosts(self, state: DeviceArray, time: float, layers: int = 2) -> None:
        self.ghosts.fill_state(self.gas, state, self.conserved, time, layers)

    @contextlib.contextmanager
    def levelled(self) -> Iterator[None]:
        """While this lasts, the primitive state is divided by its sealed regions' levels."""
        if not self.sealed:
            yield
            return
        self.wait_for_reader()
        self.sealed.apply(self.gas, self.state)
        try:
            yield
        finally:
            self.sealed.undo(self.gas, self.state)
            self.update_extremes()

    def fit_levels(self) -> None:
        """To a primitive state."""
        if self.sealed:
            self.sealed.fit(self.gas, self.state)
            self.update_extremes()

    def accept(self, work_state: int, extremes: Extremes) -> None:
        self.state, self.work_states[work_state] = self.work_states[work_state], self.state
        self.extremes, self.backend.replay_context = extremes, id(self.state)

    def share_state(self) -> threading.Event:
        """Let another thread read `state` during one step, and set the event when it is done."""
        self._reader_done = threading.Event()
        return self._reader_done

    def wait_for_reader(self) -> None:
        """Wait for that thread, as the step after must: it overwrites what was shared."""
        if self._reader_done is not None:
            self._reader_done.wait()
            self._reader_done = None
