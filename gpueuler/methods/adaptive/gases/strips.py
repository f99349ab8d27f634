"""Several gases in the strips along which a compressible sweep takes the cells near walls."""

import numpy as np

from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import GasFace, Grid, StripRow


class GasStrips(Component):
    """The rows that the gases add to one line of strips, and the kernels that act on them."""

    def __init__(self, domain: Domain, state: State, line: Grid, strips: DeviceArray) -> None:
        super().__init__(domain, state)
        self._strips, count = strips, domain.case.added_gases

        def rows(count: int) -> DeviceArray:
            return domain.backend.holding(np.zeros((GHOSTS + count, line.pitch)))

        # Kernels take these whole. Their values start at row GHOSTS, as those of `strips` do.
        self.fractions, self.next_fractions, self.fluxes = (rows(count) for _ in range(3))
        self.per_gamma1, self.next_per_gamma1 = rows(1), rows(1)
        self._kernels = self._kernels.bind(
            grid=line,
            line=line,
            density=strips,
            fractions=self.fractions,
            faces=(faces := rows(GasFace.GAS_FACE_ROWS)),
            directions=faces,
            mismatch=rows(1) if count > 1 else None,
            changes=rows(count),
        )

    def sweep(self, axis: int, dt: float, use_fallback: bool, is_second: bool) -> None:
        self._kernels.limit_swept_gases(along_y=False, dt=dt, momentum=self._strips[1 + axis :])
        self._kernels.sweep_gas_strips(
            along_y=axis,
            gravity=axis * self._case.source.gravity,
            dt=dt,
            use_fallback=use_fallback,
            is_second=is_second,
            per_gamma1=self.per_gamma1,
            next_per_gamma1=self.next_per_gamma1,
            strips=self._strips,
        )

    def advect(self, dt: float) -> None:
        self._kernels.advect_gases(
            along_y=False,
            dt=dt,
            mass=self._strips[StripRow.STRIP_FLUX :],
            rho_theta=None,
            fluxes=self.fluxes,
            result=self.next_fractions,
        )
