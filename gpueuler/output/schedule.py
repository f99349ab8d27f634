"""The times of the snapshots."""

from decimal import Decimal

from gpueuler.case.model import Case


def snapshot_times(case: Case) -> list[float]:
    """Return the start, each multiple of output.every, output.times, and the end."""
    between = list(case.output.times)
    if case.output.every is not None:
        # In decimal arithmetic, 3 times 0.1 is the 0.3 that the user expects.
        every = Decimal(repr(case.output.every))
        between += [float(every * n) for n in range(1, int(case.time.end / case.output.every) + 2)]
    times = [0.0]
    for time in sorted(between):
        if is_before(times[-1], time) and is_before(time, case.time.end):
            times.append(time)
    return [*times, case.time.end]


def is_before(time: float, later: float) -> bool:
    """Return whether `time` is before `later` by more than rounding."""
    return time < later * (1 - 1e-9)
