"""When snapshots fall, and how steps land on them."""

import math
from decimal import Decimal

from gpueuler.case.model import Case


def snapshot_times(case: Case) -> list[float]:
    """The start, each multiple of output.every, and the end."""
    if case.every is None:
        return [0.0, case.end]
    # In decimal, 3 times 0.1 is the 0.3 that the user would look for.
    every = Decimal(repr(case.every))
    between = [float(every * n) for n in range(1, int(case.end / case.every) + 2)]
    return [0.0, *(t for t in between if is_before(t, case.end)), case.end]


def is_before(time: float, later: float) -> bool:
    """Times that differ only by rounding are one time."""
    return time < later * (1 - 1e-9)


def landing_step(stable: float, remaining: float, spread: int) -> float:
    """Share the last `spread` steps before a snapshot equally. A sliver of a step would spoil
    the pressure, whose error grows as 1 / dt."""
    if remaining <= stable:
        return remaining
    return remaining / math.ceil(remaining / stable) if remaining < spread * stable else stable
