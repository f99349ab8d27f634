"""The time to a given error with scheme.order = 4, against the default, on one core."""

import functools
import math

import numpy as np
from benchmarking import table_head, table_row
from problems import PROBLEMS
from time_to_error import Trial, next_trial, run_ours, seconds_to

from gpueuler import Case, load_case

GOALS = [("vortex", 1e-4), ("vortex", 1e-5), ("explosion", 2e-3), ("Shu-Osher", 2e-2)]


def best_of_three(order: int, case: Case, field: str) -> tuple[float, np.ndarray]:
    case = load_case(case, {"scheme.order": order}) if order != 2 else case
    return min((run_ours(case, field) for _ in range(3)), key=lambda run: run[0])


def time_to_error(problem: str, goal: float, order: int) -> float:
    trials: list[Trial] = []
    while seconds_to(goal, trials) == math.inf:
        solver = functools.partial(best_of_three, order)
        trials.append(next_trial(PROBLEMS[problem], solver, trials))
    return seconds_to(goal, trials)


if __name__ == "__main__":
    table_head("Problem", "Mean error", "Seconds by default", "With order 4", "Ratio")
    for title, error in GOALS:
        second, fourth = (time_to_error(title, error, order) for order in (2, 4))
        table_row(title, f"{error:g}", f"{second:.2g}", f"{fourth:.2g}", f"{second / fourth:.2f}")
