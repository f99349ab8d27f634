"""gpueuler converge: errors and orders as the grid is refined."""

import math
import sys
from argparse import Namespace

from gpueuler.analysis.convergence import NAMES, exact_errors, final_state
from gpueuler.analysis.norms import difference_norms
from gpueuler.case.reader import load_case
from gpueuler.errors import SetupError
from gpueuler.time_loop import TimeLoop


def main(arguments: Namespace) -> int:
    base = load_case(arguments.case, arguments.overrides)
    if not 2 <= arguments.levels <= 12:
        raise SetupError(f"--levels must be from 2 to 12, not {arguments.levels}")
    factors = (2**level for level in range(arguments.levels))
    grids = [[n * factor if n > 1 else 1 for n in base.grid.cells] for factor in factors]
    cases = [load_case(base, {"grid.cells": cells}) for cells in grids]
    reference = "exact solution" if base.start.exact else "next finer grid"
    print(f"L1 errors at t = {base.time.end:g} against the {reference}")
    print(f"{'cells':>13}{'steps':>7}" + "".join(f"{name:>11} order" for name in NAMES))
    errors_before: list[float] = []
    coarser, p0 = None, None
    for case in cases:
        print(f"running {case.grid.cells[0]} x {case.grid.cells[1]}", file=sys.stderr)
        loop = TimeLoop.start(case, arguments.backend, arguments.threads, arguments.device)
        loop.advance()
        label = f"{f'{case.grid.cells[0]} x {case.grid.cells[1]}':>13}{loop.steps:7}"
        if base.start.exact:
            errors_before = _print_row(label, exact_errors(loop), errors_before)
            continue
        p0 = loop.state.output_p0 if p0 is None else p0
        state = final_state(loop, p0)
        edges = [case.grid.volumes_below(axis, case.grid.edges(axis)) for axis in (0, 1)]
        volume = loop.domain.mesh.cell_volume * math.prod(case.grid.cells)
        if coarser is not None:
            pairs = zip(coarser[1], state, strict=True)
            errors = [volume * difference_norms(a, b, coarser[2], edges)[0] for a, b in pairs]
            errors_before = _print_row(coarser[0], errors, errors_before)
        coarser = label, state, edges
    return 0


def _print_row(label: str, errors: list[float], before: list[float]) -> list[float]:
    orders = [
        f"{math.log2(old / new):6.2f}" if old > 0 and new > 0 else f"{'-':>6}"
        for old, new in zip(before or [0.0] * 4, errors, strict=True)
    ]
    columns = (f"{error:11.3e}{order}" for error, order in zip(errors, orders, strict=True))
    print(label + "".join(columns), flush=True)
    return errors
