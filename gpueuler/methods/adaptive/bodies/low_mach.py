"""Obstacles in the low-Mach regime. The pressure equation has the true volumes and apertures. A cut
cell's velocity follows from the wall and the whole cells, and redistribution mends its mass."""

from collections.abc import Iterator

import numpy as np

from gpueuler.backends.replay import replayed
from gpueuler.errors import RunError
from gpueuler.flow.sparse import Reader, WeightedSums
from gpueuler.flow.state import Flow
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.face_centroids import centroid_stencil
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Gas, StepCoefficients
from gpueuler.methods.adaptive.bodies.redistribution import FIRST_TRACER, FluxRedistribution
from gpueuler.methods.adaptive.terms.expansion import Expansion
from gpueuler.methods.adaptive.terms.tracers import Tracers
from gpueuler.physics.gas import pressure_change

VOLUME, MASS = range(FIRST_TRACER)
MOST_NOISE = 2e-3  # of the dynamic pressure, that the rounding of the others may be
SLOWEST = 0.01  # crossings of the domain in a run, below which a flow counts for nothing


def _flux_terms(
    cuts: CutCells, axis: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | int, np.ndarray]]:
    """The cells whose low faces gain a flux, and the cells, axes and weights of the momenta that
    make it."""
    faces = centroid_stencil(cuts, axis)
    detours = np.array([detour for detour in cuts.detours if detour.axis == axis]).reshape(-1, 4)
    openings, passed = detours[:, :2].T.astype(int)
    for end, owners in enumerate((cuts.connections.low, cuts.connections.high)):
        yield faces.own[1], faces.neighbour[end], axis, 0.5 * faces.weights
        yield faces.own[1], faces.own[end], axis, -0.5 * faces.weights
        yield passed, owners[openings], cuts.connections.axes[openings], 0.5 * detours[:, 3]


class LowMachWalls:
    """What cut cells add to a low-Mach step: leaning fluxes, and redistribution."""

    def __init__(self, flow: Flow, near: FluxRedistribution, tracers: Tracers | None) -> None:
        self._backend = flow.backend
        self._flow, self._bodies, self._near, self._tracers = flow, near.bodies, near, tracers
        self._before = flow.backend.zeros(near.defects.shape)
        self._heated, case = np.zeros(1), flow.case
        self._slowest = SLOWEST * min(case.grid.length(0), case.grid.length(1)) / case.time.end
        self.follow_background()

    def follow_background(self) -> None:
        slab, layers, parts = self._bodies.slab, self._flow.background.rows, []
        lattice = self._bodies.geometry.lattice
        for axis in (0, 1):
            terms = (
                np.broadcast_arrays(*term)
                for term in _flux_terms(self._bodies.geometry.cut_cells, axis)
            )
            faces, cells, planes, weights = map(np.concatenate, zip(*terms, strict=True))
            weights *= (layers.volume, layers.area)[axis][faces // lattice.row]
            held, places = slab.low_faces(faces, axis)
            parts.append((places, cells[held], planes[held], weights[held]))
        places, cells, planes, weights = map(np.concatenate, zip(*parts, strict=True))
        self._reader = reader = Reader(slab, cells)
        sources = reader.places(cells) + reader.stride * planes
        self._mending = WeightedSums.of_terms(slab.backend, (0, 0), places, sources, weights)

    def mend_fluxes(self, momentum: DeviceArray, fluxes: DeviceArray) -> None:
        """Move predicted fluxes to the middles of the faces' open parts, and add the detours."""
        self._mend(self._mending, momentum, fluxes)

    @replayed
    def _mend(self, mending: WeightedSums, momentum: DeviceArray, fluxes: DeviceArray) -> None:
        mending.apply(self._reader.read(momentum, 2), fluxes, adds=True)

    def add_pressure(self, dt: float, p0_change: float, pressure: DeviceArray) -> None:
        """Count a stage's pressure, which acts for `dt`, towards the forces on the bodies."""
        gas = Gas.from_buffer_copy(self._flow.gas)
        gas.p0 += gas.p0 * pressure_change(gas, p0_change)
        self._add_losses(gas, dt, p0_change, pressure)

    @replayed
    def _add_losses(self, gas: Gas, dt: float, p0_change: float, pressure: DeviceArray) -> None:
        flow = self._flow
        flow.backend.kernels.add_pressure_losses(
            grid=flow.grid,
            **self._bodies.losses.band,
            gas=gas,
            layers=flow.background.table,
            cuts=self._bodies.cuts,
            dt=dt,
            gravity=flow.case.source.gravity,
            p0_change=p0_change,
            state=flow.state,
            pressure=pressure,
        )

    def require_digits(self) -> None:
        """Fail if sealed parts of the gas differ in pressure by far more than their flow makes."""
        case, extremes = self._flow.case, self._flow.extremes
        speed = max(*extremes.speeds, self._slowest)
        spread = extremes.q_max - extremes.q_min
        if sealed := self._flow.sealed:
            spread += self._flow.gas.p0 * np.abs(sealed.excess).max()
        if (
            self._flow.backend.rounding * spread
            > MOST_NOISE * case.gas.mach**2 * extremes.rho_min * speed**2
        ):
            raise RunError(
                "obstacles seal off gas whose pressure differs so much from the rest that the "
                "flow's own is lost to rounding; run each part by itself, or at a larger "
                "gas.mach or precision"
            )

    def begin(self, volume: DeviceArray) -> None:
        self._gather_start(volume, self._tracers.now if self._tracers else volume)

    @replayed
    def _gather_start(self, volume: DeviceArray, tracers: DeviceArray) -> None:
        near, before = self._near, self._before
        near.gather(volume, before[VOLUME])
        near.gather(self._flow.state, before[MASS])
        if self._tracers:
            near.gather(tracers, before[FIRST_TRACER:], len(self._flow.case.tracers))

    def level(
        self,
        step: StepCoefficients,
        p0_change: float,
        expansion: Expansion | None,
        volume: DeviceArray,
    ) -> None:
        """Take out of a step's P what has raised the sealed regions' levels instead."""
        if not (sealed := self._flow.sealed):
            return
        none, spare = np.zeros(len(sealed.excess)), self._flow.scratch
        gains, self._heated = expansion.gains_of(sealed, step) if expansion else (none, none)
        self._near.scatter(self._before, spare)
        for plane in (volume, spare):
            sealed.shrink(plane, (1 + gains) / (1 + p0_change))
        self._near.gather(spare, self._before)

    def accept(self, gas: Gas) -> None:
        """Before the flow takes that gas's p0."""
        if sealed := self._flow.sealed:
            sealed.follow(self._flow.gas, gas.p0, self._heated)

    def settle(
        self,
        gas: Gas,
        p0_change: float,
        result: DeviceArray,
        volume: DeviceArray,
        unheated: tuple[DeviceArray, DeviceArray] | None,
    ) -> None:
        """Redistribute the mass defects, and the volume discrepancy that no cut cell can take.
        `unheated` has the rise of temperature that conduction still owes, and the final one."""
        near, tracers = self._near, self._tracers.now if self._tracers else volume
        near.defects[...] = self._before
        owed, temperature = unheated or (volume, volume)
        self._share_defects(
            gas, p0_change, bool(unheated), owed, temperature, result, volume, tracers
        )
        density = self._flow.backend.part_of(near.held, MASS)
        density *= near.held[VOLUME]
        self._store_density(result)
        if self._tracers:
            near.settle_tracers(MASS, tracers)

    @replayed
    def _store_density(self, state: DeviceArray) -> None:
        self._near.scatter(self._near.held[MASS], state)

    @replayed
    def _share_defects(
        self,
        gas: Gas,
        p0_change: float,
        is_heated: bool,
        unheated: DeviceArray,
        temperature: DeviceArray,
        state: DeviceArray,
        volume: DeviceArray,
        tracers: DeviceArray,
    ) -> None:
        """This stores P, and leaves rho / P among the values `held`."""
        near, count = self._near, len(self._flow.case.tracers)
        self._flow.backend.kernels.find_low_mach_defects(
            **near.near,
            gas=gas,
            p0_change=p0_change,
            is_heated=is_heated,
            unheated=unheated,
            temperature=temperature,
            state=state,
            volume=volume,
            tracer_count=count,
            tracers=tracers,
            held=near.held,
            defects=near.defects,
        )
        near.complete(near.held, near.defects)
        near.offer(near.held, VOLUME, followers=1 + count, nested=True)
        near.take_first_offers()
        near.share_within_bounds(VOLUME, MASS, followers=count)
        near.scatter(near.held, volume)
