"""Brings the checkpoints of earlier releases to the current format. No other code knows of them.

Each function takes a release's numbers to those of the next. Where a release did not keep a value,
the result has None, and the owner then derives it from the state, as it does at a start.
"""

import fnmatch
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

Numbers = dict[str, Any]

# The arrays of release 0.3, by their names in version 3.
_VECTORS = {
    "diffusion.heating": ["diffusive_heating"],
    "diffusion.rates": ["friction_x", "friction_y", "warming"],
    "body_loads.heat_flow": ["wall_heat"],
    "low_mach.workspace.fluxes": ["x_faces", "y_faces"],
    "low_mach.workspace.rho_theta": ["volume"],
    "low_mach.workspace.eos_drift": ["leak"],
    "low_mach.workspace.pressure_rate": ["pressure_rate"],
    "low_mach.stage_offset.offset": ["stage_offset"],
    "low_mach.expansion.latest": ["expansion"],
    "low_mach.sources.pressure_acceleration": ["push_x", "push_y", "push_x_faces", "push_y_faces"],
    "dual.conserved": [f"conserved_{n}" for n in range(4)],
}
# Arrays that a release may lack. They keep the values that they are given when the run is set up.
_NOT_IN_0_3 = (
    "sponge.rate_and_target.0",
    "low_mach.*.matched.*",
    "low_mach.sources.pressure_acceleration.[23]",
)
_NOT_IN_0_2 = (
    *_NOT_IN_0_3,
    "diffusion.rates.*",
    "body_loads.heat_flow.0",
    "low_mach.stage_offset.offset.0",
    "low_mach.sources.pressure_acceleration.*",
)


class Upgraded(NamedTuple):
    """A checkpoint's contents, in the terms of the current version."""

    numbers: Numbers
    variables: dict[str, str]  # the file's own name for each array
    absent: tuple[str, ...] = ()  # patterns of the arrays that its release may not have kept

    def may_lack(self, array: str) -> bool:
        return any(fnmatch.fnmatchcase(array, pattern) for pattern in self.absent)


def upgrade(attributes: dict[str, Any], numbers: Numbers, variables: Iterable[str]) -> Upgraded:
    """Upgrade a checkpoint of any version, given its file's attributes and variables."""
    version = attributes["format_version"]
    if version >= 3:
        return Upgraded(numbers, {name: name for name in variables})
    method, absent = numbers["method"], tuple[str, ...](_NOT_IN_0_3)
    if method and version == 1:  # the paper's methods have never saved any numbers
        method = _from_0_1(method)
    if method and "averaged_for" not in method:  # 0.2 and 0.3 share the version number 2
        method, absent = _from_0_2(method), _NOT_IN_0_2
    names = {_array_name(old): old for old in variables}
    return Upgraded(_from_0_3(numbers | {"method": method}, attributes), names, absent)


def _from_0_1(old: Numbers) -> Numbers:
    return {
        "regime": old["regime"],
        "reason": old["reason"],
        "locked": old["locked"],
        "imposing": old["regime"] == 0,  # only its low-Mach regime imposed inflows
        "calm": {"changes": 0, "since": None},
        "warned": False,
        "x_first": True,
        "ambient": {},
        "far_field": {},
        **dict.fromkeys(("ramp", "continued", "background", "low_mach")),
    }


def _from_0_2(old: Numbers) -> Numbers:
    added = "driving", "lagging", "losses", "levels", "sponges_p0", "averaged_for", "steadiness"
    new = old | dict.fromkeys(added) | {"starts": {}, "watching": True}
    if low_mach := old["low_mach"]:
        history, limits = low_mach["history"], low_mach["limits"]
        new["low_mach"] = low_mach | {
            "projects": False,
            "history": history and history | {"p0_rate": history["rise_rate"], "guesses": True},
            "limits": limits
            and limits | {"buoyancy": limits["swing"], "turning": math.inf, "diffusion": None},
        }
    return new


def _from_0_3(old: Numbers, attributes: dict[str, Any]) -> Numbers:
    new: Numbers = {
        "clock": dict(zip(("time", "steps", "acoustic_cfl"), old["clock"], strict=True)),
        "state": {
            "is_conserved": old["conserved"],
            "p0": old["background_pressure"],
            "output_p0": float(attributes["p0"]),
            "reference_pressure": float(attributes.get("reference_pressure", 0)),  # 0 if unknown
        },
        "dual": None,
    }
    if not (method := old["method"]):
        return new
    new |= {
        "regime": {
            "regime": method["regime"],
            "reason": method["reason"],
            "resolves_sound": method["locked"],
            "switches": method["calm"]["changes"],
            "slow_since": method["calm"]["since"],
            "has_warned": method["warned"],
        },
        "boundaries": {
            "is_slow_start": method["imposing"],
            "ambient": method["ambient"],
            "continuation": method["continued"],
            "far_field": method["far_field"],
            "drives": method["driving"],
            "starts": method["starts"],
            "relaxed_velocity": method["lagging"] or None,
        },
        "background": method["background"],
        "sealed_regions": method["levels"],
        "forcing": method["ramp"],
        "compressible": {"x_first": method["x_first"]},
        "diffusion": None,
        "sponge": {"p0": method["sponges_p0"]},
        "body_loads": method["losses"],
        "averages": {"elapsed": method["averaged_for"]},
        "probe_extremes": None,
        "free_side_drift": {"is_watching": method["watching"]},
    }
    if windows := method["steadiness"]:
        new["steady_state"] = _renamed(windows, looks="checks", between="check_interval")
    return new | _low_mach_from_0_3(method["low_mach"])


def _low_mach_from_0_3(old: Numbers | None) -> Numbers:
    new = dict.fromkeys(f"low_mach.{name}" for name in ("workspace", "stage_offset", "sources"))
    if old is None:
        return new | {"low_mach": None}
    history = old["history"]
    new["low_mach"] = {
        "free_sides": {"pressure": old["ambient"], "potential_densities": old["entropies"]},
        "deferred_time": old["owed"],
        "needs_projection": old["projects"],
        "has_sound": old["has_sound"],
        "refit_threshold": old["stale"],
        "history": history
        and {
            "typical_step": history["usual_step"],
            "face_rate": history["face_rate"],
            "face_rate_growth": history["speeding_up"],
            "p0_rate": history["p0_rate"],
            "mach": history["mach"],
            "has_guess": history["guesses"],
        },
    }
    if limits := old["limits"]:
        new["low_mach.body_force"] = {"max_step": limits["buoyancy"]}
        new["low_mach.expansion"] = {"max_step": limits["expansion"]}
        new["low_mach.reactions"] = {"max_step": limits["turning"], "last_tau": 0.0}
        unknown = dict.fromkeys(("last_tau", "coupling", "fourier_rate"), 0.0)  # for one step
        new["low_mach.diffusion"] = limits["diffusion"] and limits["diffusion"] | unknown
    return new


def _renamed(numbers: Numbers, **new_names: str) -> Numbers:
    return {new_names.get(name, name): value for name, value in numbers.items()}


def _array_name(old: str) -> str:
    """Return the name in version 3 of an array of release 0.3 or earlier."""
    for name, components in _VECTORS.items():
        if old in components:
            return f"{name}.{components.index(old)}"
    match old.split("_"):
        case ["state", n]:
            return f"state.current.{n}" if int(n) < 4 else f"state.tracers.{int(n) - 4}"
        case ["start", n] if int(n) < 4:
            return f"sponge.rate_and_target.{1 + int(n)}"
        case ["start", n]:
            return f"sponge.target_tracers.{int(n) - 4}"
        case ["moment", field, n]:
            return f"averages.moments.{3 * int(field) + int(n)}"
        case ["reference", n]:
            return f"steady_state.reference.{n}"
    return old
