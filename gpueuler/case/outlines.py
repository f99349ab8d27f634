"""A body's outline as a polygon in its own coordinates, from a file, points or a NACA number."""

import base64
import re
from typing import Any

import numpy as np
import shapely

from gpueuler.case import values

MAX_POINTS = 200_000
NACA_POINTS = 400  # on each surface
FOLDED = 1e-9  # the relative area that a cusp's two sides may enclose by overlapping


def polygon_of(elements: list[np.ndarray], word: str) -> shapely.Geometry:
    """Return the union of the elements.

    Each has rows of x, y and a number. An error message names the place as `word` and that number.
    """
    if (count := sum(map(len, elements))) > MAX_POINTS:
        raise ValueError(f"has {count} points, and the limit is {MAX_POINTS}")
    return shapely.union_all([_element(points, word) for points in elements])


def _element(points: np.ndarray, word: str) -> shapely.Geometry:
    for number in points[~(np.abs(points[:, :2]) < 1e100).all(axis=1), 2]:
        raise ValueError(f"{word} {number:g} is not finite")
    if len(points) < 3 or not shapely.MultiPoint(points[:, :2]).convex_hull.area:
        raise ValueError(
            f"the outline from {word} {points[0, 2]:g} encloses nothing; give a plate some "
            f"thickness"
        )
    polygon = shapely.Polygon(points[:, :2])
    if polygon.is_valid:
        return polygon
    parts = shapely.get_parts(shapely.make_valid(polygon, method="structure", keep_collapsed=False))
    whole = max(parts, key=shapely.area, default=shapely.Polygon())
    if len(parts) and np.allclose([shapely.area(parts).sum(), polygon.area], whole.area, FOLDED, 0):
        return whole
    x, y = map(float, re.findall(r"[-+.\de]+(?=[ \]])", shapely.is_valid_reason(polygon))[-2:])
    edges = shapely.linestrings(np.stack([points, np.roll(points, -1, axis=0)], axis=1)[..., :2])
    nearest = np.argsort(shapely.distance(edges, shapely.Point(x, y)))[:2]
    first, second = np.sort(points[nearest, 2])
    raise ValueError(
        f"the outline crosses itself at x = {x:.6g}, y = {y:.6g}, after {word} {first:g} and after "
        f"{word} {second:g}"
    )


def from_points(given: Any) -> shapely.Geometry:
    return polygon_of([np.column_stack([given, 1 + np.arange(len(given))])], "point")


def read_points(given: Any) -> list[list[float]]:
    if not isinstance(given, list | tuple | np.ndarray) or not len(given):
        raise ValueError(f"must be a list of [x, y], not {values.shown(given)}")
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    return [[values.number(part) for part in values.pair(row, "[x, y]")] for row in rows]


def naca_digits(given: Any) -> str:
    digits = f"{given:04}" if type(given) is int else re.sub(r"(?i)naca|[\s-]", "", str(given))
    if not re.fullmatch(r"\d{4}", digits, re.ASCII):
        raise ValueError(f'must be four digits, as in "2412", not {values.shown(given)}')
    if digits[2:] == "00" or (digits[0] != "0" and digits[1] == "0"):
        raise ValueError(f"{digits} has no thickness, or has camber without a position for it")
    return digits


def naca(digits: str) -> shapely.Geometry:
    """Return a four-digit section of unit chord, with a closed trailing edge.

    The formulas are those of Jacobs, Ward and Pinkerton (NACA Report 460, 1933).
    """
    camber, crest, thickness = int(digits[0]) / 100, int(digits[1]) / 10, int(digits[2:]) / 100
    x = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, NACA_POINTS))
    half = 5 * thickness * (0.2969 * x**0.5 + np.polyval([-0.1036, 0.2843, -0.3516, -0.126, 0], x))
    bend = camber / np.where(x < crest, crest, 1 - crest) ** 2
    middle = x + 1j * (camber - bend * (x - crest) ** 2)
    offset = 1j * half * np.exp(1j * np.arctan(2 * bend * (crest - x)))
    ring = np.r_[(middle + offset)[::-1], (middle - offset)[1:-1]]
    return from_points(np.column_stack([ring.real, ring.imag]))


def packed(name: str, outline: shapely.Geometry) -> str:
    """Encode a file's outline as text, for the copy of the case that an output holds."""
    return f"{name}:{base64.b64encode(shapely.to_wkb(outline, byte_order=1)).decode()}"


def unpacked(name: str, copy: Any) -> shapely.Geometry | None:
    """Decode such a copy, or return None if it is a copy of another file."""
    source, _, data = str(copy).rpartition(":")
    if source != name:
        return None
    outline = shapely.from_wkb(base64.b64decode(data), on_invalid="ignore")
    if outline is None or not outline.is_valid or not outline.area:
        raise ValueError("its copy is damaged; remove the key `copy`, and the file is read again")
    return outline
