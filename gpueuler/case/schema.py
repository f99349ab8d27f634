"""Checks the tables of a case, and reports all of their mistakes at once."""

import graphlib
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gpueuler.case import values
from gpueuler.case.formula import Formula
from gpueuler.case.model import Boundary, Case, MethodDefault, Value
from gpueuler.errors import CaseError, suggestion
from gpueuler.grid.layout import Side

MAX_SNAPSHOTS = 100_000
MAX_FORMULAS = 100
MAX_OPERATIONS = 5000

METHODS = ("adaptive", "dual", "primitive", "central-upwind")
CONSERVED_FIELDS = ("rho_u", "rho_v", "E")
EXTRA_FIELDS = ("vorticity", "mach_number", "divergence", *CONSERVED_FIELDS)

REQUIRED = object()
# Each plain key with its reader and default. `boundary` and `initial` have rules of their own.
KEYS: dict[str, dict[str, tuple[values.Reader, Any]]] = {
    "gas": {"gamma": (values.above(1), 1.4), "mach": (values.between(1e-30, 1e30), 1.0)},
    "grid": {
        "x": (values.interval, REQUIRED),
        "y": (values.interval, REQUIRED),
        "cells": (values.cell_counts, REQUIRED),
    },
    "time": {
        "end": (values.above(0), REQUIRED),
        "cfl": (values.above(0, 1), MethodDefault(0.475)),
        "acoustic_cfl": (values.above(0), None),
        "integrator": (values.keyword(("heun", "ssprk3")), "heun"),
        "startup_steps": (values.between(0, 10**9, whole=True), 0),
        "startup_dt": (values.between(0, 1e100), 0.0),
    },
    "scheme": {
        "method": (values.keyword(METHODS), "adaptive"),
        "symmetric": (values.flag, False),
        "sound": (values.keyword(("auto", "resolve", "skip")), "auto"),
        "theta": (values.between(1, 2), 1.3),
        "eps0": (values.above(0, 1), 0.15),
        "eps1": (values.above(0, 1), 0.4),
        "alpha": (values.above(0), 14.0),
    },
    "pressure": {
        "solver": (values.keyword(("pcg", "spectral")), "pcg"),
        "tolerance": (values.above(0, 0.1), MethodDefault(1e-8)),
    },
    "output": {
        "every": (values.above(0), None),
        "fields": (values.keywords(EXTRA_FIELDS, conserved=CONSERVED_FIELDS), ()),
        "precision": (values.keyword(("float64", "float32")), "float64"),
        "compression": (values.between(0, 9, whole=True), 0),
        "checkpoint_seconds": (values.above(0), 600.0),
    },
}
# Where the default method's defaults differ from the paper's, which are those above.
ADAPTIVE_DEFAULTS = {("time", "cfl"): 0.9}
SECTIONS = (*KEYS, "boundary", "initial")
VARIABLES = ("rho", "u", "v", "p", "p2")
INITIAL_KEYS = (*VARIABLES, "p0", "exact", "file")
GIVEN_NAMES = ("x", "y", "t", "mach", "gamma", "pi")

_SIDE_KEYS = {"inflow": ("rho", "u", "v", "p"), "outlet": ("p",)}
_side_kind = values.keyword(
    ("periodic", "free", "wall", "inflow", "outlet"),
    outflow="free",
    transmissive="free",
    reflecting="wall",
    reflective="wall",
    inlet="inflow",
)


def check_case(tables: Mapping[str, Any], name: str, origin: str, folder: Path) -> Case:
    """`name` is the default title, `origin` heads messages, and `folder` anchors `initial.file`."""
    checker = _Checker(name)
    sections = checker.table("", tables, ("title", *SECTIONS))
    with checker.at("title"):
        checker.settings["title"] = values.text(sections.get("title", name))
    plain: dict[str, Any] = {}
    for section in KEYS:
        plain |= checker.plain_keys(section, sections.get(section, {}))
    checker.default_by_method(plain)
    checker.across_keys(plain)
    sides = checker.boundaries(sections.get("boundary", {}))
    initial = checker.initial(sections.get("initial", {}), plain, folder)
    if checker.problems:
        listed = [f"{origin}: {problem}" for problem in checker.problems[:50]]
        raise CaseError("\n".join(listed))
    title = checker.settings["title"]
    return Case(name, origin, checker.settings, title, sides=sides, **plain, **initial)


class _Checker:
    def __init__(self, title: str) -> None:
        self.problems: list[str] = []
        self.settings: dict[str, Any] = {"title": title}
        self._operations = 0

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.problems.append(f"{key}: {error}")

    def table(self, prefix: str, table: Any, known: Collection[str]) -> dict[str, Any]:
        """The entries of `table` under their lower-case keys, without the unknown ones."""
        if not isinstance(table, Mapping):
            self.problems.append(f"{prefix[:-1]}: must be a table, not {values.shown(table)}")
            return {}
        found: dict[str, Any] = {}
        for written, value in list(table.items())[:200]:
            key = str(written).lower().replace("-", "_")
            homes = [section for section in KEYS if key in KEYS[section]]
            if key in found:
                self.problems.append(f"{prefix}{written}: is given twice")
            elif key in known:
                found[key] = value
            else:
                hint = f"did you mean {homes[0]}.{key}?" if homes else suggestion(key, known)
                self.problems.append(f"{prefix}{str(written)[:60]}: unknown key; {hint}")
        return found

    def plain_keys(self, section: str, table: Any) -> dict[str, Any]:
        given = self.table(f"{section}.", table, KEYS[section])
        given = {key: value for key, value in given.items() if type(value) is not MethodDefault}
        clean = {}
        for key, (read, default) in KEYS[section].items():
            with self.at(f"{section}.{key}"):
                if given.get(key) is None and default is REQUIRED:
                    raise ValueError("is missing")
                clean[key] = default if given.get(key) is None else read(given[key])
        self.settings[section] = {key: value for key, value in clean.items() if value is not None}
        return clean

    def default_by_method(self, plain: dict[str, Any]) -> None:
        for (section, key), value in ADAPTIVE_DEFAULTS.items():
            if type(plain.get(key)) is MethodDefault and plain.get("method") == "adaptive":
                plain[key] = self.settings[section][key] = MethodDefault(value)

    def across_keys(self, plain: dict[str, Any]) -> None:
        if plain.get("startup_steps") and plain.get("startup_dt") == 0:
            self.problems.append("time.startup_dt: must be above 0 when there are startup_steps")
        if plain.get("eps0", 0) >= plain.get("eps1", 2):
            self.problems.append("scheme.eps0: must be below scheme.eps1")
        if plain.get("integrator") == "ssprk3" and plain.get("method") != "central-upwind":
            self.problems.append('time.integrator: ssprk3 needs scheme.method = "central-upwind"')
        if plain.get("sound", "auto") != "auto" and not self._is_adaptive():
            self.problems.append('scheme.sound: needs scheme.method = "adaptive"')
        if plain.get("every") and plain.get("end", 0) / plain["every"] > MAX_SNAPSHOTS:
            self.problems.append(
                f"output.every: gives more than the limit of {MAX_SNAPSHOTS} snapshots"
            )
        for axis, count in zip("xy", plain.get("cells", ()), strict=False):
            low, high = plain.get(axis, (0, 1))
            if (high - low) / count < 1e-13 * max(abs(low), abs(high)):
                self.problems.append(f"grid.{axis}: the cells are too small to tell apart")

    def value(self, given: Any, known: Collection[str]) -> Value:
        if isinstance(given, str):
            if self._operations > MAX_OPERATIONS:
                return 1.0  # already refused below, and not worth parsing
            formula = Formula(given, known)
            self._operations += formula.operations
            if self._operations > MAX_OPERATIONS:
                raise ValueError(f"the formulas pass the limit of {MAX_OPERATIONS} operations")
            return formula
        if callable(given) or (isinstance(given, np.ndarray) and given.ndim > 0):
            return given
        return values.number(given)

    def boundaries(self, table: Any) -> tuple[Boundary, ...]:
        given = self.table("boundary.", table, ("x", "y"))
        sides: list[Boundary] = []
        self.settings["boundary"] = {}
        for axis in "xy":
            with self.at(f"boundary.{axis}"):
                if axis not in given:
                    raise ValueError('is missing; give "periodic", "free", "wall" or a pair')
                both = given[axis]
                ends = [both] * 2 if isinstance(both, str | Mapping) else both
                low, high = (self._side(axis, end) for end in values.pair(ends, "[low, high]"))
                if (low.kind == Side.PERIODIC) != (high.kind == Side.PERIODIC):
                    raise ValueError("a periodic side needs a periodic side opposite it")
                sides += [low, high]
                self.settings["boundary"][axis] = [_written_side(low), _written_side(high)]
        return tuple(sides)

    def _side(self, axis: str, given: Any) -> Boundary:
        table = given if isinstance(given, Mapping) else {"type": given}
        kind = _side_kind(next((v for k, v in table.items() if str(k).lower() == "type"), None))
        needed = _SIDE_KEYS.get(kind, ())
        entries = self.table(f"boundary.{axis}.", table, ("type", *needed))
        state: dict[str, Value] = {}
        for key in needed:
            with self.at(f"boundary.{axis}.{key}"):
                if key not in entries and (kind, key) == ("inflow", "p") and self._is_adaptive():
                    continue
                if key not in entries:
                    raise ValueError(f'is missing; write {{type = "{kind}", {key} = ...}}')
                if isinstance(entries[key], np.ndarray):
                    raise ValueError("must be a number, a formula or a function")
                state[key] = self.value(entries[key], GIVEN_NAMES)
        return Boundary(Side[kind.upper()], state)

    def _is_adaptive(self) -> bool:
        return self.settings["scheme"].get("method", "adaptive") == "adaptive"

    def initial(self, table: Any, plain: dict[str, Any], folder: Path) -> dict[str, Any]:
        given = self._initial_entries(table)
        options: dict[str, Any] = {"p0": None, "exact": False, "file": None}
        gas = {key: plain.get(key, 1.0) for key in ("gamma", "mach")}
        readers: dict[str, values.Reader] = {
            "p0": lambda value: values.between(0, 1e100)(values.number(value, **gas)),
            "exact": values.flag,
            "file": lambda path: values.text(os.fspath(path) if isinstance(path, Path) else path),
        }
        known = [*GIVEN_NAMES, *(key for key in given if key not in ("exact", "file"))]
        entries: dict[str, Value] = {}
        for key, value in given.items():
            with self.at(f"initial.{key[:60]}"):
                if key in readers:
                    options[key] = readers[key](value)
                elif key in GIVEN_NAMES:
                    raise ValueError("is a name that formulas already have; choose another")
                else:
                    entries[key] = self.value(value, known)
        self._check_complete(given, options["exact"])
        self._check_helpers(entries, trust_unused=len(entries) == len(given.keys() - readers))
        written = {key: _written(value) for key, value in entries.items()}
        self.settings["initial"] = written | {k: v for k, v in options.items() if v is not None}
        file = options.pop("file")
        return {
            "initial": entries,
            "initial_file": None if file is None else folder / file,
        } | options

    def _initial_entries(self, table: Any) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            return self.table("initial.", table, ())
        if len(table) > MAX_FORMULAS:
            self.problems.append(f"initial: has more than the limit of {MAX_FORMULAS} entries")
        # `Rho` is `rho`, unless both are there: then the first is a helper.
        return {
            key.lower() if key.lower() in INITIAL_KEYS and key.lower() not in table else key: value
            for key, value in ((str(k), v) for k, v in list(table.items())[:MAX_FORMULAS])
        }

    def _check_complete(self, given: Collection[str], exact: bool) -> None:
        if "file" in given:
            for key in (key for key in VARIABLES if key in given):
                self.problems.append(f"initial.{key}: cannot be given beside initial.file")
            if exact:
                self.problems.append("initial.exact: needs formulas, not initial.file")
            return
        for key in ("rho", "u", "v", "p0" if "p2" in given and "p" not in given else "p"):
            if key not in given:
                self.problems.append(f"initial.{key}: is missing")
        if "p" in given and "p2" in given:
            self.problems.append("initial.p2: give either p, or p0 and p2")

    def _check_helpers(self, entries: dict[str, Value], trust_unused: bool) -> None:
        needs = {k: v.names if isinstance(v, Formula) else set() for k, v in entries.items()}
        try:
            graphlib.TopologicalSorter(needs).prepare()
        except graphlib.CycleError as error:
            cycle = error.args[1]
            self.problems.append(f"initial.{cycle[0]}: depends on itself: {' -> '.join(cycle)}")
        # A formula that could not be read may well be the one that uses a helper.
        used = set(VARIABLES).union(*needs.values())
        for key in (key for key in entries if trust_unused and key not in used):
            hint = suggestion(key, INITIAL_KEYS)
            self.problems.append(f"initial.{key[:60]}: unknown key, or an unused helper; {hint}")


def _written(value: Value) -> Any:
    """A value as a case file would hold it, with a quoted number unquoted."""
    if not isinstance(value, Formula):
        return value
    try:
        return float(value.text) if not value.names else value.text
    except ValueError:
        return value.text


def _written_side(side: Boundary) -> Any:
    state = {key: _written(value) for key, value in side.values.items()}
    return {"type": side.kind.name.lower()} | state if state else side.kind.name.lower()
