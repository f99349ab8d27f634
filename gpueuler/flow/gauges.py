"""Totals and values at points, taken where the state is: only a few numbers reach the host."""

import numpy as np

from gpueuler.flow.fields import TOTALS
from gpueuler.flow.loads import read_loads
from gpueuler.flow.state import Flow
from gpueuler.geometry.probes import probe_stencil
from gpueuler.grid.layout import GHOSTS, MARGIN
from gpueuler.physics.gas import internal_energy, to_primitive

PROBED = ("rho", "u", "v", "p", "p2", "temperature")


class Gauges:
    """The columns of the history that follow from the flow: totals, forces and probes."""

    def __init__(self, flow: Flow) -> None:
        self._flow, case = flow, flow.case
        self.names = [
            *TOTALS,
            *case.series,
            *(f"{probe}_{name}" for probe in case.probes for name in (*PROBED, *case.tracers)),
        ]
        # The four cells around each probe. Those of another rank weigh nothing here.
        self._places: list[tuple[int, int]] = []
        self._weights = np.zeros((len(case.probes), 4 * len(case.probes)))
        cuts = flow.bodies.geometry.cut_cells if flow.bodies else None
        for number, point in enumerate(case.probes.values()):
            columns, rows, weights = probe_stencil(case, point, cuts)
            for i, j, weight in zip(columns.tolist(), rows.tolist(), weights, strict=True):
                is_own = j in flow.mesh.rows
                self._weights[number, len(self._places)] = weight / weights.sum() * is_own
                self._places.append((GHOSTS + (j - flow.mesh.rows.start) * is_own, MARGIN + i))
        self._cells = flow.backend.zeros((4 + len(case.tracers), max(len(self._places), 1)))

    def read(self) -> list[float]:
        flow, backend, gas = self._flow, self._flow.backend, self._flow.gas
        backend.kernels.sum_totals(
            grid=flow.grid,
            gas=gas,
            state=flow.state,
            conserved=flow.conserved,
            **flow.cuts,
            reduced=backend.reduced,
        )
        mass, along_x, along_y, q, twice_kinetic = backend.read_sums(5)
        twice_kinetic += flow.twice_swirl_energy()
        internal = internal_energy(gas, q + gas.p0 * flow.gas_cells)
        if flow.case.source.gravity:
            backend.kernels.sum_heights(
                grid=flow.grid,
                layers=flow.background.table,
                state=flow.state,
                **flow.cuts,
                reduced=backend.reduced,
            )
            internal += gas.mach2 * flow.case.source.gravity * backend.read_sums(1)[0]
        sums = (
            mass,
            along_x,
            along_y,
            internal + 0.5 * gas.mach2 * twice_kinetic,
            0.5 * twice_kinetic,
        )
        totals = [total * flow.mesh.cell_volume for total in sums]
        return [*totals, *read_loads(flow).values(), *(self._probes() if self._places else ())]

    def _probes(self) -> list[float]:
        flow, backend, gas = self._flow, self._flow.backend, self._flow.gas
        for number, (j, i) in enumerate(self._places):
            self._cells[:4, number] = flow.state[:, j, i]
            if flow.tracers is not None:
                self._cells[4:, number] = flow.tracers[:, j, i]
        cells = backend.download(self._cells)
        cells = np.vstack([to_primitive(gas, cells[:4]), cells[4:]]) if flow.conserved else cells
        rho, u, v, q, *tracers = backend.ranks.total(cells @ self._weights.T)
        p, p2 = gas.p0 + q, (gas.p0 - flow.p0 + q) / gas.mach2
        return (
            np.column_stack([rho, u, v, p, p2, p / (flow.case.gas.constant * rho), *tracers])
            .ravel()
            .tolist()
        )
