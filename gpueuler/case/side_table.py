"""Checks the [boundary] table."""

from collections.abc import Mapping
from typing import Any

from gpueuler.case import values
from gpueuler.case.checker import Checker, as_written
from gpueuler.case.model import Boundary
from gpueuler.case.tables import Value
from gpueuler.grid.layout import Side

# The keys that each kind needs, and those that only the default method takes.
_NEEDED = {"inflow": ("rho", "u", "v", "p"), "outlet": ("p",)}
_OPTIONAL = {
    "inflow": ("temperature",),
    "outlet": ("rho", "temperature"),
    "wall": ("temperature",),
    "no-slip": ("u", "v", "temperature"),
}
_side_kind = values.keyword(
    ("periodic", "free", "wall", "no-slip", "inflow", "outlet"),
    outflow="free",
    transmissive="free",
    reflecting="wall",
    reflective="wall",
    inlet="inflow",
)


def check_sides(checker: Checker, table: Any, tracers: tuple[str, ...]) -> tuple[Boundary, ...]:
    given = checker.table("boundary.", table, ("x", "y"))
    sides: list[Boundary] = []
    checker.settings["boundary"] = {}
    for axis in "xy":
        with checker.at(f"boundary.{axis}"):
            if axis not in given:
                raise ValueError('is missing; give "periodic", "free", "wall" or a pair')
            both = given[axis]
            ends = [both] * 2 if isinstance(both, str | Mapping) else both
            low, high = (
                _side(checker, axis, end, tracers) for end in values.pair(ends, "[low, high]")
            )
            if (low.kind == Side.PERIODIC) != (high.kind == Side.PERIODIC):
                raise ValueError("a periodic side needs a periodic side opposite it")
            sides += [low, high]
            checker.settings["boundary"][axis] = [_written_side(low), _written_side(high)]
    return tuple(sides)


def _side(checker: Checker, axis: str, given: Any, tracers: tuple[str, ...]) -> Boundary:
    table = given if isinstance(given, Mapping) else {"type": given}
    kind = _side_kind(next((v for k, v in table.items() if str(k).lower() == "type"), None))
    needed, optional = _NEEDED.get(kind, ()), _OPTIONAL.get(kind, ())
    optional += tracers if kind in _NEEDED else ()
    entries = checker.table(
        f"boundary.{axis}.", table, ("type", *needed, *map(str.lower, optional))
    )
    if kind == "no-slip":
        with checker.at(f"boundary.{axis}: no-slip"):
            checker.require_adaptive()
    excused = {"rho"} if "temperature" in entries else set()
    excused |= {"p"} if kind == "inflow" and checker.is_adaptive else set()
    state: dict[str, Value] = {}
    for key in (*needed, *optional):
        with checker.at(f"boundary.{axis}.{key}"):
            if key.lower() not in entries:
                if key in optional or key in excused:
                    continue
                raise ValueError(f'is missing; write {{type = "{kind}", {key} = ...}}')
            if key == "temperature" and "rho" in entries:
                raise ValueError("cannot be given beside rho")
            if key in optional and kind != "inflow":
                checker.require_adaptive()
            state[key] = checker.value_in_space(entries[key.lower()])
            if (kind, key) == ("no-slip", "uv"[axis == "y"]) and as_written(state[key]) != 0:
                raise ValueError("must be 0: a wall slides only along itself")
    return Boundary(
        Side.WALL if kind == "no-slip" else Side[kind.upper()], state, kind == "no-slip"
    )


def _written_side(side: Boundary) -> Any:
    state = {key: as_written(value) for key, value in side.values.items()}
    kind = "no-slip" if side.no_slip else side.kind.name.lower()
    return {"type": kind} | state if state else kind
