"""gpueuler converge"""

import math
import sys
from argparse import Namespace

import numpy as np

from gpueuler.case.initial import InitialState
from gpueuler.case.reader import load_case
from gpueuler.errors import SetupError
from gpueuler.norms import difference_norms
from gpueuler.simulation import Simulation

NAMES = ("rho", "u", "v", "p")


def final_state(simulation: Simulation, p0: float) -> list[np.ndarray]:
    """rho, u, v and p - p0. Going through p2 keeps the digits that p loses."""
    rho, u, v, p2 = simulation.fields("rho", "u", "v", "p2").values()
    return [rho, u, v, simulation.case.mach**2 * p2 + (simulation._flow.p0 - p0)]


def exact_errors(simulation: Simulation) -> list[float]:
    """L1 errors of rho, u, v and p: the integrals of their sizes over the domain."""
    case, p0 = simulation.case, simulation._flow.p0
    state, sums = final_state(simulation, p0), np.zeros(4)
    for rows, exact in InitialState(case, range(case.cells[1]), simulation.time).blocks(p0):
        sums += [np.abs(mine[rows] - true).sum() for mine, true in zip(state, exact, strict=True)]
    return (sums * math.prod(case.spacing)).tolist()


def main(arguments: Namespace) -> int:
    base = load_case(arguments.case, arguments.overrides)
    if not 2 <= arguments.levels <= 12:
        raise SetupError(f"--levels must be from 2 to 12, not {arguments.levels}")
    if base.initial_file is not None:
        raise SetupError("converge needs formulas; initial.file fixes the grid")
    grids = [
        [n * 2**level if n > 1 else 1 for n in base.cells] for level in range(arguments.levels)
    ]
    cases = [load_case(base, {"grid.cells": cells}) for cells in grids]
    area = math.prod(base.cells) * math.prod(base.spacing)
    print(
        f"L1 errors at t = {base.end:g} against the "
        f"{'exact solution' if base.exact else 'next finer grid'}"
    )
    print(f"{'cells':>13}{'steps':>7}" + "".join(f"{name:>11} order" for name in NAMES))
    errors_before: list[float] = []
    coarser, p0 = None, None
    for case in cases:
        print(f"running {case.cells[0]} x {case.cells[1]}", file=sys.stderr)
        simulation = Simulation(
            case, arguments.backend, threads=arguments.threads, device=arguments.device
        )
        simulation.advance()
        label = f"{f'{case.cells[0]} x {case.cells[1]}':>13}{simulation.steps:7}"
        if base.exact:
            errors_before = _print_row(label, exact_errors(simulation), errors_before)
            continue
        p0 = simulation._flow.p0 if p0 is None else p0
        state = final_state(simulation, p0)
        if coarser is not None:
            errors = [
                area * difference_norms(a, b)[0] for a, b in zip(coarser[1], state, strict=True)
            ]
            errors_before = _print_row(coarser[0], errors, errors_before)
        coarser = label, state
    return 0


def _print_row(label: str, errors: list[float], before: list[float]) -> list[float]:
    orders = [
        f"{math.log2(old / new):6.2f}" if old > 0 and new > 0 else f"{'-':>6}"
        for old, new in zip(before or [0.0] * 4, errors, strict=True)
    ]
    print(
        label + "".join(f"{e:11.3e}{order}" for e, order in zip(errors, orders, strict=True)),
        flush=True,
    )
    return errors
