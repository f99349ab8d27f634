"""When snapshots fall."""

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
