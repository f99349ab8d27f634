"""Checks the [initial] table."""

import graphlib
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpueuler.case import values
from gpueuler.case.checker import GIVEN_NAMES, MAX_ENTRIES, Checker, as_written
from gpueuler.case.composition import composition_keys, constant_formula, mixes_kinds
from gpueuler.case.formula import Formula
from gpueuler.case.tables import Value
from gpueuler.errors import suggestion
from gpueuler.physics.mixture import Mixture

VARIABLES = ("rho", "u", "v", "p", "p2")
INITIAL_KEYS = (*VARIABLES, "temperature", "p0", "exact", "file", "hydrostatic")


def check_initial(
    checker: Checker, table: Any, tracers: dict[str, Any], folder: Path
) -> dict[str, Any]:
    """Check [initial] and the tracers' initial values, and return those fields of a Case."""
    given = _entries(checker, {"file": table} if _is_dataset(table) else table)
    options: dict[str, Any] = {"p0": None, "exact": False, "file": None}
    gas = {key: checker.settings["gas"].get(key, 1.0) for key in ("gamma", "mach")}
    readers: dict[str, values.Reader] = {
        "p0": lambda value: values.between(0, 1e100)(values.number(value, **gas)),
        "exact": values.flag,
        "file": _file,
    }
    said = given.get("hydrostatic")
    is_quoted = isinstance(said, str) and said.lower() in ("true", "false")
    if isinstance(said, bool | np.bool_) or is_quoted:
        readers["hydrostatic"] = values.flag  # any other value makes it a helper
    constant = repr(checker.settings["gas"].get("constant", 1.0))
    if checker.gases:
        constant = constant_formula(Mixture.of(checker.settings["gases"]), given)
    if problem := mixes_kinds(checker.gases, given):
        checker.problems.append(f"initial.{problem}")
    lacking = _lacking(given, gas, constant)
    known = [*GIVEN_NAMES, *lacking, *(key for key in given if key not in readers or key == "p0")]
    entries: dict[str, Value] = {}
    for key, value in given.items():
        with checker.at(f"initial.{key[:60]}"):
            if key in readers:
                options[key] = checker.read(f"initial.{key}", readers[key], value)
            elif key in GIVEN_NAMES or key in checker.constants:
                raise ValueError("is a name that formulas already have; choose another")
            else:
                entries[key] = checker.value(value, known)
    is_readable = len(entries) == len(given.keys() - readers)
    fractions = {}
    for name, value in tracers.items():
        with checker.at(f"tracers.{name}"):
            fractions[name] = checker.value(value, GIVEN_NAMES if "file" in given else known)
            checker.settings.setdefault("tracers", {})[name] = as_written(fractions[name])
    if options.get("hydrostatic"):
        with checker.at("initial.hydrostatic"):
            checker.require_adaptive()
            if "file" in given or not given.keys() & {"p", "p2"}:
                raise ValueError("needs a formula or number for p, or for p2")
    _check_complete(checker, [*given, *lacking], options["exact"])
    knows_all = is_readable and len(fractions) == len(tracers)
    _check_helpers(checker, entries | lacking, fractions, knows_all)
    written = {key: as_written(value) for key, value in entries.items()}
    checker.settings["initial"] = written | {k: v for k, v in options.items() if v is not None}
    file = options.pop("file")
    path = folder / file if isinstance(file, str) else None
    dataset = file if _is_dataset(file) else None
    return {
        "initial": entries | lacking,
        "tracers": fractions,
        "initial_file": path,
        "initial_dataset": dataset,
    } | options


def _fields(checker: Checker) -> tuple[str, ...]:
    """Return the keys that give the state itself, and so are not helpers."""
    return *VARIABLES, *["swirl"] * checker.has_axis, *composition_keys(checker.gases)


def _is_dataset(value: Any) -> bool:
    return hasattr(value, "data_vars")  # xarray is optional, and slow to load


def _file(value: Any) -> Any:
    if _is_dataset(value):
        return value
    return values.text(os.fspath(value) if isinstance(value, os.PathLike) else value)


def _entries(checker: Checker, table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        return checker.table("initial.", table, ())
    if len(table) > MAX_ENTRIES:
        checker.problems.append(f"initial: has more than the limit of {MAX_ENTRIES} entries")
    # `Rho` means `rho`, unless both are given. Then `Rho` is a helper.
    lower = {str(key).lower() for key in table}
    # Then a temperature is a helper.
    is_complete = "rho" in lower and not lower.isdisjoint(("p", "p2"))
    keys = {*INITIAL_KEYS, *["swirl"] * checker.has_axis}
    keys -= {"hydrostatic", *["temperature"] * is_complete}
    return {
        key.lower() if key.lower() in keys and key.lower() not in table else key: value
        for key, value in ((str(k), v) for k, v in list(table.items())[:MAX_ENTRIES])
    }


def _lacking(given: Collection[str], gas: dict[str, float], constant: str) -> dict[str, Value]:
    """Return a formula for the density or the pressure, if a temperature is given in its place."""
    has_pressure = "p" in given or "p2" in given
    if "temperature" not in given or "file" in given or ("rho" in given) == has_pressure:
        return {}
    pressure = "p" if "p" in given else "(p0 + mach**2 * p2)"
    name = "rho" if has_pressure else "p"
    text = (
        f"{pressure} / ({constant} * temperature)"
        if has_pressure
        else f"rho * {constant} * temperature"
    )
    return {name: Formula(text, (*INITIAL_KEYS, *given), gas)}


def _check_complete(checker: Checker, given: Collection[str], exact: bool) -> None:
    if "file" in given:
        for key in (key for key in _fields(checker) if key in given):
            checker.problems.append(f"initial.{key}: cannot be given beside initial.file")
        if exact:
            checker.problems.append("initial.exact: needs formulas, not initial.file")
        return
    for key in ("rho", "u", "v", "p0" if "p2" in given and "p" not in given else "p"):
        if key not in given:
            checker.problems.append(f"initial.{key}: is missing")
    if "p" in given and "p2" in given:
        checker.problems.append("initial.p2: give either p, or p0 and p2")


def _check_helpers(
    checker: Checker, entries: dict[str, Value], tracers: dict[str, Value], trust_unused: bool
) -> None:
    needs = {k: v.names if isinstance(v, Formula) else set() for k, v in entries.items()}
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        checker.problems.append(f"initial.{cycle[0]}: depends on itself: {' -> '.join(cycle)}")
    # A formula that could not be read may be the one that uses a helper.
    used = set(_fields(checker)).union(
        *needs.values(), *(v.names for v in tracers.values() if isinstance(v, Formula))
    )
    for key in (key for key in entries if trust_unused and key not in used):
        hints = {
            "temperature": "give two of rho, p and temperature",
            "swirl": "swirl needs grid.axis",
        }
        hint = hints.get(key) or suggestion(key, (*INITIAL_KEYS, *composition_keys(checker.gases)))
        checker.problems.append(f"initial.{key[:60]}: unknown key, or an unused helper; {hint}")
