"""gpueuler check: everything that can be said of a case without taking a step."""

import functools
import math
import shutil
from argparse import Namespace

import numpy as np

from gpueuler.backends import open_backend
from gpueuler.boundaries import OpenSides
from gpueuler.case.initial import InitialState
from gpueuler.case.model import Case
from gpueuler.case.reader import load_case
from gpueuler.errors import byte_size
from gpueuler.layout import Gas
from gpueuler.memory import implicit_bytes, require_memory, state_bytes
from gpueuler.mesh import Mesh
from gpueuler.output.snapshots import field_names
from gpueuler.physics import largest_impedance, survey_tally
from gpueuler.schedule import snapshot_times
from gpueuler.schemes.adaptive import VARIABLE_DENSITY_RATIO
from gpueuler.schemes.base import Regime
from gpueuler.schemes.conservative import CentralUpwind
from gpueuler.schemes.published import published_regime, published_split
from gpueuler.schemes.regime import starting_regime
from gpueuler.survey import Survey


def main(arguments: Namespace) -> int:
    case = load_case(arguments.case, arguments.overrides)
    mesh = Mesh.of(case)
    backend = open_backend(arguments.backend, None, arguments.threads, arguments.device)
    require_memory(case, mesh, backend, implicit=False)
    gas, cells, impedance = _survey_start(case)
    outlook = OpenSides(case).widen(cells, gas, 0.0, low_mach=False)
    if case.method == "adaptive":
        regime, reason, explicit = starting_regime(case, cells, outlook, gas.p0, impedance)
    elif case.method == "central-upwind":
        regime, reason, explicit = CentralUpwind.regime, CentralUpwind.reason, True
    else:
        regime, reason = published_regime(case)
        explicit = regime == Regime.COMPRESSIBLE
    memory = state_bytes(mesh, backend.name) + (
        0 if explicit else implicit_bytes(case, mesh, backend.name)
    )
    snapshots, count = len(snapshot_times(case)), math.prod(case.cells)
    disk = count * snapshots * len(field_names(case)) * np.dtype(case.precision).itemsize
    checkpoints = 2 * 8 * count * (4 if explicit else 8)  # one is written beside the last
    steps = max(snapshots - 1, math.ceil(case.end * _steps_per_time(case, gas, outlook, regime)))
    print(f"{case.origin}: valid; {case.cells[0]} x {case.cells[1]} cells, method {case.method}")
    print(f"regime  {regime.label}: {reason}")
    print(
        f"memory  up to {byte_size(memory)} on {backend.name}; "
        f"{byte_size(backend.free_bytes())} is free"
    )
    print(
        f"disk    {byte_size(disk)} for {snapshots} snapshots and up to {byte_size(checkpoints)} "
        f"for checkpoints; {byte_size(shutil.disk_usage('.').free)} is free here"
    )
    print(f"steps   about {float(f'{steps:.2g}'):,.0f}, if the flow keeps its starting speeds")
    return 0


def _survey_start(case: Case) -> tuple[Gas, Survey, float]:
    initial = InitialState(case, range(case.cells[1]))
    gas = Gas.of(case.gamma, case.mach, initial.p0 or 0.0)
    surveys, impedance = [], 0.0
    for _, state in initial.blocks(gas.p0):
        surveys.append(Survey.of(survey_tally(gas, np.array(state))))
        impedance = max(impedance, largest_impedance(gas, state[0], state[3]))
    return gas, functools.reduce(Survey.joined, surveys), impedance


def _steps_per_time(case: Case, gas: Gas, survey: Survey, regime: Regime) -> float:
    dx, dy = case.spacing
    acoustic = max(survey.x_signal / dx, survey.y_signal / dy)
    rho_max, q_min = survey.rho_max, survey.q_min
    if case.method in ("dual", "primitive"):
        stage = published_split(case, survey, 0.0, 0)
        rho_max, q_min = stage.rho_max, stage.q_min
    elif regime == Regime.COMPRESSIBLE:
        return acoustic / min(case.cfl, case.acoustic_cfl or case.cfl)
    elif rho_max > VARIABLE_DENSITY_RATIO * survey.rho_min:
        rho_max = survey.rho_min  # no sound is left in the explicit part
    slow = (
        math.sqrt(gas.gamma * (survey.q_max - q_min) * (1 / survey.rho_min - 1 / rho_max))
        / case.mach
    )
    advective = max((survey.speeds[0] + slow) / dx, (survey.speeds[1] + slow) / dy) / case.cfl
    return max(advective, acoustic / (case.acoustic_cfl or math.inf))
