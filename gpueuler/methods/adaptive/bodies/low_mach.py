"""Obstacles in the low-Mach regime. The pressure equation has the true volumes and apertures. A cut
cell's velocity follows from the wall and the whole cells, and redistribution mends its mass."""

import numpy as np

from gpueuler.errors import RunError
from gpueuler.flow.sparse import Stencil
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.bodies.cut_faces import faces_of
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.methods.adaptive.terms.tracers import Tracers
from gpueuler.physics.gas import density_on_isentrope

ROUNDING, MOST_NOISE = 1e-16, 1e-3  # of a pressure; and of the dynamic one, that this may be
SLOWEST = 0.01  # crossings of the domain in a run, below which a flow counts for nothing


class LowMachWalls:
    """What cut cells add to a low-Mach step: leaning fluxes, and redistribution."""

    def __init__(
        self, flow: Flow, redistribution: FluxRedistribution, tracers: Tracers | None
    ) -> None:
        self._flow, self._bodies, self._redistribution, self._tracers = (
            flow,
            redistribution.bodies,
            redistribution,
            tracers,
        )
        self.follow_background()

    def follow_background(self) -> None:
        cuts, layers, parts = self._bodies.geometry.cuts, self._flow.background.rows, []
        for axis, end in np.ndindex(2, 2):
            faces, way = faces_of(cuts, axis, end), 2 * end - 1
            pairs = [
                cuts.shifted(row, axis, n) for row in (cuts.cells, faces.beside) for n in (0, way)
            ]
            rows = np.minimum(faces.numbers // cuts.row, cuts.counts[1] - 1)
            weight = (
                0.5 * faces.apertures * faces.leaning * (layers.volume, layers.area)[axis][rows]
            )
            weight *= pairs[0] != pairs[1]  # a side of the domain has its own rule
            parts.append((2 * faces.numbers + axis, np.transpose(pairs), weight))
        keys, cells, weights = map(np.concatenate, zip(*parts, strict=True))
        keys, first = np.unique(keys[weights > 0], return_index=True)
        self._leaning = Stencil(
            self._flow.mesh,
            self._flow.backend,
            keys // 2,
            cells[weights > 0][first],
            weights[weights > 0][first, None] * (-1, -1, 1, 1),
            planes=(keys % 2, keys[:, None] % 2),
            to_faces=True,
        )

    def lean(self, momentum: DeviceArray, fluxes: DeviceArray) -> None:
        """Move predicted fluxes to the middles of the faces' open parts."""
        self._leaning.apply(momentum, fluxes, adds=True)

    def add_pressure(self, dt: float, p0_change: float, pressure: DeviceArray) -> None:
        """Count a stage's pressure, which acts for `dt`, towards the forces on the bodies."""
        flow = self._flow
        flow.backend.kernels.add_pressure_losses(
            grid=flow.grid,
            **self._bodies.losses.band,
            gas=flow.gas,
            layers=flow.background.table,
            cuts=self._bodies.cuts,
            dt=dt,
            gravity=flow.case.source.gravity,
            p0_change=p0_change,
            state=flow.state,
            pressure=pressure,
        )

    def find_loads(self, dt: float, accelerations: DeviceArray | None) -> None:
        """The forces and the heat flows, once the flow has accepted a step."""
        flow, losses = self._flow, self._bodies.losses
        renewal = losses.renewal(dt)
        if flow.conductors:
            flow.conductors.end_step(dt, renewal)
        flow.backend.kernels.end_losses(
            grid=flow.grid,
            **losses.band,
            dt=dt,
            renewal=renewal,
            gravity=flow.case.source.gravity,
            accelerated=accelerations is not None,
            accelerations=flow.state if accelerations is None else accelerations,
            before=flow.work_states[0],
            after=flow.state,
            means=losses.means,
        )

    def require_digits(self) -> None:
        """Fail if sealed parts of the gas differ in pressure by far more than their flow makes."""
        case, extremes = self._flow.case, self._flow.extremes
        speed = max(
            *extremes.speeds,
            SLOWEST * min(np.ptp(case.grid.x), np.ptp(case.grid.y)) / case.time.end,
        )
        if (
            ROUNDING * (extremes.q_max - extremes.q_min)
            > MOST_NOISE * case.gas.mach**2 * extremes.rho_min * speed**2
        ):
            raise RunError(
                "obstacles seal off gas whose pressure differs so much from the rest that the "
                "flow's own is lost to rounding; run each part by itself, or at a larger gas.mach"
            )

    def begin(self, volume: DeviceArray) -> None:
        cells = self._redistribution.cells
        self._volume, self._rho = cells.get(volume), cells.get(self._flow.state[0])
        if self._tracers:
            self._fractions = cells.get(self._tracers.now)

    @np.errstate(all="ignore")  # a step that has failed is found afterwards
    def settle(
        self,
        p0: float,
        p0_change: float,
        result: DeviceArray,
        volume: DeviceArray,
        unheated: tuple[DeviceArray, DeviceArray] | None,
    ) -> None:
        """Redistribute the mass defects, and the volume discrepancy that no cut cell can take.
        `unheated` has the rise of temperature that conduction still owes, and the final one."""
        redistribution, cut = self._redistribution, self._redistribution.cut
        rho, _, _, q = redistribution.cells.get(result)
        advected, before = redistribution.cells.get(volume), self._volume / (1 + p0_change)
        chi, kept = rho / advected, advected.copy()
        if unheated:
            lacking, temperature = map(redistribution.cells.get, unheated)
            chi *= 1 - lacking / temperature
        kept[cut] = density_on_isentrope(self._flow.gas, 1.0, 1 + q[cut] / p0)

        def defect(start: np.ndarray, as_whole: np.ndarray, as_kept: np.ndarray) -> np.ndarray:
            return ((as_whole - start) - redistribution.volumes * (as_kept - start))[cut]

        mass, shares = (
            chi * kept,
            redistribution.redistribute(defect(before, advected, kept), kept[redistribution.taker]),
        )
        of_volume = redistribution.moved(kept, shares)
        of_mass = redistribution.follow(chi, defect(self._rho, rho, mass), of_volume)[1]
        redistribution.cells.put(volume, of_volume.after)
        redistribution.cells.put(result[0], of_mass.after)
        if self._tracers:
            fractions = redistribution.cells.get(self._tracers.now)
            for own, start in zip(fractions, self._rho * self._fractions, strict=True):
                own[:] = redistribution.follow(own, defect(start, rho * own, mass * own), of_mass)[
                    0
                ]
            redistribution.cells.put(self._tracers.now, fractions)
