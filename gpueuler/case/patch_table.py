"""Checks the [patches] table."""

import itertools
from collections.abc import Mapping
from typing import Any

from gpueuler.case import values
from gpueuler.case.checker import Checker
from gpueuler.case.model import PATCH_SERIES, SIDE_NAMES, Patch
from gpueuler.case.side_table import check_boundary, written_boundary
from gpueuler.kernel_types import BoundaryType

ROUNDING = 1e-9  # two ends within this fraction of a side's length are the same
_side_name = values.keyword(SIDE_NAMES)


def check_patches(
    checker: Checker, table: Any, case: dict[str, Any], tracers: tuple[str, ...]
) -> dict[str, Patch]:
    """Return the patches. `case` has the fields checked so far: the grid, sides and obstacles."""
    found: dict[str, Patch] = {}
    for name, given in checker.named("patches", table).items():
        with checker.at(f"patches.{name}"):
            checker.require_adaptive()
            series = {f"{name}_{ending}" for ending in PATCH_SERIES}
            if name in case["obstacles"] or not series.isdisjoint(tracers):
                raise ValueError(
                    "its series would have the names of an obstacle's or a tracer's; choose another"
                )
            found[name] = _patch(checker, name, given, case, tracers)
    for (first, a), (second, b) in itertools.combinations(found.items(), 2):
        low, high = max(a.span[0], b.span[0]), min(a.span[1], b.span[1])
        if a.side == b.side and high - low > ROUNDING * (a.span[1] - a.span[0]):
            checker.problems.append(
                f"patches.{second}: overlaps patches.{first} from {low:g} to {high:g}"
            )
    return found


def _patch(
    checker: Checker, name: str, given: Any, case: dict[str, Any], tracers: tuple[str, ...]
) -> Patch:
    if not isinstance(given, Mapping):
        raise ValueError('must be a table, as in {side = "left", span = [0, 1], type = "open"}')
    place = {str(k).lower(): v for k, v in given.items() if str(k).lower() in ("side", "span")}
    rest = {k: v for k, v in given.items() if str(k).lower() not in place}
    if "side" not in place:
        raise ValueError(f"needs a side: {', '.join(SIDE_NAMES)}")
    side = SIDE_NAMES.index(_side_name(place["side"]))
    across, along = ("x", "y") if side < 2 else ("y", "x")
    if len(case["sides"]) == 4 and case["sides"][side].kind == BoundaryType.PERIODIC:
        raise ValueError(f"the {SIDE_NAMES[side]} side is periodic, and so has no patches")
    written: dict[str, Any] = {"side": SIDE_NAMES[side]}
    span = ends = case.get(along, (-1e100, 1e100))
    if "span" in place:
        span = checker.read(f"patches.{name}.span", values.interval, place["span"])
        written["span"] = span
        slack = ROUNDING * (ends[1] - ends[0])
        if span[0] < ends[0] - slack or span[1] > ends[1] + slack:
            raise ValueError(
                f"its span [{span[0]:g}, {span[1]:g}] is not within the {SIDE_NAMES[side]} side, "
                f"where {along} is from {ends[0]:g} to {ends[1]:g}"
            )
    boundary = None
    if rest and "type" not in map(str.lower, map(str, rest)):
        checker.table(f"patches.{name}.", rest, ("side", "span", "type"))
        raise ValueError("without a type it only measures, and takes only a side and a span")
    if rest:
        boundary = check_boundary(checker, f"patches.{name}", across, rest, tracers)
        if boundary.kind == BoundaryType.PERIODIC:
            raise ValueError("cannot be periodic")
        written |= written_boundary(boundary)
    checker.settings.setdefault("patches", {})[name] = written
    return Patch(side, span, boundary)
