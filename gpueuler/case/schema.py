"""Checks the tables of a case, and reports all of their mistakes at once."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpueuler.case import values
from gpueuler.case.around_table import (
    AROUND_KEYS,
    REPLACED_KEYS,
    check_around,
    default_sides,
    provisional_grid,
)
from gpueuler.case.checker import GIVEN_NAMES, Checker
from gpueuler.case.formula import Formula
from gpueuler.case.gas_table import check_gases, mixed_coefficients, mixture_of
from gpueuler.case.initial_table import check_initial
from gpueuler.case.keys import (
    ADAPTIVE_DEFAULTS,
    ADAPTIVE_KEYS,
    KEYS,
    MAX_SNAPSHOTS,
    OPTIONAL_KEYS,
    REQUIRED,
)
from gpueuler.case.metric_table import METRIC_KEYS, check_against_axis, check_metric, has_swirl
from gpueuler.case.model import SWIRL, Case, MethodDefault
from gpueuler.case.motion_table import check_motion, unsupported_with_motion
from gpueuler.case.obstacle_table import check_obstacles
from gpueuler.case.patch_table import check_patches
from gpueuler.case.side_table import check_sides
from gpueuler.case.steady_table import unsupported_keys
from gpueuler.case.tables import ReferenceTable, SteadyTable
from gpueuler.case.term_tables import GAS_KEYS, check_terms, tracer_entries
from gpueuler.errors import CaseError
from gpueuler.kernel_types import BoundaryType

SECTIONS = (
    *KEYS,
    *OPTIONAL_KEYS,
    "constants",
    "source",
    "gases",
    "tracers",
    "boundary",
    "initial",
    "probes",
    "obstacles",
    "patches",
    "motion",
)


def check_case(tables: Mapping[str, Any], name: str, origin: str, folder: Path) -> Case:
    """Check a case's tables, and return the Case.

    `name` is the default title, `origin` starts each message, and file names are relative to
    `folder`.
    """
    checker = Checker(name)
    sections = checker.table("", tables, ("title", *SECTIONS))
    keys = (*KEYS["grid"], *METRIC_KEYS, *AROUND_KEYS)
    sections["grid"] = grid = checker.table("grid.", sections.get("grid", {}), keys)
    around = {key: entry for key in AROUND_KEYS if (entry := grid.pop(key, None)) is not None}
    if "around" in around:
        return _with_grid_around(checker, sections, around, origin, folder)
    checker.problems += [f"grid.{key}: needs grid.around" for key in around]
    return _checked(checker, sections, origin, folder)


def _with_grid_around(
    checker: Checker, sections: dict[str, Any], around: dict[str, Any], origin: str, folder: Path
) -> Case:
    """Check the case on a provisional grid, generate the true grid, and check it again on that."""
    grid, sides = sections["grid"], sections.get("boundary", {})
    for key in (key for key in REPLACED_KEYS if key in grid):
        checker.problems.append(f"grid.{key}: cannot be given beside grid.around, which chooses it")
    if isinstance(sides, Mapping):
        given = {str(key).lower() for key in sides}
        defaults = default_sides(grid.get("axis"))
        sections["boundary"] = {
            **sides,
            **{k: own for k, own in defaults.items() if k not in given},
        }
    first = sections | {"grid": grid | provisional_grid(grid.get("axis"))}
    final = Checker(checker.settings["title"])
    provisional = _checked(checker, first | {"probes": {}, "patches": {}}, origin, folder)
    written, edges = check_around(checker, around, provisional)
    _raise_problems(checker, origin)
    bounds = {name: [own[0], own[-1]] for name, own in zip("xy", edges, strict=True)}
    sections["grid"] = grid | bounds | {"cells": [len(own) - 1 for own in edges]}
    # The copies spare a second reading of outline files.
    sections["obstacles"] = provisional.settings["obstacles"]
    case = _checked(final, sections, origin, folder, tuple(edges))
    kept = {key: own for key, own in case.settings["grid"].items() if key not in REPLACED_KEYS}
    case.settings["grid"] = kept | written
    final.derived |= checker.derived
    return case


def _raise_problems(checker: Checker, origin: str) -> None:
    if checker.problems:
        raise CaseError("\n".join(f"{origin}: {problem}" for problem in checker.problems[:50]))


def _checked(
    checker: Checker,
    sections: dict[str, Any],
    origin: str,
    folder: Path,
    edges: tuple[np.ndarray | None, ...] = (None, None),
) -> Case:
    name, sections = checker.settings["title"], dict(sections)
    with checker.at("title"):
        checker.settings["title"] = values.text(sections.get("title", name))
    _constants(checker, sections.get("constants", {}))
    fields: dict[str, Any] = {"given_edges": edges}
    gas = checker.table("gas.", sections.get("gas", {}), (*KEYS["gas"], *GAS_KEYS))
    sections["gas"], has_gases = gas, sections.get("gases") is not None
    gases = check_gases(checker, sections["gases"], gas) if has_gases else {}
    transport = {key: gas.pop(key) for key in GAS_KEYS if key in gas}
    sections["grid"] = grid = dict(sections["grid"])
    metric = {key: entry for key in METRIC_KEYS if (entry := grid.pop(key, None)) is not None}
    is_steady = sections.get("steady") is not None
    for section, keys in KEYS.items():
        if section == "time" and is_steady:
            keys = keys | {"end": (keys["end"][0], None)}
        plain = _plain_keys(checker, section, sections.get(section, {}), keys)
        if section == "scheme" and "precision" in plain:
            plain["number_type"] = plain.pop("precision")
        fields |= plain
    if not fields.get("peaks"):  # it is written only where it is on, as earlier outputs lack it
        fields["peaks"] = checker.settings["output"].pop("peaks", False)
    for (section, key), value in ADAPTIVE_DEFAULTS.items():
        if type(fields.get(key)) is MethodDefault and checker.is_adaptive:
            fields[key] = checker.settings[section][key] = MethodDefault(value)
    fields |= _optional_tables(checker, sections)
    _across_keys(checker, fields)
    fields |= check_metric(checker, metric, fields)
    tracers = tracer_entries(checker, sections.get("tracers", {}))
    carried = (*checker.gases[1:], *tracers, *[SWIRL] * checker.has_axis)
    fields["gases"] = mixture_of(gases)
    if gases:
        with checker.at("gases"):
            checker.require_adaptive()
        fields |= mixed_coefficients(gases)
    fields |= check_terms(checker, transport, sections.get("source", {}), carried)
    fields["sides"] = sides = check_sides(checker, sections.get("boundary", {}), carried)
    if fields.get("gravity") and sides[3:] and sides[3].kind == BoundaryType.PERIODIC:
        checker.problems.append(
            "source.gravity: nothing supports the gas between periodic sides along y; for a free "
            "fall, use source.acceleration"
        )
    fields["probes"] = _probes(checker, sections.get("probes", {}), fields)
    fields["obstacles"] = check_obstacles(checker, sections.get("obstacles", {}), folder)
    fields["patches"] = check_patches(checker, sections.get("patches", {}), fields, carried)
    fields |= check_initial(checker, sections.get("initial", {}), tracers, folder)
    # [initial] gives the values of these, which stand in for them among the tracers.
    fields["tracers"] = dict.fromkeys(checker.gases[1:], 0.0) | fields["tracers"]
    if sections.get("motion") is not None:
        fields["motion"] = check_motion(checker, sections["motion"], fields)
    check_against_axis(checker, fields)
    if has_swirl(fields):
        is_entry = SWIRL in fields["initial"] or "file" in checker.settings["initial"]
        fields["tracers"][SWIRL] = Formula(SWIRL, [SWIRL]) if is_entry else 0.0
    _raise_problems(checker, origin)
    settings = checker.settings
    for key in ("gamma", "constant") if gases else ():
        del settings["gas"][key]
    case = Case(
        name=name,
        origin=origin,
        title=settings["title"],
        settings=settings,
        derived=checker.derived,
        **fields,
    )
    if case.reference and not (case.reference.speed or case.free_stream):
        checker.problems.append("reference.speed: is missing, and no uniform free stream gives it")
    checker.problems += unsupported_keys(case) if is_steady else ()
    checker.problems += unsupported_with_motion(case) if case.motion else ()
    _raise_problems(checker, origin)
    return case


def _optional_tables(checker: Checker, sections: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of [steady] and [reference]. A steady run's time counts iterations."""
    fields: dict[str, Any] = {}
    tables = ("steady", "steady_solver", SteadyTable), ("reference", "reference", ReferenceTable)
    for section, field, kind in tables:
        if sections.get(section) is not None:
            with checker.at(section):
                checker.require_adaptive()
            keys = _plain_keys(checker, section, sections[section], OPTIONAL_KEYS[section])
            if keys.keys() == OPTIONAL_KEYS[section].keys():
                fields[field] = kind(**keys)
    if sections.get("steady") is not None:
        fields["end"] = float(checker.settings["steady"].get("max_iterations", 1))
    return fields


def _constants(checker: Checker, table: Any) -> None:
    """Check the constants. Each may use those before it."""
    for name, given in checker.named("constants", table).items():
        with checker.at(f"constants.{name}"):
            if name in (*GIVEN_NAMES, "temperature", "p0"):
                raise ValueError("is a name that formulas already have; choose another")
            checker.constants[name] = checker.read(f"constants.{name}", values.number, given)
    if checker.constants:
        checker.settings["constants"] = dict(checker.constants)


def _probes(checker: Checker, table: Any, grid: dict[str, Any]) -> dict[str, tuple[float, float]]:
    def point(given: Any) -> tuple[float, float]:
        x, y = map(values.number, values.pair(given, "[x, y]"))
        for axis, value in (("x", x), ("y", y)):
            low, high = grid.get(axis, (value, value))
            if not low <= value <= high:
                raise ValueError(f"{axis} = {value:g} is outside grid.{axis} = [{low:g}, {high:g}]")
        return x, y

    probes = {}
    for name, given in checker.named("probes", table).items():
        with checker.at(f"probes.{name}"):
            probes[name] = checker.read(f"probes.{name}", point, given)
    if probes:
        checker.settings["probes"] = probes
    return probes


def _plain_keys(
    checker: Checker, section: str, table: Any, keys: Mapping[str, Any]
) -> dict[str, Any]:
    given = checker.table(f"{section}.", table, keys)
    given = {key: value for key, value in given.items() if type(value) is not MethodDefault}
    clean = {}
    for key, (read, default) in keys.items():
        with checker.at(f"{section}.{key}"):
            if given.get(key) is None and default is REQUIRED:
                raise ValueError("is missing")
            is_given = given.get(key) is not None
            clean[key] = checker.read(f"{section}.{key}", read, given[key]) if is_given else default
    checker.settings[section] = {key: value for key, value in clean.items() if value is not None}
    return clean


def _across_keys(checker: Checker, plain: dict[str, Any]) -> None:
    if plain.get("startup_steps") and plain.get("startup_dt") == 0:
        checker.problems.append("time.startup_dt: must be above 0 when there are startup_steps")
    if plain.get("eps0", 0) >= plain.get("eps1", 2):
        checker.problems.append("scheme.eps0: must be below scheme.eps1")
    if plain.get("integrator") == "ssprk3" and plain.get("method") != "central-upwind":
        checker.problems.append('time.integrator: ssprk3 needs scheme.method = "central-upwind"')
    if plain.get("order") == 4 and checker.settings.get("gases"):
        checker.problems.append("scheme.order: 4 is not supported with [gases]; remove one of them")
    for section, key in ADAPTIVE_KEYS if not checker.is_adaptive else ():
        default = KEYS[section][key][1]
        if checker.settings[section].get(key, default) != default:
            checker.problems.append(f'{section}.{key}: needs scheme.method = "adaptive"')
    if plain.get("every") and plain.get("end", 0) / plain["every"] > MAX_SNAPSHOTS:
        checker.problems.append(
            f"output.every: gives more than the limit of {MAX_SNAPSHOTS} snapshots"
        )
    if len(plain.get("times", ())) > MAX_SNAPSHOTS:
        checker.problems.append(f"output.times: has more than the limit of {MAX_SNAPSHOTS}")
    for axis, count in zip("xy", plain.get("cells", ()), strict=False):
        low, high = plain.get(axis, (0, 1))
        if (high - low) / count < 1e-13 * max(abs(low), abs(high)):
            checker.problems.append(f"grid.{axis}: the cells are too small to tell apart")
