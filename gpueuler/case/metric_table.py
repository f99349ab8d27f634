"""Checks the keys of a stretched or axisymmetric grid, and the keys that must agree with them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpueuler.case import values
from gpueuler.case.checker import Checker
from gpueuler.case.formula import Formula
from gpueuler.case.model import SIDE_NAMES, SWIRL, Boundary
from gpueuler.case.tables import GridTable
from gpueuler.kernel_types import BoundaryType

METRIC_KEYS = ("spacing_x", "spacing_y", "axis")
MIN_WIDTH = 1e-12  # relative to the coordinate


def check_metric(
    checker: Checker, given: Mapping[str, Any], fields: dict[str, Any]
) -> dict[str, Any]:
    """Check the metric's keys, and return those fields of a Case. `fields` has the other keys."""
    found: dict[str, Any] = {}
    for key, entry in given.items():
        with checker.at(f"grid.{key}"):
            checker.require_adaptive()
            if key == "axis":
                found[key] = checker.settings["grid"][key] = values.keyword("xy")(entry)
            elif formula := _spacing(checker, key, entry, fields):
                found[key] = formula
    if "axis" in found and (bounds := fields.get(radius := "xy".replace(found["axis"], ""))):
        with checker.at(f"grid.{radius}"):
            if bounds[0] < 0:
                raise ValueError(
                    f'with grid.axis = "{found["axis"]}", {radius} is the radius, and cannot start '
                    f"at {bounds[0]:g}; start it at 0 or more"
                )
    return found


def _spacing(checker: Checker, key: str, entry: Any, fields: dict[str, Any]) -> Formula | None:
    """Return the formula of a spacing, or None if the widths are equal."""
    if not isinstance(entry, str):
        checker.settings["grid"][key] = values.above(0)(entry)
        return None
    axis, formula = "xy".index(key[-1]), checker.value(entry, (key[-1], "pi"))
    checker.settings["grid"][key] = entry
    if not isinstance(formula, Formula) or not {"x", "y", "cells"} <= fields.keys():
        return None
    edges = GridTable(fields["x"], fields["y"], fields["cells"], formula, formula).find_edges(axis)
    if np.diff(edges).min() < MIN_WIDTH * np.abs(edges).max():
        raise ValueError("makes cells that are too small to tell apart")
    return formula if key[-1] in formula.names else None


def check_against_axis(checker: Checker, fields: dict[str, Any]) -> None:
    """Check that the sides, the patches and the terms suit the axis of symmetry."""
    radial = "yx".index(fields["axis"]) if "axis" in fields else None
    on_axis = 2 * radial if radial is not None and fields.get("xy"[radial], [1])[0] == 0 else None
    placed = [(f"boundary.{'xy'[n // 2]}", n, side) for n, side in enumerate(fields["sides"])]
    placed += [(f"patches.{name}", p.side, p.boundary) for name, p in fields["patches"].items()]
    for key, side, boundary in placed if len(fields["sides"]) == 4 else ():
        with checker.at(key):
            _check_side(side, boundary, radial, on_axis, key.startswith("patches"))
    if radial == 1 and fields.get("gravity"):
        checker.problems.append(
            "source.gravity: points along y, which is across the axis; let the axis be y"
        )
    if fields["obstacles"] and has_swirl(fields):
        checker.problems.append("obstacles: cannot yet stand in a flow with swirl")


def _check_side(
    side: int, boundary: Boundary | None, radial: int | None, on_axis: int | None, is_patch: bool
) -> None:
    name = f"the {SIDE_NAMES[side]} side"
    if side == on_axis:
        if is_patch or boundary is None:
            raise ValueError(f"{name} is the axis, which has no area")
        if boundary.kind != BoundaryType.WALL or boundary.no_slip or boundary.values:
            raise ValueError(f'{name} is at radius 0, so it must be "axis"; write ["axis", ...]')
    elif boundary and boundary.is_axis:
        why = "there is no grid.axis" if radial is None else "it is not at radius 0"
        raise ValueError(f"{name} cannot be the axis, since {why}")
    elif boundary and side // 2 == radial and boundary.kind == BoundaryType.PERIODIC:
        raise ValueError("the radius cannot be periodic")


def has_swirl(fields: dict[str, Any]) -> bool:
    """Return whether any key gives a swirl, or an initial file may."""
    boundaries = [*fields["sides"], *(p.boundary for p in fields["patches"].values() if p.boundary)]
    from_file = fields["initial_file"] is not None or fields["initial_dataset"] is not None
    is_given = SWIRL in fields["initial"] or any(SWIRL in b.values for b in boundaries)
    return "axis" in fields and (is_given or (from_file and not fields["obstacles"]))
