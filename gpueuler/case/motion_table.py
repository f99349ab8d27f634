"""Checks [motion], and refuses the keys that a moving grid does not support."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gpueuler.case import values
from gpueuler.case.checker import Checker, as_written
from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.case.motion import COORDINATES, SAMPLES, UNITS, Coordinate, FreeCoordinate, Motion
from gpueuler.kernel_types import BoundaryType

BISECTIONS = 36
MIN_JUMP = 1e-6  # of a formula's range
_NAMES = ("t", "pi", "mach", "gamma")


def check_motion(checker: Checker, table: Any, fields: Mapping[str, Any]) -> Motion | None:
    given = checker.table("motion.", table, (*COORDINATES, "pivot"))
    checker.settings["motion"] = written = {}
    with checker.at("motion"):
        checker.require_adaptive()
    pivot = 0.0, 0.0
    coordinates: dict[str, Coordinate] = dict.fromkeys(COORDINATES, 0.0)
    for name, entry in ((name, entry) for name, entry in given.items() if entry is not None):
        with checker.at(f"motion.{name}"):
            if name == "pivot":
                written[name] = pivot = checker.read("motion.pivot", _point, entry)
            elif isinstance(entry, Mapping):
                coordinates[name], written[name] = _free(checker, name, entry)
            else:
                coordinates[name] = formula = _of_time(checker, entry)
                written[name] = as_written(formula)
    if not {"end", "mach", "gamma"} <= fields.keys():
        return None
    constants = {"pi": math.pi, "mach": fields["mach"], "gamma": fields["gamma"]}
    x, y, angle = (_simplest(own, constants) for own in coordinates.values())
    motion = Motion((x, y, angle), pivot, fields["end"], constants)
    for number, name in enumerate(COORDINATES):
        with checker.at(f"motion.{name}"):
            _require_continuous(motion, number)
    return motion


def _point(given: Any) -> tuple[float, float]:
    x, y = map(values.number, values.pair(given, "[x, y]"))
    return x, y


def _of_time(checker: Checker, given: Any) -> float | Formula:
    value = checker.value(given, _NAMES)
    if not isinstance(value, float | Formula):
        raise ValueError("must be a number, or a formula of t")
    return value


def _simplest(coordinate: Coordinate, constants: dict[str, float]) -> Coordinate:
    """Replace a formula without t by its value, which tells that the coordinate stays fixed."""
    if isinstance(coordinate, Formula) and "t" not in coordinate.names:
        return float(coordinate(constants.__getitem__))
    return coordinate


def _free(checker: Checker, name: str, table: Any) -> tuple[FreeCoordinate, dict[str, Any]]:
    """Return a free coordinate, and its table as the case's text must hold it."""
    mass, force = ("inertia", "moment") if name == "angle" else ("mass", "force")
    readers = {
        mass: values.above(0),
        "stiffness": values.between(0, 1e100),
        "damping": values.between(0, 1e100),
        "start": values.number,
        "velocity": values.number,
    }
    given, found = checker.table(f"motion.{name}.", table, (*readers, force)), dict[str, Any]()
    if mass not in given:
        checker.problems.append(f"motion.{name}.{mass}: is missing")
    for key, entry in given.items():
        with checker.at(full := f"motion.{name}.{key}"):
            is_force = key == force
            found[key] = (
                _of_time(checker, entry) if is_force else checker.read(full, readers[key], entry)
            )
    written = {key: as_written(value) for key, value in found.items()}
    return FreeCoordinate(found.pop(mass, 1.0), force=found.pop(force, 0.0), **found), written


def _require_continuous(motion: Motion, number: int) -> None:
    """Raise ValueError if a coordinate or its applied force is not finite, or the first jumps."""
    own, times = motion.coordinates[number], np.linspace(0, motion.duration, SAMPLES + 1)
    is_free = isinstance(own, FreeCoordinate)
    formula = own.force if isinstance(own, FreeCoordinate) else own
    with np.errstate(all="ignore"):
        sampled, slopes = motion.evaluate(formula, times), motion.rates(number, times)
        if not (is_finite := np.abs(sampled) + np.abs(slopes) < 1e100).all():
            what = "its applied load" if is_free else "its value or its rate"
            raise ValueError(f"{what} is not finite at t = {times[~is_finite][0]:.6g}")
        if is_free:
            return
        # Bisect every interval towards the half that departs more from the local slope.
        low, high, at_low, at_high = times[:-1], times[1:], sampled[:-1], sampled[1:]
        slopes = np.where(np.abs(slopes[1:]) < np.abs(slopes[:-1]), slopes[1:], slopes[:-1])
        for _ in range(BISECTIONS):
            middle = 0.5 * (low + high)
            at_middle, smooth = motion.evaluate(formula, middle), slopes * (middle - low)
            smooth /= UNITS[number]
            is_first = np.abs(at_middle - at_low - smooth) > np.abs(at_high - at_middle - smooth)
            low, at_low = np.where(is_first, (low, at_low), (middle, at_middle))
            high, at_high = np.where(is_first, (middle, at_middle), (high, at_high))
    jumps = np.nan_to_num(np.abs(at_high - at_low), nan=np.inf)
    allowed = MIN_JUMP * np.ptp(sampled) + 1e-14 * np.abs(sampled).max()
    if len(found := np.flatnonzero(jumps > allowed)):
        raise ValueError(
            f"jumps by {jumps[found[0]]:.3g} at t = {high[found[0]]:.6g}, which would take an "
            f"infinite speed; use a ramp, or a function such as tanh"
        )


def unsupported_with_motion(case: Case) -> Iterator[str]:
    """Yield a problem for each key that this case's motion rules out."""
    motion, radial = case.motion, case.grid.radial
    assert motion
    if case.steady_solver:
        yield "motion: is not supported by [steady]; replace that by time.end and time.steady"
    if motion.free and not case.obstacles:
        name = COORDINATES[min(motion.free)]
        yield f"motion.{name}: is free, but there are no [obstacles] for the gas to push"
    if motion.free and case.start.exact:
        yield "initial.exact: needs a prescribed motion, so that the grid's position is known"
    if radial is not None and motion.coordinates[radial] != 0.0:
        yield f"motion.{COORDINATES[radial]}: an axisymmetric case moves only along its axis"
    kinds = {side.kind for side in case.sides}
    kinds |= {patch.boundary.kind for patch in case.patches.values() if patch.boundary}
    is_closed = kinds <= {BoundaryType.WALL, BoundaryType.PERIODIC}
    if case.source.gravity and motion.moves_along(1) and (1 in motion.free or not is_closed):
        yield (
            "motion.y: under source.gravity it must be a formula, and the domain must be closed; "
            "for a falling body, leave gravity out and give its net weight as motion.y.force"
        )
    reads_velocity = [k for k, own in case.sources_of_state.items() if own.names & {"u", "v"}]
    against_rotation = {
        "grid.axis": radial is not None,
        "source.gravity": case.source.gravity,
        "source.acceleration": case.source.acceleration,
        "source.sponge": case.source.sponge is not None,
        "gas.mixing": case.gas.mixing,
        "a periodic boundary": BoundaryType.PERIODIC in kinds,
        **{f"a source.{key} that uses u or v": True for key in reads_velocity},
    }
    for key, is_present in against_rotation.items():
        if is_present and motion.rotates:
            yield f"motion.angle: rotation is not supported together with {key}"
