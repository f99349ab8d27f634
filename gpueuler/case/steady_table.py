"""Refuses the keys that the steady solver does not support."""

from collections.abc import Iterator

from gpueuler.case.model import SIDE_NAMES, SWIRL, Case
from gpueuler.case.sampling import depends_on_time

_OF_TIME_STEPS = ("acoustic_cfl", "max_dt", "steady", "startup_steps")
ADVICE = "remove it, or replace [steady] by time.end and time.steady"


def unsupported_keys(case: Case) -> Iterator[str]:
    """Yield a problem for each key that a case with [steady] cannot have."""
    timed = [f"time.{key}" for key in _OF_TIME_STEPS if getattr(case.time, key)]
    timed += ["output.average_from"] * (case.output.average_from is not None)
    timed += ["output.peaks"] * case.output.peaks
    for key in timed:
        yield f"{key}: has no meaning with [steady], which takes no time steps; {ADVICE}"

    tables = {f"boundary.{'xy'[n // 2]} ({SIDE_NAMES[n]})": b for n, b in enumerate(case.sides)}
    tables |= {f"patches.{name}": p.boundary for name, p in case.patches.items() if p.boundary}
    given = {f"{at}: {key}": own for at, b in tables.items() for key, own in b.values.items()}
    given |= {f"source.{name}": value for name, value in case.sources.items()}
    for key in (key for key, value in given.items() if depends_on_time(value)):
        yield f"{key}: depends on t, so the flow has no steady state; {ADVICE}"

    lacking = {
        SWIRL if name == SWIRL and case.has_swirl else f"tracers.{name}": "is"
        for name in list(case.tracers)[case.added_gases :]
    }
    lacking |= {"scheme.order": "4 is"} if case.scheme.order == 4 else {}
    lacking |= {"gases": "a mixture is"} if case.gases else {}
    lacking |= {f"source.{name}": "depends on the gas, which is" for name in case.sources_of_state}
    if case.source.sponge is not None:
        lacking["source.sponge"] = "is"
    for key, verb in lacking.items():
        yield f"{key}: {verb} not supported by [steady]; {ADVICE}"
