"""Recognises a steady solution that nature would not keep, since the solver can converge to one."""

from collections.abc import Iterator, Mapping

import numpy as np

from gpueuler.case.free_stream import kinematic_viscosity
from gpueuler.flow import Domain

# The Reynolds numbers from which the wakes of a cylinder and of a sphere are unstable.
PLANAR_ONSET, AXISYMMETRIC_ONSET = 47.0, 210.0
BLUFF = 0.5  # the drag coefficient, on the frontal area, from which a body is like those


def unstable_wakes(domain: Domain, series: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning for each bluff body in a viscous stream that is beyond that onset."""
    case, stream = domain.case, domain.case.free_stream
    if not (domain.bodies and stream and case.is_viscous):
        return
    geometry, along = domain.bodies.geometry, stream.velocity / stream.speed
    facets, is_planar = geometry.walls.facets, case.grid.radial is None
    for number, name in enumerate(case.obstacles):
        points = facets.midpoints[facets.bodies == number] + geometry.lattice.origin
        if not len(points) or not case.obstacles[name].no_slip:
            continue
        heights = points @ (-along[1], along[0])
        width = np.ptp(heights) if is_planar else 2 * np.abs(heights).max()
        area = width if is_planar else np.pi / 4 * width**2
        drag = along @ [series[case.output_name(f"{name}_force_{axis}")] for axis in "xy"]
        reynolds = stream.speed * width / kinematic_viscosity(case, stream)
        is_bluff = drag > BLUFF * 0.5 * stream.rho * stream.speed**2 * area
        if is_bluff and reynolds > (PLANAR_ONSET if is_planar else AXISYMMETRIC_ONSET):
            yield (
                f"obstacles.{name}: is bluff, at a Reynolds number of {reynolds:.3g}, so this "
                f"steady solution is probably unstable and the real flow unsteady; to see it shed "
                f"vortices, replace [steady] by time.end"
            )
