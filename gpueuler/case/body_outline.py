"""The outline of any body as a polygon in the grid's coordinates, without the help of a grid."""

import contourpy
import numpy as np
import shapely

from gpueuler.case.model import Case
from gpueuler.case.sampling import shape_values

Box = np.ndarray  # [[left, right], [bottom, top]]

SAMPLES = 401  # along each axis, in each pass over a shape
NEAREST, FARTHEST = 1e-6, 1e7  # the distances from a body's origin at which its shape is sought
SEARCHES, ZOOMS = 4, 3


def outline_of(
    case: Case, name: str, domain: Box | None = None, samples: int = SAMPLES
) -> shapely.Geometry:
    """Return a body's outline. A `shape` is traced within the domain, or wherever it is.

    Raises ValueError if a shape is negative nowhere, or is unbounded although there is no domain.
    """
    body = case.obstacles[name]
    if body.outline is not None:
        return shapely.transform(body.outline, body.placed)
    box = _find(case, name, domain)
    for count in (*[SAMPLES] * (ZOOMS - 1), samples):
        x, y = np.linspace(box[:, 0], box[:, 1], count).T
        values = _values(case, name, x, y)
        if (values < 0).any():
            box, traced = _bounds(x, y, values), (x, y, values)
    x, y, values = traced
    # A border of gas closes a body that the domain cuts off.
    x, y, values = np.pad(x, 1, "edge"), np.pad(y, 1, "edge"), np.pad(values, 1, constant_values=1)
    rings = contourpy.contour_generator(x, y, values, line_type="Separate").lines(0)
    area = shapely.build_area(shapely.union_all([shapely.LineString(ring) for ring in rings]))
    # A shape that has only a sign is traced as a staircase.
    is_stepped = len(np.unique(values[::8, ::8])) < 4
    return shapely.simplify(area, max(x[2] - x[1], y[2] - y[1])) if is_stepped else area


def _values(case: Case, name: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.nan_to_num(shape_values(case, name, x[None], y[:, None]), nan=1e100)


def _bounds(x: np.ndarray, y: np.ndarray, values: np.ndarray) -> Box:
    """Return the box of the negative values, out to the next sample on each side."""
    inside = (np.flatnonzero((values < 0).any(axis=axis)) for axis in (0, 1))
    pairs = zip((x, y), inside, strict=True)
    return np.array([at.take([own[0] - 1, own[-1] + 1], mode="clip") for at, own in pairs])


def _find(case: Case, name: str, domain: Box | None) -> Box:
    """Sample at geometrically growing distances: from the origin, then from the lowest value."""
    reach = np.geomspace(NEAREST, FARTHEST, SAMPLES)
    offsets, centre = np.r_[-reach[::-1], 0, reach], np.array(case.obstacles[name].at, float)
    for _ in range(SEARCHES):
        x, y = (centre[axis] + offsets for axis in (0, 1))
        if domain is not None:
            even = np.linspace(domain[:, 0], domain[:, 1], SAMPLES).T
            x, y = (np.union1d(own.clip(*domain[n]), even[n]) for n, own in enumerate((x, y)))
        values = _values(case, name, x, y)
        if domain is None and min(values[[0, -1]].min(), values[:, [0, -1]].min()) < 0:
            raise ValueError(f"obstacles.{name} is unbounded, so no grid can be made around it")
        if (values < 0).any():
            return _bounds(x, y, values)
        row, column = np.unravel_index(values.argmin(), values.shape)
        centre = np.array([x[column], y[row]])
    raise ValueError(
        f"obstacles.{name}.shape was not negative at any point tried; set `at` to a point inside "
        "the body"
    )
