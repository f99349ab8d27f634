"""What the checks of a case's tables share: its constants, and the list of its mistakes."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gpueuler.case import values
from gpueuler.case.formula import Formula
from gpueuler.case.keys import KEYS
from gpueuler.case.tables import Value
from gpueuler.errors import suggestion

MAX_ENTRIES = 100
MAX_OPERATIONS = 5000
GIVEN_NAMES = ("x", "y", "t", "mach", "gamma", "pi")


class Checker:
    """The state of a case's checks: its settings so far, its constants, and its mistakes."""

    def __init__(self, title: str) -> None:
        self.problems: list[str] = []
        self.settings: dict[str, Any] = {"title": title}
        self.constants: dict[str, float] = {}
        self.derived: dict[str, Any] = {}  # the keys that use constants, as written
        self._operations = 0

    @property
    def is_adaptive(self) -> bool:
        return self.settings["scheme"].get("method", "adaptive") == "adaptive"

    @property
    def has_axis(self) -> bool:
        return "axis" in self.settings["grid"]

    @property
    def gases(self) -> tuple[str, ...]:
        """The names of the gases, if there are several."""
        names = tuple(self.settings.get("gases", ()))
        return names if len(names) > 1 else ()

    def require_adaptive(self) -> None:
        if not self.is_adaptive:
            raise ValueError(
                f'needs scheme.method = "adaptive"; {self.settings["scheme"]["method"]} lacks it'
            )

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.problems.append(f"{key}: {error}")

    def table(self, prefix: str, table: Any, known: Collection[str]) -> dict[str, Any]:
        """Return the entries of `table` under lower-case keys, and report the unknown ones."""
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

    def named(self, section: str, table: Any) -> dict[str, Any]:
        """Return the entries of a table whose keys are the user's own names."""
        if not isinstance(table, Mapping):
            return self.table(f"{section}.", table, ())
        if len(table) > MAX_ENTRIES:
            self.problems.append(f"{section}: has more than the limit of {MAX_ENTRIES} entries")
        found = {}
        for key, value in list(table.items())[:MAX_ENTRIES]:
            if re.fullmatch(r"[A-Za-z]\w{0,59}", str(key), re.ASCII):
                found[str(key)] = value
            else:
                self.problems.append(
                    f"{section}.{str(key)[:60]}: a name is a letter, then letters, digits or _"
                )
        return found

    def read(self, key: str, reader: values.Reader, given: Any) -> Any:
        """Read one value, and substitute the case's constants if it needs them."""
        with suppress(ValueError):
            return reader(given)
        result = reader(self._with_constants(given))
        self.derived[key] = given
        return result

    def _with_constants(self, given: Any) -> Any:
        if isinstance(given, list | tuple) and self.constants:
            return [self._with_constants(item) for item in given]
        if isinstance(given, str) and names_any(given, self.constants):
            gas = {k: v for k, v in self.settings.get("gas", {}).items() if k in GIVEN_NAMES}
            return values.number(given, **gas | self.constants)
        return given

    def value(self, given: Any, known: Collection[str]) -> Value:
        if isinstance(given, str):
            if self._operations > MAX_OPERATIONS:
                return 1.0  # the case is already refused, so do not parse more
            formula = Formula(given, known, self.constants)
            self._operations += formula.operations
            if self._operations > MAX_OPERATIONS:
                raise ValueError(f"the formulas pass the limit of {MAX_OPERATIONS} operations")
            return formula
        is_array = (isinstance(given, np.ndarray) and given.ndim > 0) or hasattr(given, "coords")
        if callable(given) or is_array:
            return given
        return values.number(given)

    def value_in_space(self, given: Any, known: Collection[str] = GIVEN_NAMES) -> Value:
        """Read a value that is needed at arbitrary points or times, and so cannot be an array."""
        if isinstance(given, np.ndarray) or hasattr(given, "coords"):
            raise ValueError("must be a number, a formula or a function")
        return self.value(given, known)


def names_any(written: Any, names: Collection[str]) -> bool:
    """Return whether any of the names occurs as a word in `written`."""
    return not {name.lower() for name in names}.isdisjoint(re.findall(r"\w+", str(written).lower()))


def as_written(value: Value) -> Any:
    """Return a value as a case file would hold it, with a quoted number unquoted."""
    if not isinstance(value, Formula):
        return value
    try:
        return float(value.text) if not value.names else value.text
    except ValueError:
        return value.text
