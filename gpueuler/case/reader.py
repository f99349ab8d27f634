"""Finds a case, decodes and parses its file, and applies overrides."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpueuler.case.checker import names_any
from gpueuler.case.formula import comma_hint
from gpueuler.case.model import Case
from gpueuler.case.schema import check_case
from gpueuler.case.text import decoded
from gpueuler.errors import CaseError, byte_size, suggestion
from gpueuler.shipped import shipped_cases

MAX_FILE_BYTES = 100_000

CaseSource = Case | str | os.PathLike[str] | Mapping[str, Any]


def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Check a case given as a path, a shipped case's name, or a dictionary of its tables.

    `overrides` maps dotted keys, such as "gas.mach", to the values that replace the case's own.
    Raises CaseError, which lists every mistake.
    """
    tables: Mapping[str, Any]
    if isinstance(source, Case):
        if not overrides:
            return source
        tables, name, origin, folder = source.settings, source.name, source.origin, Path()
        overrides = {**source.derived, **overrides}
        if source.start.initial_file is not None:
            overrides = {"initial.file": source.start.initial_file, **overrides}
    elif isinstance(source, Mapping):
        tables, name, origin, folder = source, "case", "case", Path()
    else:
        path = _find(os.fspath(source))
        origin = os.fspath(source)
        tables, name, folder = _parse(_read_text(path), origin), path.stem, path.parent
    return overridden_case(tables, overrides or {}, name, origin, folder)


def overridden_case(
    tables: Mapping[str, Any], overrides: Mapping[str, Any], name: str, origin: str, folder: Path
) -> Case:
    written = _texts([dict(tables), *overrides.values()])
    for dotted, value in overrides.items():
        section, _, key = dotted.partition(".")
        if section.lower() == "constants" and key and not names_any(written, [key]):
            raise CaseError(f"{origin}: {dotted}: the case has no such constant")
        tables = _replaced(tables, dotted.split(".", 2), value)
    grid = next((own for key, own in tables.items() if str(key).lower() == "grid"), None)
    if "grid.cells" in overrides and isinstance(grid, dict) and "around" in map(str.lower, grid):
        grid["counts"] = grid.pop(next(key for key in grid if key.lower() == "cells"))
    return check_case(tables, name, origin, folder)


def case_path(source: CaseSource) -> Path | None:
    """Return the file that a case was read from, if any."""
    name = source.origin if isinstance(source, Case) else source
    return Path(name) if not isinstance(name, Mapping) and os.path.isfile(name) else None


def _texts(value: Any, depth: int = 0) -> list[str]:
    """Return all keys and strings within a case's tables."""
    if depth < 5 and isinstance(value, dict | list | tuple):
        items = [*value, *value.values()] if isinstance(value, dict) else value
        return [text for item in items for text in _texts(item, depth + 1)]
    return [value] if isinstance(value, str) else []


def parse_override(text: str) -> tuple[str, Any]:
    """Split `section.key=value`. The value is TOML if it reads as such, and otherwise text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise CaseError(f"--set {text}: write it as section.key=value")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        if value.startswith("[") and value.endswith("]"):  # the shell removed the quotes
            return key, [item.strip() for item in value[1:-1].split(",")]
        return key, value


def _replaced(table: Any, path: list[str], value: Any) -> dict[str, Any]:
    table = dict(table) if isinstance(table, Mapping) else {}
    same = (key for key in table if str(key).lower() == path[0].lower())
    key = path[0] if path[0] in table else next(same, path[0])
    table[key] = _replaced(table.get(key), path[1:], value) if path[1:] else value
    return table


def _find(name: str) -> Path:
    cases = shipped_cases()
    if os.path.exists(name) and not (os.path.isdir(name) and name in cases):
        return Path(name)
    if name.lower() in cases:
        return cases[name.lower()]
    raise CaseError(f"{name}: no such file or shipped case; {suggestion(Path(name).stem, cases)}")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror}") from None
    if raw.startswith((b"CDF", b"\x89HDF")):
        raise CaseError(f"{path}: is a NetCDF file, not a case file")
    if len(raw) > MAX_FILE_BYTES:
        raise CaseError(f"{path}: is larger than the limit of {byte_size(MAX_FILE_BYTES)}")
    return decoded(raw)


def _parse(text: str, origin: str) -> dict[str, Any]:
    # Parse TOML, but also accept Python's True and False, which people often type.
    boolean = r"(?im)^([ \t]*(?:exact|symmetric|hydrostatic|peaks)[ \t]*=[ \t]*)(true|false)\b"
    text = re.sub(boolean, lambda match: match[0].lower(), text)
    try:
        keys = (line.partition("#")[0].partition("=")[0] for line in text.split("\n"))
        if any(key.count(".") > 500 for key in keys):
            raise RecursionError  # a deeply dotted key takes the parser quadratic time
        return tomllib.loads(text)
    except RecursionError:
        raise CaseError(f"{origin}: is nested too deeply") from None
    except ValueError as error:
        raise CaseError(f"{origin}: is not valid TOML: {error}{_advice(text, error)}") from None


def _advice(text: str, error: ValueError) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()[:100]
    if re.search("[\u201c\u201d\u2018\u2019\u2212\u00a0]", line):
        hint = "; retype its quotes, minus signs and spaces in plain ASCII"
    elif not line.isascii():
        hint = "; if those letters look wrong, save the file as UTF-8"
    elif re.search(r"=\s*-?\.\d|\d\.(\s|,|]|$)", line):
        hint = "; a decimal point needs a digit on both sides, as in 0.5 or 1.0"
    elif re.search(r"=\s*[^\"'\[{]*[a-zA-Z*/^(]", line) and not comma_hint(line):
        hint = "; words and formulas go in quotes"
    else:
        hint = comma_hint(line)
    return f" in {line!r}{hint}" if line else ""
