"""Checks the [obstacles] table."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpueuler.case import outlines, values
from gpueuler.case.checker import Checker, as_written
from gpueuler.case.model import Obstacle
from gpueuler.case.outline_file import read_elements
from gpueuler.case.sampling import depends_on_time
from gpueuler.case.side_table import check_heat_flux
from gpueuler.case.tables import Value

_kind = values.keyword(("wall", "no-slip"), slip="wall")


_FORMS = ("shape", "file", "points", "naca")
_PLACING: dict[str, values.Reader] = {
    "chord": values.above(0),
    "angle": values.number,
    "at": lambda given: [values.number(part) for part in values.pair(given, "[x, y]")],
}
_OF_WALL = ("temperature", "heat_flux", "u", "v")


def check_obstacles(checker: Checker, table: Any, folder: Path) -> dict[str, Obstacle]:
    found = {}
    for name, given in checker.named("obstacles", table).items():
        with checker.at(f"obstacles.{name}"):
            checker.require_adaptive()
            found[name] = _obstacle(checker, name, given, folder)
    return found


def _obstacle(checker: Checker, name: str, given: Any, folder: Path) -> Obstacle:
    table = given if isinstance(given, Mapping) else {"shape": given}
    known_keys = *_FORMS, *_PLACING, *_OF_WALL, "type", "copy"
    entries = checker.table(f"obstacles.{name}.", table, known_keys)
    if len(forms := [key for key in _FORMS if key in entries]) != 1:
        raise ValueError(
            f"has both {forms[0]} and {forms[1]}; give one"
            if forms
            else 'needs a shape, a file, points or naca, as in {shape = "hypot(x, y) - 1"}'
        )
    written: dict[str, Any] = {}
    fields: dict[str, Any] = {"shape": 1.0}
    kind = "wall"
    for key, entry in sorted(entries.items(), key=lambda item: item[0] != "type"):
        with checker.at(f"obstacles.{name}.{key}"):
            if key == "type":
                kind = _kind(entry)
            elif key in _PLACING:
                if key == "chord" and forms == ["shape"]:
                    raise ValueError("scales a file, points or naca, but not a shape")
                written[key] = checker.read(f"obstacles.{name}.{key}", _PLACING[key], entry)
            elif key in _FORMS[1:]:
                fields["outline"] = _outline(checker, name, key, entries, folder, written)
            elif key != "copy":
                fields[key] = _wall_value(checker, key, entries, kind)
                written[key] = as_written(fields[key])
    checker.settings.setdefault("obstacles", {})[name] = written | {"type": kind}
    if (outline := fields.get("outline")) is not None:
        scale = written["chord"] / np.ptp(outline.bounds[::2]) if "chord" in written else 1.0
        fields["outline"] = shapely.transform(outline, lambda points: scale * points)
    at = tuple(written.get("at", (0.0, 0.0)))
    return Obstacle(no_slip=kind == "no-slip", angle=written.get("angle", 0.0), at=at, **fields)


def _wall_value(checker: Checker, key: str, entries: dict[str, Any], kind: str) -> Value:
    if key == "heat_flux":
        check_heat_flux(checker, entries)
    if key in "uv" and kind != "no-slip":
        raise ValueError('needs type = "no-slip": a slip wall cannot drag the gas')
    value = checker.value_in_space(entries[key])
    if depends_on_time(value):
        raise ValueError("cannot depend on t; to move the body, use [motion]")
    return value


def _outline(
    checker: Checker,
    name: str,
    key: str,
    entries: dict[str, Any],
    folder: Path,
    written: dict[str, Any],
) -> shapely.Geometry:
    """Read a body's outline, and note in `written` what the case's text must hold of it."""
    if key == "naca":
        written[key] = outlines.naca_digits(entries[key])
        return outlines.naca(written[key])
    if key == "points":
        written[key] = checker.read(f"obstacles.{name}.points", outlines.read_points, entries[key])
        return outlines.from_points(written[key])
    is_path = isinstance(entries[key], Path)
    written[key] = file = os.fspath(entries[key]) if is_path else values.text(entries[key])
    outline = outlines.unpacked(file, entries["copy"]) if "copy" in entries else None
    if outline is None:
        elements = read_elements(folder / Path(file).expanduser())
        outline = outlines.polygon_of(elements, f"{file}'s line")
    written["copy"] = outlines.packed(file, outline)
    return outline
