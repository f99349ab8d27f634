"""Checks the [boundary] table, and any other table that gives a boundary condition."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gpueuler.case import values
from gpueuler.case.checker import Checker, as_written
from gpueuler.case.composition import composition_keys, mixes_kinds
from gpueuler.case.model import SWIRL, Boundary
from gpueuler.case.tables import Value
from gpueuler.kernel_types import BoundaryType


class Keys(NamedTuple):
    """The keys of one type of boundary."""

    kind: BoundaryType
    needed: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()  # only the default method takes these
    takes_tracers: bool = False
    is_in_paper: bool = True


KINDS = {
    "periodic": Keys(BoundaryType.PERIODIC),
    "free": Keys(BoundaryType.FREE),
    "wall": Keys(BoundaryType.WALL, (), ("temperature", "heat_flux")),
    "no-slip": Keys(
        BoundaryType.WALL, (), ("u", "v", "temperature", "heat_flux"), is_in_paper=False
    ),
    "axis": Keys(BoundaryType.WALL, is_in_paper=False),
    "inflow": Keys(
        BoundaryType.INFLOW, ("rho", "u", "v", "p"), ("temperature",), takes_tracers=True
    ),
    "outlet": Keys(BoundaryType.OUTLET, ("p",), ("rho", "temperature"), takes_tracers=True),
    "open": Keys(
        BoundaryType.OPEN,
        (),
        ("p", "rho", "temperature", "u", "v"),
        takes_tracers=True,
        is_in_paper=False,
    ),
}
_side_kind = values.keyword(
    KINDS,
    outflow="free",
    transmissive="free",
    reflecting="wall",
    reflective="wall",
    inlet="inflow",
    farfield="open",
    reservoir="open",
)


def check_sides(checker: Checker, table: Any, tracers: tuple[str, ...]) -> tuple[Boundary, ...]:
    given = checker.table("boundary.", table, ("x", "y"))
    sides: list[Boundary] = []
    checker.settings["boundary"] = {}
    for axis in "xy":
        with checker.at(section := f"boundary.{axis}"):
            if axis not in given:
                raise ValueError('is missing; give "periodic", "open", "wall" or a pair')
            both = given[axis]
            ends = [both] * 2 if isinstance(both, str | Mapping) else both
            pair = values.pair(ends, "[low, high]")
            low, high = (check_boundary(checker, section, axis, end, tracers) for end in pair)
            if (low.kind == BoundaryType.PERIODIC) != (high.kind == BoundaryType.PERIODIC):
                raise ValueError("a periodic side needs a periodic side opposite it")
            sides += [low, high]
            tables = map(written_boundary, (low, high))
            checker.settings["boundary"][axis] = [t if len(t) > 1 else t["type"] for t in tables]
    return tuple(sides)


def check_boundary(
    checker: Checker, section: str, axis: str, given: Any, tracers: tuple[str, ...]
) -> Boundary:
    """Check a condition on a side normal to `axis`, given as a table or as its type alone."""
    table = given if isinstance(given, Mapping) else {"type": given}
    kind = _side_kind(next((v for k, v in table.items() if str(k).lower() == "type"), None))
    keys = KINDS[kind]
    carried = tuple(dict.fromkeys((*composition_keys(checker.gases), *tracers)))
    optional = keys.optional + carried * keys.takes_tracers
    optional += (SWIRL,) * (kind == "no-slip" and checker.has_axis)
    entries = checker.table(f"{section}.", table, ("type", *keys.needed, *map(str.lower, optional)))
    if not keys.is_in_paper:
        with checker.at(f"{section}: {kind}"):
            checker.require_adaptive()
    excused = {"rho"} if "temperature" in entries else set()
    excused |= {"p"} if kind == "inflow" and checker.is_adaptive else set()
    state: dict[str, Value] = {}
    for key in (*keys.needed, *optional):
        with checker.at(f"{section}.{key}"):
            if key.lower() not in entries:
                if key in optional or key in excused:
                    continue
                raise ValueError(f'is missing; write {{type = "{kind}", {key} = ...}}')
            if key == "temperature" and "rho" in entries:
                raise ValueError("cannot be given beside rho")
            if key == "heat_flux" and keys.kind == BoundaryType.WALL:
                check_heat_flux(checker, entries)
            if key in optional and kind != "inflow":
                checker.require_adaptive()
            state[key] = checker.value_in_space(entries[key.lower()])
            if (kind, key) == ("no-slip", "uv"[axis == "y"]) and as_written(state[key]) != 0:
                raise ValueError("must be 0: a wall slides only along itself")
    if problem := mixes_kinds(checker.gases, state):
        checker.problems.append(f"{section}.{problem}")
    return Boundary(keys.kind, state, kind == "no-slip", kind == "axis")


def check_heat_flux(checker: Checker, wall: Mapping[str, Any]) -> None:
    """Check that a wall's table may have a heat flux."""
    if "temperature" in wall:
        raise ValueError("cannot be given beside temperature")
    tables = checker.settings["gas"], *checker.settings.get("gases", {}).values()
    if all(own.keys().isdisjoint(("conductivity", "mixing")) for own in tables):
        raise ValueError("needs gas.conductivity or gas.mixing, to conduct the heat into the gas")


def written_boundary(boundary: Boundary) -> dict[str, Any]:
    kind = "no-slip" if boundary.no_slip else boundary.kind.name.lower()
    written = {key: as_written(value) for key, value in boundary.values.items()}
    return {"type": "axis" if boundary.is_axis else kind} | written
