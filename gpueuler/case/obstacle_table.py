"""Checks the [obstacles] table."""

from collections.abc import Mapping
from typing import Any

from gpueuler.case import values
from gpueuler.case.checker import Checker, as_written
from gpueuler.case.model import Obstacle
from gpueuler.case.sampling import depends_on_time
from gpueuler.case.side_table import check_heat_flux
from gpueuler.case.tables import Value

_kind = values.keyword(("wall", "no-slip"), slip="wall")


def check_obstacles(checker: Checker, table: Any) -> dict[str, Obstacle]:
    found = {}
    for name, given in checker.named("obstacles", table).items():
        with checker.at(f"obstacles.{name}"):
            checker.require_adaptive()
            found[name] = _obstacle(checker, name, given)
    return found


def _obstacle(checker: Checker, name: str, given: Any) -> Obstacle:
    table = given if isinstance(given, Mapping) else {"shape": given}
    entries = checker.table(
        f"obstacles.{name}.", table, ("shape", "type", "temperature", "heat_flux")
    )
    if "shape" not in entries:
        raise ValueError('needs a shape, as in {shape = "hypot(x, y) - 1"}')
    kind, fields = "wall", dict[str, Value]()
    for key, entry in entries.items():
        with checker.at(f"obstacles.{name}.{key}"):
            if key == "type":
                kind = _kind(entry)
                continue
            if key == "heat_flux":
                check_heat_flux(checker, entries)
            fields[key] = checker.value_in_space(entry)
            if depends_on_time(fields[key]):
                raise ValueError(
                    "cannot depend on t: a body is fixed, and so is what it gives the gas"
                )
    written = {key: as_written(value) for key, value in fields.items()}
    checker.settings.setdefault("obstacles", {})[name] = written | {"type": kind}
    return Obstacle(
        fields.get("shape", 1.0),
        kind == "no-slip",
        fields.get("temperature"),
        fields.get("heat_flux"),
    )
