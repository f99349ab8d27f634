"""gpueuler bench: throughput, time in each phase and memory, for each regime and back end."""

from argparse import Namespace

from gpueuler.backends import open_backend
from gpueuler.driver.benchmark import PHASES, benchmark_case, copy_bandwidth, measure, regimes_in
from gpueuler.errors import SetupError
from gpueuler.grid.launcher import launched_ranks
from gpueuler.version import __version__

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
                backend = open_backend(name, ranks, **options, precision=arguments.precision)
        except SetupError as error:
            if arguments.backend != "auto":
                raise
            say(f"{name}: not measured: {error}\n")
            continue
        reduced = name == "numpy" and arguments.backend == "auto"
        cells = min(arguments.cells, NUMPY_CELLS) if reduced else arguments.cells
        bandwidth = copy_bandwidth(backend)
        say(
            f"gpueuler {__version__}, {name} on {backend.device}; "
            f"{cells} x {cells} cells in {arguments.precision}; {ranks.size} rank(s)"
        )
        say(f"copy bandwidth {bandwidth / 1e9:.1f} GB/s\n")
        heads = ["M cell-steps/s", "modelled", "bytes/cell", "ms/step", *PHASES, "other"]
        say(_row("regime", heads, heads), _row("-" * 16, ["-" * 8] * len(heads), heads), sep="\n")
        for regime in regimes_in(arguments.precision):
            is_low_mach = reduced or (regime == "variable-density" and not backend.on_device)
            steps = min(arguments.steps, 3) if is_low_mach else arguments.steps
            case = benchmark_case(regime, cells, arguments.precision)
            found = measure(case, backend, bandwidth, steps, options)
            of_step = found.seconds, found.modelled_seconds
            rates = [f"{cells**2 / seconds / 1e6:.2f}" if seconds else "-" for seconds in of_step]
            times = [f"{1e3 * found.seconds * share:.2f}" for share in (1, *found.shares)]
            say(_row(regime, [*rates, f"{found.bytes_per_cell:.0f}", *times], heads), flush=True)
        say("")
    return 0


def _row(label: str, entries: list[str], heads: list[str]) -> str:
    """Format a row of a Markdown table, which can be pasted into a report."""
    padded = (entry.rjust(max(len(head), 8)) for entry, head in zip(entries, heads, strict=True))
    return f"| {label:16} | {' | '.join(padded)} |"
