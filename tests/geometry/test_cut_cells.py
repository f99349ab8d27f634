"""Properties of the cut-cell geometry, on random polygons. No flow is computed here."""

import numpy as np
import pytest
import scipy.ndimage
import shapely
from flows import box

from gpueuler import load_case
from gpueuler.geometry.image_points import velocity_stencil
from gpueuler.geometry.lattice import Face
from gpueuler.geometry.pipeline import build_geometry
from gpueuler.grid.ranks import Ranks

NX, NY = 30, 24
STRETCHED = {"grid.spacing_x": "1 + x", "grid.spacing_y": "2 - y"}
GRIDS = {
    "uniform": {},
    "stretched": STRETCHED,
    "axisymmetric": STRETCHED | {"grid.axis": "x", "boundary.y": ["axis", "wall"]},
}
every_polygon = pytest.mark.parametrize("seed", range(8))
every_grid = pytest.mark.parametrize("grid", GRIDS)


def random_polygon(seed, centre=(0.5, 0.5)):
    """Return a star-shaped polygon. An odd seed makes it so slender that its ends split cells."""
    random = np.random.default_rng(seed)
    count = random.integers(4, 12)
    angles = 2 * np.pi * (np.arange(count) + random.uniform(0, 0.6, count)) / count
    points = random.uniform(0.2, 0.28, count) * np.exp(1j * angles)
    points = points.real + 1j * points.imag * (0.04 if seed % 2 else 1)
    points *= np.exp(2j * np.pi * random.random())
    return np.column_stack([points.real, points.imag]) + centre


def geometry_of(obstacle, **overrides):
    body = {"points": obstacle.tolist()} if isinstance(obstacle, np.ndarray) else obstacle
    case = load_case(box((NX, NY)), {"obstacles.body": body} | overrides)
    return build_geometry(case, Ranks(), warns=False)


def all_cells(geometry):
    return geometry.lattice.number(np.arange(NX), np.arange(NY)[:, None])


def gas_volume(geometry):
    cells = all_cells(geometry)
    return (geometry.cut_cells.volume_fraction(cells) * geometry.lattice.volumes(cells)).sum()


def fractions_and_apertures(geometry):
    cut_cells, cells = geometry.cut_cells, all_cells(geometry)
    apertures = [cut_cells.aperture(cells, face) for face in Face]
    return np.array([cut_cells.volume_fraction(cells), *apertures])


@every_grid
@every_polygon
def test_the_volumes_sum_to_the_exact_one(seed, grid):
    points = random_polygon(seed)
    polygon = shapely.Polygon(points)
    exact = 1 - polygon.area
    if grid == "axisymmetric":  # by Pappus's theorem
        exact = np.pi - 2 * np.pi * polygon.centroid.y * polygon.area
    assert gas_volume(geometry_of(points, **GRIDS[grid])) == pytest.approx(exact, abs=1e-9)


@every_grid
@every_polygon
def test_an_aperture_is_the_same_from_both_sides(seed, grid):
    geometry = geometry_of(random_polygon(seed), **GRIDS[grid])
    _, west, east, south, north = fractions_and_apertures(geometry)
    np.testing.assert_allclose(east[:, :-1], west[:, 1:], rtol=0, atol=1e-12)
    np.testing.assert_allclose(north[:-1], south[1:], rtol=0, atol=1e-12)
    assert 0 < (west < 1).sum() < west.size / 2


@pytest.mark.parametrize("grid", ["uniform", "stretched"])
@every_polygon
def test_the_faces_and_walls_of_an_unmerged_cell_close(seed, grid):
    points = random_polygon(seed)
    geometry = geometry_of(points, **GRIDS[grid])
    lattice, cut_cells, walls = geometry.lattice, geometry.cut_cells, geometry.walls
    cells, body = cut_cells.cells, shapely.Polygon(points)
    low, high = (lattice.to_physical(lattice.position(cells) + corner) for corner in (0.0, 1.0))
    gas = shapely.difference(shapely.box(*low.T, *high.T), body)
    split = cells[shapely.get_num_geometries(gas) > 1]
    unmerged = np.setdiff1d(cells, lattice.around(split, 2))
    for cell in unmerged[:, None]:
        areas = [cut_cells.aperture(cell, n) * lattice.face_areas(cell, n) for n in Face]
        own = walls.facets.cells == cell
        of_walls = walls.facets.lengths[own] @ walls.facets.normals[own]
        assert np.r_[areas[1] - areas[0], areas[3] - areas[2]] == pytest.approx(of_walls, abs=1e-7)
    assert seed % 2 or len(unmerged) > 20


@every_polygon
def test_the_wall_facets_add_up_to_the_outline(seed):
    points = random_polygon(seed)
    walls, polygon = geometry_of(points).walls, shapely.Polygon(points)
    assert walls.facets.lengths.sum() == pytest.approx(polygon.length, rel=1e-4)
    assert walls.facets.lengths @ walls.facets.normals == pytest.approx([0, 0], abs=1e-7)
    enclosed = (
        0.5 * walls.facets.lengths @ (walls.facets.midpoints * walls.facets.normals).sum(axis=1)
    )
    assert enclosed == pytest.approx(polygon.area, rel=1e-4)  # by the divergence theorem


@every_polygon
def test_a_mirror_image_has_the_mirrored_cells(seed):
    points = random_polygon(seed)
    volume, west, east, south, north = fractions_and_apertures(geometry_of(points))
    mirrored = fractions_and_apertures(geometry_of((1, 0) + (-1, 1) * points))[..., ::-1]
    np.testing.assert_allclose(mirrored[0], volume, rtol=0, atol=1e-9)
    if seed % 2 == 0:  # a connection between merged cells widens the first face on its way
        np.testing.assert_allclose(mirrored[1:], [east, west, south, north], rtol=0, atol=1e-9)


@pytest.mark.parametrize("shift", [(3, 0), (14, 5), (16, 12)])
def test_a_periodic_shift_moves_the_cells_with_it(shift):
    def ellipse(i, j):
        x, y = f"(mod(x - {i / NX!r}, 1) - 0.513)", f"(mod(y - {j / NY!r}, 1) - 0.479)"
        periodic = {"boundary.x": "periodic", "boundary.y": "periodic"}
        return geometry_of({"shape": f"hypot({x} + 0.4 * {y}, 1.3 * {y}) - 0.23"}, **periodic)

    expected = np.roll(fractions_and_apertures(ellipse(0, 0)), shift[::-1], axis=(1, 2))
    np.testing.assert_allclose(fractions_and_apertures(ellipse(*shift)), expected, atol=1e-8)


def test_a_traced_circle_has_its_area_curvature_and_distances():
    geometry = geometry_of({"shape": "hypot(x - 0.52, y - 0.47) - 0.25"})
    assert gas_volume(geometry) == pytest.approx(1 - np.pi / 16, abs=1e-5)
    cells = geometry.cut_cells.gas_near(1)
    intercept = geometry.intercepts_of(cells)
    radii = geometry.lattice.centres(cells) - (0.52, 0.47)
    np.testing.assert_allclose(intercept.distance, np.hypot(*radii.T) - 0.25, atol=1e-4)
    np.testing.assert_allclose(intercept.normal, radii / np.hypot(*radii.T)[:, None], atol=0.01)
    assert np.median(intercept.curvature) == pytest.approx(4, rel=0.02)


@every_polygon
def test_extrapolation_to_cut_cells_keeps_a_uniform_velocity(seed):
    geometry = geometry_of(random_polygon(seed))
    cut_cells = geometry.cut_cells
    stencil = velocity_stencil(geometry, cut_cells.cells[~cut_cells.is_full(cut_cells.cells)])
    assert cut_cells.is_full(stencil.cells[stencil.copied.any(axis=(1, 2))]).all()
    np.testing.assert_allclose(stencil.copied.sum(axis=-1) - np.eye(2), 0, atol=1e-12)


@pytest.mark.parametrize(("ends", "count"), [("wall", 4), ("periodic", 3)])
def test_regions_are_the_connected_parts_of_the_gas(ends, count):
    shape = "minimum(abs(hypot(x - 0.3, y - 0.5) - 0.2), abs(abs(x - 0.75) - 0.1)) - 0.045"
    geometry = geometry_of({"shape": shape}, **{"boundary.x": ends})
    cells = all_cells(geometry)
    labels, _ = scipy.ndimage.label(geometry.cut_cells.volume_fraction(cells) > 0)
    pairs = np.unique([labels.ravel(), geometry.regions.of(cells).ravel()], axis=1)
    assert geometry.regions.count == count
    assert pairs.T.tolist()[0] == [0, -1] and pairs[0].tolist() == list(range(labels.max() + 1))
