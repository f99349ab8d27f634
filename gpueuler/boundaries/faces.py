"""The faces along one side, each of which takes one of the conditions on that side."""

from typing import Any

import numpy as np

from gpueuler.boundaries.condition import Condition
from gpueuler.errors import CaseError
from gpueuler.kernel_types import BoundaryRow, BoundaryType

DIFFUSED = ("u", "v", "temperature", "swirl")


def _stacked(rows: Any, count: int) -> np.ndarray:
    return np.array([np.broadcast_to(row, count) for row in rows], float).reshape(-1, count)


class SideFaces:
    """Merges a side's own condition with those of its patches.

    A face that any inflow covers is an inflow, whose velocity delivers the exact mass flow.
    Otherwise, if pressure boundaries cover part of it, it takes the pressure of the largest part,
    and is open by their total fraction.
    """

    def __init__(self, conditions: list[Condition]) -> None:
        self.conditions, self._place = conditions, conditions[0].place
        self.covers = covers = np.array([condition.place.cover for condition in conditions])
        self._faces = np.arange(covers.shape[1])
        self._inflows = covers * [[condition.gives_velocity] for condition in conditions]
        fixing_pressure = covers * [[condition.fixes_pressure] for condition in conditions]
        self.is_inflow = self._inflows.any(axis=0)
        self.is_dirichlet = ~self.is_inflow & fixing_pressure.any(axis=0)
        walls = covers - self._inflows - fixing_pressure
        is_partly_wall = self.is_dirichlet & walls.any(axis=0)
        self.open_fractions = np.where(is_partly_wall, fixing_pressure.sum(axis=0), 1.0)
        self._owners = np.where(self.is_dirichlet, fixing_pressure, walls).argmax(axis=0)
        for number, condition in enumerate(conditions):
            owns_a_face = (self.is_dirichlet & (self._owners == number)).any()
            is_lost = fixing_pressure[number].any() and not owns_a_face
            if is_lost and condition.place.patch:
                raise CaseError(
                    f"{condition.case.origin}: {condition.place}: is too narrow to fix the "
                    "pressure on any cell face; widen it, or use more cells"
                )

    def rows(self, time: float, low_mach: bool) -> np.ndarray:
        """Return the rows of the kernels' table `sides`."""
        each, delivered, owners = self._outsides(time, low_mach)
        rows = np.vstack([each[owners, :, self._faces].T, self.open_fractions])
        normal = BoundaryRow.U + self._place.axis
        is_shared = self.is_inflow & (self.covers.max(axis=0) < 1)
        rows[normal, is_shared] = (delivered.sum(axis=0) / rows[BoundaryRow.RHO])[is_shared]
        rows[BoundaryRow.IS_RIEMANN_STATE, is_shared] = 0
        # In the sweeps, only a mirror image gives exactly zero mass flux.
        case = self._place.case
        if not low_mach and case.scheme.method == "adaptive" and not case.motion:
            is_shut = (rows[normal] == 0) & (rows[BoundaryRow.IS_RIEMANN_STATE] == 0)
            rows[BoundaryRow.KIND, self.is_inflow & is_shut] = BoundaryType.WALL
        return rows

    def tracers(self, time: float) -> np.ndarray:
        """Return the mass fractions of the gas that enters through each face."""
        count = len(self._faces)
        each = np.array([_stacked(condition.tracers(time), count) for condition in self.conditions])
        return (self.mass_fractions(time)[:, None] * each).sum(axis=0)

    def mass_fractions(self, time: float) -> np.ndarray:
        """Return each condition's fraction of the mass that crosses each face."""
        _, delivered, owners = self._outsides(time, True)
        total, shares = delivered.sum(axis=0), 1.0 * (np.arange(len(delivered))[:, None] == owners)
        return np.divide(delivered, total, out=shares, where=total != 0)

    def dirichlet_parts(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the Dirichlet values and their weights, indexed by condition, field and face."""
        fixed = (condition.dirichlet(time) for condition in self.conditions)
        rows = ([own.get(name, np.nan) for name in DIFFUSED] for own in fixed)
        values = np.array([_stacked(own, len(self._faces)) for own in rows])
        return np.nan_to_num(values), self.covers[:, None] * ~np.isnan(values)

    def dirichlet(self, time: float) -> np.ndarray:
        """Return the rows of diffusion's table, as the enum DirichletRow lists them."""
        values, weights = self.dirichlet_parts(time)
        total = weights.sum(axis=0)
        means = (weights * values).sum(axis=0) / np.where(total > 0, total, 1)
        is_bounded = [
            own.kind in (BoundaryType.WALL, BoundaryType.PERIODIC) for own in self.conditions
        ]
        has_gas_beyond = is_bounded @ self.covers < 0.5
        return np.vstack([means, total, self.heat_fluxes(time).sum(axis=0), has_gas_beyond])

    def heat_fluxes(self, time: float) -> np.ndarray:
        """Return each condition's prescribed heat flux, averaged over each whole face."""
        fluxes = [condition.heat_flux(time) for condition in self.conditions]
        return self.covers * _stacked(fluxes, len(self._faces))

    def _outsides(self, time: float, low_mach: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each condition's rows and delivered mass, and the owner of each face."""
        count = len(self._faces)
        rows = ((c.kind, *c.outside(time, low_mach)) for c in self.conditions)
        each = np.array([_stacked(own, count) for own in rows])
        normal = BoundaryRow.U + self._place.axis
        delivered = self._inflows * each[:, BoundaryRow.RHO] * each[:, normal]
        strongest = np.where(delivered.any(axis=0), np.abs(delivered), self._inflows).argmax(axis=0)
        return each, delivered, np.where(self.is_inflow, strongest, self._owners)
