"""Checks the keys of gravity, sources, diffusion and tracers, which only the default method has."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from gpueuler.case import values
from gpueuler.case.checker import GIVEN_NAMES, Checker, as_written
from gpueuler.case.composition import composition_keys
from gpueuler.case.formula import STATE_NAMES, Formula
from gpueuler.case.keys import EXTRA_FIELDS
from gpueuler.case.sampling import depends_on_time
from gpueuler.case.tables import SourceTable, Value
from gpueuler.errors import suggestion

GAS_KEYS = ("viscosity", "conductivity", "diffusivity", "mixing")
# A key that has no reader in `check_terms` is a number from 0 up.
SOURCE_KEYS = [own.name.replace("reactions", "tracers") for own in dataclasses.fields(SourceTable)]
SOURCE_KEYS.append("gases")
# A tracer's name is also that of a variable in the output, and of a key on a side.
_OTHER_NAMES = (
    "rho u v p p2 type time step regime mass energy speed schlieren solid momentum_x momentum_y "
    "kinetic_energy acoustic_cfl"
)
RESERVED_NAMES = {name.lower() for name in (*GIVEN_NAMES, *EXTRA_FIELDS, *_OTHER_NAMES.split())}


def check_terms(
    checker: Checker, gas: Mapping[str, Any], source: Any, carried: tuple[str, ...]
) -> dict[str, Any]:
    """Check the terms, and return those fields of a Case. A term that is zero is left out.

    `carried` are the gases after the first, the tracers and, with an axis, the swirl.
    """
    gases = checker.gases

    def amount(key: str) -> Callable[[Any], float]:
        return lambda given: checker.read(key, values.between(0, 1e100), given)

    def coefficient(given: Any) -> Value:
        if not isinstance(given, str):
            return values.between(0, 1e100)(given)
        return checker.value(given, ("temperature", "rho", *gases[1:], "mach", "gamma", "pi"))

    def field(given: Any) -> Value:
        value = checker.value_in_space(given, (*GIVEN_NAMES, *STATE_NAMES, *carried))
        if isinstance(value, Formula) and value.has_moving_noise:
            raise ValueError("noise takes a seed that does not depend on t")
        return value

    def sponge(given: Any) -> Value:
        value = checker.value_in_space(given)
        if depends_on_time(value):
            raise ValueError("is a rate that may depend on x and y, but not on t")
        return value

    def diffusivity(given: Any) -> Value:
        try:
            return amount("gas.diffusivity")(given)
        except ValueError:
            return coefficient(given)

    def reactions(table: str, given: Any) -> dict[str, Value]:
        tracers = [own for own in carried if own not in gases]
        tracers = [own for own in tracers if not (checker.has_axis and own == "swirl")]
        rates, fractions = {}, gases[1:] if table == "gases" else tracers
        for name, rate in checker.named(f"source.{table}", given).items():
            with checker.at(f"source.{table}.{name}"):
                if table == "gases" and name in gases[:1]:
                    raise ValueError("is the first gas, which makes up the sum by itself")
                if name not in fractions:
                    hint = suggestion(name, fractions) if fractions else f"add it to [{table}]"
                    raise ValueError(f"is no {'gas' if table == 'gases' else 'tracer'}; {hint}")
                if callable(rate):
                    raise ValueError("must be a number or a formula")
                rates[name] = field(rate if isinstance(rate, str) else repr(values.number(rate)))
        return rates

    readers: dict[str, Callable[[Any], Any]] = {
        "gas.viscosity": coefficient,
        "gas.conductivity": coefficient,
        "source.acceleration": lambda given: tuple(map(field, values.pair(given, "[x, y]"))),
        "source.heating": field,
        "source.sponge": sponge,
        "gas.diffusivity": diffusivity,
        "source.tracers": lambda given: reactions("tracers", given),
        "source.gases": lambda given: reactions("gases", given),
    }
    found: dict[str, Any] = {}
    for section, table in (("gas", gas), ("source", checker.table("source.", source, SOURCE_KEYS))):
        for name, given in table.items():
            with checker.at(key := f"{section}.{name}"):
                value = readers.get(key, amount(key))(given)
                if (written := _written(value)) not in (0, [0, 0], {}):
                    checker.require_adaptive()
                    found[name] = value
                    checker.settings.setdefault(section, {})[name] = written
    found["reactions"] = found.pop("gases", {}) | found.pop("tracers", {})  # gases come first
    return found


def _written(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: as_written(rate) for name, rate in value.items()}
    return [*map(as_written, value)] if isinstance(value, tuple) else as_written(value)


def tracer_entries(checker: Checker, table: Any) -> dict[str, Any]:
    """Return the tracers' initial values as written. They are read later, with [initial]."""
    found: dict[str, Any] = {}
    for name, given in checker.named("tracers", table).items():
        with checker.at(f"tracers.{name}"):
            reserved = {*RESERVED_NAMES, *["swirl"] * checker.has_axis, *map(str.lower, found)}
            reserved |= {key.lower() for key in composition_keys(checker.gases)}
            if name.lower() in reserved:
                raise ValueError("is the name of another field or key; choose another")
            found[name] = given
            checker.require_adaptive()
    return found
