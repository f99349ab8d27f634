"""The pressure, shear stress and heat flux along a body's wall or a patch, from an output file."""

from collections.abc import Mapping

import numpy as np

from gpueuler.analysis.stored_case import case_of
from gpueuler.case.composition import gas_constant
from gpueuler.case.model import Boundary
from gpueuler.case.sampling import wall_values
from gpueuler.case.staged import coefficient_at
from gpueuler.errors import SetupError, suggestion
from gpueuler.geometry.lattice import Lattice
from gpueuler.geometry.pipeline import build_geometry
from gpueuler.geometry.surface import SurfaceSamples, along_body, along_patch
from gpueuler.grid.ranks import Ranks
from gpueuler.kernel_types import BoundaryType
from gpueuler.output.result import Result

Columns = dict[str, np.ndarray]


def chosen_surface(result: Result, name: str | None) -> str:
    """Check a surface's name. Without one, choose the only body, or else the only patch."""
    bodies, patches = (list(result.settings.get(table, ())) for table in ("obstacles", "patches"))
    if not (names := bodies + patches):
        raise SetupError(
            f"{result.path}: has no obstacle or patch; a patch with only a side measures that side"
        )
    if name is None and len(bodies or patches) > 1:
        raise SetupError(f"{result.path}: name one of {', '.join(names)}")
    if name is not None and name not in names:
        raise SetupError(
            f"{result.path}: has no obstacle or patch {name}; {suggestion(name, names)}"
        )
    return name or names[0]


def surface(result: Result, name: str, index: int) -> Columns:
    """Return a row for each sample point along a surface.

    The stresses are those of the gas on the wall, and the heat flux is into the gas.
    """
    case = case_of(result)
    if case.grid.cells != (len(result.x), len(result.y)):
        raise SetupError(f"{result.path}: has been cut, and a surface needs the whole grid")
    geometry = build_geometry(case, Ranks(), warns=False) if case.obstacles else None
    if geometry and name in case.obstacles:
        samples = along_body(geometry, list(case.obstacles).index(name))
        wall = case.obstacles[name].wall
        tangents = samples.normals[:, ::-1] * (1, -1)
    else:
        patch = case.patches[name]
        samples, wall = along_patch(case, name, geometry), patch.boundary or case.sides[patch.side]
        tangents = np.abs(samples.normals[:, ::-1])
    lattice = Lattice(case)
    x, y = (samples.points + lattice.origin).T
    columns, rows = np.moveaxis(lattice.position(samples.cells), -1, 0)
    needed = "rho", "u", "v", "p", "p2", "temperature", *case.gas_names[1:]
    gas = {key: result.field(key, index)[rows, columns] for key in needed}
    pose = result.pose(index)  # the stresses follow from the velocity relative to the wall
    of_grid = pose.grid_velocity(result.x[columns], result.y[rows], result.pivot)
    gas["u"], gas["v"] = np.subtract(pose.to_grid_axes(gas["u"], gas["v"]), of_grid)
    time = np.nan_to_num(result.times[index])
    keys = wall.values if wall.kind == BoundaryType.WALL else ()
    given = {key: wall_values(case, f"{name}.", wall.values, key, x, y, time) for key in keys}
    temperature = given.get("temperature", samples.on_wall(gas["temperature"]))
    rho = samples.on_wall(gas["rho"])
    fractions = [samples.on_wall(gas[key]).clip(0, 1) for key in case.gas_names[1:]]
    eddy, gamma = (
        case.gas.mixing * rho,
        case.gases.gamma(fractions) if case.gases else case.gas.gamma,
    )
    viscosity, conductivity = (
        coefficient_at(case, value, temperature, rho, fractions)
        for value in (case.gas.viscosity, case.gas.conductivity)
    )
    conductivity = conductivity + gamma / (gamma - 1) * gas_constant(case, fractions) * eddy
    heat_flux = given.get("heat_flux", 0 * x)
    if "temperature" in given or wall.kind != BoundaryType.WALL:
        heat_flux = -conductivity * samples.slope_from(temperature, gas["temperature"])
    elif case.conducts:
        temperature = samples.on_wall_with_slope(-heat_flux / conductivity, gas["temperature"])
    rubbing, stretching = _strains(samples, tangents, wall, given, gas)
    found = {
        "s": samples.arcs,
        "x": x,
        "y": y,
        "p": samples.on_wall(gas["p"]),
        "p2": samples.on_wall(gas["p2"]),
        "shear": (viscosity + eddy) * rubbing + 0.0,
        "temperature": temperature,
        "heat_flux": heat_flux + 0.0,
        "normal_stress": (2 * viscosity + eddy) * stretching + 0.0,
        "normal_x": samples.normals[:, 0],
        "normal_y": samples.normals[:, 1],
        "area": samples.areas,
        "part": samples.parts,
    }
    if dynamic_pressure := result.attribute("dynamic_pressure"):
        found["cp"] = (found["p2"] - (result.attribute("free_stream_p2") or 0.0)) / dynamic_pressure
        found["cf"] = found["shear"] / dynamic_pressure
    return found


def _strains(
    samples: SurfaceSamples,
    tangents: np.ndarray,
    wall: Boundary,
    given: Mapping[str, np.ndarray],
    gas: Columns,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the shear rate along the wall, and the strain rate normal to it.

    A no-slip wall has only the first, and a slip wall only the second.
    """
    directions = tangents, samples.normals
    along, across = (gas["u"] * way[:, :1] + gas["v"] * way[:, 1:] for way in directions)
    none = np.zeros(len(tangents))
    if wall.kind != BoundaryType.WALL:
        return samples.slope(along), samples.slope(across)
    if not wall.no_slip:
        return none, samples.slope_from(none, across)
    sliding = given.get("u", none) * tangents[:, 0] + given.get("v", none) * tangents[:, 1]
    return samples.slope_from(sliding, along) - samples.curvatures * sliding, none
