"""gpueuler bench: throughput, time in each phase and memory, for each regime and back end."""

from argparse import Namespace

from gpueuler.backends import open_backend
from gpueuler.driver.benchmark import PHASES, REGIMES, benchmark_case, copy_bandwidth, measure
from gpueuler.errors import SetupError
from gpueuler.grid.launcher import launched_ranks

NUMPY_CELLS = 500  # at full size the reference would take minutes


def main(arguments: Namespace) -> int:
    if arguments.steps < 1 or arguments.cells < 8:
        raise SetupError("--steps must be at least 1, and --cells at least 8")
    ranks = launched_ranks()
    say = print if ranks.rank == 0 else lambda *_, **__: None
    options = {"threads": arguments.threads, "device": arguments.device}
    for name in ("cuda", "cpu", "numpy") if arguments.backend == "auto" else (arguments.backend,):
        try:
            with ranks.together():
                backend = open_backend(name, ranks, **options)
        except SetupError as error:
            if arguments.backend != "auto":
                raise
            say(f"{name}: not measured: {error}\n")
            continue
        reduced = name == "numpy" and arguments.backend == "auto"
        cells = min(arguments.cells, NUMPY_CELLS) if reduced else arguments.cells
        say(f"{name} on {backend.device}; {cells} x {cells} cells; {ranks.size} rank(s)")
        say(f"copy bandwidth {copy_bandwidth(backend) / 1e9:.1f} GB/s")
        columns = "".join(f"{phase:>10}" for phase in (*PHASES, "other"))
        say(f"{'regime':18}{'M cell-steps/s':>15}{'bytes/cell':>12}{'ms/step':>10}{columns}")
        for regime in REGIMES:
            steps = (
                min(arguments.steps, 3)
                if reduced or regime == "variable-density"
                else arguments.steps
            )
            case = benchmark_case(regime, cells)
            seconds, bytes_per_cell, shares = measure(case, backend, steps, options)
            times = "".join(f"{1e3 * seconds * share:10.2f}" for share in (1, *shares))
            say(
                f"{regime:18}{cells**2 / seconds / 1e6:15.2f}{bytes_per_cell:12.0f}{times}",
                flush=True,
            )
        say("")
    return 0
