"""Reads the coordinates of an airfoil, or any outline, in the formats that people download.

Those are Selig, Lednicer, MSES, AeroDyn, OpenVSP and CSV. outline_text.py finds the lines that hold
points, and this module joins them into the elements of a body.
"""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpueuler.case.outline_text import Block, numeric_blocks
from gpueuler.case.text import decoded
from gpueuler.errors import byte_size

MAX_BYTES = 30_000_000
MAX_BLOCKS, MAX_LOOPS = 2000, 300  # since joining and splitting them takes quadratic time
MEETING = 0.03  # two ends within this fraction of a block's extent meet
HEADER_LENGTH = 10_000  # the characters in which a format's keywords are sought
_AERODYN = re.compile(r"^[ \t]*+\d++[ \t]++NumCoords\b", re.IGNORECASE | re.MULTILINE)
_OPENVSP_SYMMETRIC = re.compile(r"^[ \t]*+1[ \t]++Sym Flag\b", re.IGNORECASE | re.MULTILINE)

# Points as rows of x, y and the number of the line that each came from.
Points = np.ndarray


def read_elements(path: Path) -> list[Points]:
    """Return the outline of each element in a file. A ValueError names the line at fault."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {byte_size(MAX_BYTES)}")
    try:
        return _parse(decoded(raw))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(text: str) -> list[Points]:
    blocks, header = numeric_blocks(text), text[:HEADER_LENGTH]
    if blocks and _AERODYN.search(header):  # its first point is the airfoil's reference point
        blocks = [block for block in (blocks[0][1:], *blocks[1:]) if block]
    if len(blocks) > MAX_BLOCKS:  # as when a blank line follows every point
        blocks = [[row for block in blocks for row in block]]
    tables = _tables(blocks)
    if _OPENVSP_SYMMETRIC.search(header):  # it lists only the upper surface
        upper = np.vstack(tables)
        return [np.vstack([upper[::-1], upper * (1, -1, 1)])]
    return _elements(tables)


def _tables(blocks: list[Block]) -> list[Points]:
    """Drop any heading of counts or of a domain, and keep only the columns x and y."""
    rows = [row for block in blocks for row in block]
    if len(rows) < 3:
        raise ValueError("has fewer than three lines of coordinates")
    sizes, first = [len(block) for block in blocks], rows[0][1:]
    if len(first) == 2 and min(first) >= 2 and sum(first) == len(rows) - 1 and first[0] % 1 == 0:
        rows, sizes = rows[1:], [int(count) for count in first]
    elif len(first) in (4, 5) and len(rows[1]) == 3:
        rows, sizes[0] = rows[1:], sizes[0] - 1
    elif len(first) == 2 and _looks_like_counts(first, rows[1:]):
        raise ValueError(
            f"line {rows[0][0]:g} seems to count {first[0]:g} and {first[1]:g} points, but "
            f"{len(rows) - 1} follow"
        )
    for row in (row for row in rows if len(row) != len(rows[0])):
        raise ValueError(
            f"line {row[0]:g} has {len(row) - 1} numbers, and line {rows[0][0]:g} has "
            f"{len(rows[0]) - 1}"
        )
    lines, *columns = np.transpose(rows)
    if len(columns) > 2:  # a count of the points, or a third coordinate
        columns = [c for c in columns if np.ptp(c) > 0 and (np.diff(c) != 1).sum() >= len(sizes)]
    if len(columns) != 2:
        raise ValueError(f"line {lines[0]:g}: it is not clear which two of its columns are x and y")
    table = np.column_stack([*columns, lines])
    return [part for part in np.split(table, np.cumsum(sizes)[:-1]) if len(part)]


def _looks_like_counts(first: list[float], rows: list[list[float]]) -> bool:
    is_whole = all(value % 1 == 0 and value >= 5 for value in first)
    return is_whole and len(rows) > 9 and first[1] > 3 * max(abs(row[2]) for row in rows)


def _elements(blocks: list[Points]) -> list[Points]:
    """Join blocks into elements. A block is an element, one surface, or a broken-off part."""
    pieces = (part for block in blocks for part in _split_at_returns(block))
    parts = list(itertools.islice(pieces, len(blocks) + MAX_LOOPS + 1))
    if len(parts) > len(blocks) + MAX_LOOPS:
        raise ValueError(f"has more than the limit of {MAX_LOOPS} loops without a blank line")
    elements = [parts[0]]
    for part in parts[1:]:
        joined = _joined(elements[-1], part)
        elements[-1:] = [elements[-1], part] if joined is None else [joined]
    for element in elements:
        if len(element) < 3 and len(elements) > 1:
            raise ValueError(
                f"line {element[0, 2]:g} is a stray point, which belongs to no outline; remove it, "
                f"or put # before it"
            )
        if _is_one_surface(element) and element[[0, -1], 1].any():
            raise ValueError(
                f"lines {element[:, 2].min():g} to {element[:, 2].max():g} run one way only: they "
                "are a single surface, not a closed outline"
            )
    return elements


def _is_one_surface(points: Points) -> bool:
    steps = np.diff(points[:, 0])
    return len(points) > 8 and bool((steps > 0).all() or (steps < 0).all())


def _split_at_returns(block: Points) -> Iterator[Points]:
    """Split a block where it returns to its start, or jumps back to run the same way again."""
    while len(block):
        again = np.flatnonzero((block[3:-3, :2] == block[0, :2]).all(axis=1)) + 3
        back = int(np.abs(np.diff(block[:, 0])).argmax()) + 1 if len(block) > 1 else 0
        is_two = _is_one_surface(block[:back]) and _is_one_surface(block[back:])
        is_two = is_two and _gap(block[0], block[back]) < MEETING * _extent(block)
        end = back if is_two else again[0] + 1 if len(again) else len(block)
        yield block[:end]
        block = block[end:]


def _joined(first: Points, second: Points) -> Points | None:
    extent = _extent(np.vstack([first, second]))
    if len(first) > 2 and (first[0, :2] == first[-1, :2]).all():
        return None
    steps = [
        np.hypot(*np.diff(end[:, :2], axis=0).T).max(initial=0) for end in (first[-2:], second[:2])
    ]
    onward, closing = _gap(first[-1], second[0]), _gap(first[0], first[-1])
    if onward <= max(2 * max(steps), MEETING * extent) and (onward < closing or len(first) < 3):
        return np.vstack([first, second])
    if closing > 0.5 * _extent(first) and _gap(first[0], second[0]) < MEETING * extent:
        return np.vstack([first[::-1], second])
    return np.vstack([first, second]) if len(second) < 3 else None


def _gap(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.hypot(*(a - b)[:2]))


def _extent(points: Points) -> float:
    return float(np.ptp(points[:, :2], axis=0).max())
