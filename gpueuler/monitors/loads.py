"""The series of a case's bodies, patches and gases: forces, moments, flows and masses."""

import numpy as np

from gpueuler.bodies.sealed import RegionScales
from gpueuler.case.motion import series_of
from gpueuler.flow import Domain, State
from gpueuler.flow.measurements import gas_masses
from gpueuler.monitors.base import FluxObserver
from gpueuler.monitors.body_loads import BodyLoads
from gpueuler.monitors.patch_flows import PatchFlows
from gpueuler.restart import Registry

BODY_SERIES = ("force_x", "force_y", "moment", "heat_flow")


class Loads:
    """The flux observers that a case needs, and the series that they give."""

    def __init__(self, domain: Domain, state: State, registry: Registry | None) -> None:
        """Without a registry nothing is observed, as on the steady solver's coarse levels."""
        self._domain, self._state = domain, state
        bodies = domain.bodies if registry else None
        self.of_bodies = BodyLoads(domain, state, bodies) if bodies else None
        self.of_patches = PatchFlows(domain, state) if registry and domain.case.patches else None
        self.observers: list[FluxObserver] = [o for o in (self.of_patches, self.of_bodies) if o]
        if registry and self.of_bodies:
            registry.register("body_loads", self.of_bodies)

    def region_scales(self) -> RegionScales:
        """Return the factor on each region's sums, and the uniform pressure that they leave out."""
        bodies, state = self._domain.bodies, self._state
        if state.sealed and not state.is_conserved:
            return state.sealed.region_scales(state.gas, self._p2_of_p0)
        count = bodies.geometry.regions.count if bodies else 1
        return RegionScales(np.ones(count), np.full(count, self._p2_of_p0))

    @property
    def _p2_of_p0(self) -> float:
        return (self._state.gas.p0 - self._state.output_p0) / self._state.gas.mach2

    def read(self) -> dict[str, float]:
        """Return the case's `series`, by name."""
        case, state, pose = self._domain.case, self._state, self._domain.pose
        scales = self.region_scales()
        values: dict[str, float] = {}
        if self.of_bodies:
            names = (case.output_name(f"{b}_{end}") for b in case.obstacles for end in BODY_SERIES)
            of_bodies = self.of_bodies.read(scales, self._p2_of_p0)
            values |= zip(names, of_bodies.ravel().tolist(), strict=True)
            if scales_of_forces := case.scales:
                found = [
                    scales_of_forces.coefficients(loads[:2], loads[2], centre, pose)
                    for loads, centre in zip(of_bodies, case.moment_centres, strict=True)
                ]
                if case.grid.axis:
                    found = [[0.0, drag, 0.0] for _, drag, _ in found]
                values |= zip(case.coefficient_names, np.ravel(found).tolist(), strict=True)
        if self.of_patches:
            values |= zip(case.patch_series, self.of_patches.read(scales), strict=True)
        values |= zip(case.gas_series, gas_masses(self._domain, state), strict=True)
        values |= zip(case.motion_series, series_of(pose), strict=False)
        return {name: values[name] for name in case.series}
