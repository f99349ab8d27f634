"""The planes of a low-Mach step: what each holds, in which parts of the step, and where."""

import enum
from types import SimpleNamespace

from gpueuler.flow.state import Flow
from gpueuler.methods.adaptive.low_mach.stage import StagePlanes
from gpueuler.methods.scratch import Loan, ScratchPool, block_sizes


class Part(enum.IntEnum):
    """The parts of a step, in order. Between steps, the planes are as in the first."""

    PREDICT_FIRST = enum.auto()
    SOLVE_FIRST = enum.auto()
    CORRECT_FIRST = enum.auto()
    ADVECT = enum.auto()
    PREDICT_SECOND = enum.auto()
    SOLVE_SECOND = enum.auto()
    CORRECT_SECOND = enum.auto()
    FINISH = enum.auto()


LENT = ("work", "scratch")  # the flow's work state and scratch plane
LOANS = [
    # What one step leaves for the next.
    Loan("fluxes", "fluxes", range(2), Part.PREDICT_FIRST, Part.CORRECT_FIRST),
    Loan("discrepancy", "discrepancy", range(1), Part.PREDICT_FIRST, Part.FINISH),
    Loan("volume", "volume", range(1), Part.PREDICT_FIRST, Part.ADVECT),
    Loan("pressure_rate", "pressure", range(1), Part.PREDICT_FIRST, Part.PREDICT_FIRST),
    # The first stage.
    Loan("ahead", "work", range(4), Part.PREDICT_FIRST, Part.PREDICT_FIRST),
    Loan("momentum", "advected", range(2), Part.PREDICT_FIRST, Part.CORRECT_FIRST),
    Loan("first_fluxes", "remainder", range(2), Part.PREDICT_FIRST, Part.CORRECT_FIRST),
    Loan("first_inertia", "scratch", range(1), Part.PREDICT_FIRST, Part.PREDICT_SECOND),
    Loan("first_pressure", "pressure", range(1), Part.PREDICT_FIRST, Part.FINISH),
    Loan("start_chi", "work", range(1), Part.PREDICT_FIRST, Part.CORRECT_FIRST),
    Loan("spare", "work", range(2, 4), Part.SOLVE_FIRST, Part.SOLVE_FIRST),
    Loan("residual", "work", range(1, 2), Part.SOLVE_FIRST, Part.SOLVE_FIRST),
    # Advection: rho / P and the velocities, and P.
    Loan("mid_fluxes", "fluxes", range(2), Part.CORRECT_FIRST, Part.PREDICT_SECOND),
    Loan("remainder", "remainder", range(2), Part.CORRECT_FIRST, Part.FINISH),
    Loan("unadvected", "work", range(3), Part.CORRECT_FIRST, Part.ADVECT),
    Loan("advected", "advected", range(3), Part.ADVECT, Part.FINISH),
    Loan("advected_volume", "work", range(3, 4), Part.ADVECT, Part.FINISH),
    # The second stage. Of the first two pairs, the one without its prediction is its solve's spare.
    Loan("momentum", "work", range(2), Part.PREDICT_SECOND, Part.CORRECT_SECOND),
    Loan("fluxes", "fluxes", range(2), Part.PREDICT_SECOND, Part.FINISH),
    Loan("second_inertia", "work", range(2, 3), Part.PREDICT_SECOND, Part.CORRECT_SECOND),
    Loan("second_pressure", "volume", range(1), Part.PREDICT_SECOND, Part.FINISH),
    Loan("residual", "scratch", range(1), Part.SOLVE_SECOND, Part.SOLVE_SECOND),
    # The results.
    Loan("next_state", "work", range(4), Part.FINISH, Part.FINISH),
    Loan("next_volume", "volume", range(1), Part.FINISH, Part.FINISH),
    Loan("next_pressure_rate", "pressure", range(1), Part.FINISH, Part.FINISH),
]
OWN_PLANES = sum(block_sizes(LOANS, LENT).values())
SYMMETRIC_PLANES = 7  # more for advection in the other order: its start, and its result


class StepPlanes:
    """The pool that a low-Mach step borrows its planes from."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self._pool = flow, ScratchPool(flow.backend, flow.mesh.shape, LOANS, LENT)
        self._solves: dict[tuple[int, bool], StagePlanes] = {}
        # By the identity of the work state, which their views keep alive.
        self._parts: dict[int, dict[Part, SimpleNamespace]] = {}

    def during(self, part: Part) -> SimpleNamespace:
        work = self._flow.work_states[0]
        if id(work) not in self._parts:
            lent = {"work": work, "scratch": self._flow.scratch}
            self._parts[id(work)] = {own: self._pool.during(own, lent) for own in Part}
        return self._parts[id(work)][part]

    def of_solve(self, part: Part, are_stored: bool) -> StagePlanes:
        """Those of SOLVE_FIRST or SOLVE_SECOND, by whether the predicted fluxes `are_stored`."""
        planes = self.during(part)
        key = id(planes), are_stored
        if key not in self._solves:
            if part == Part.SOLVE_FIRST:
                pressure, inertia, spare = planes.first_pressure, planes.first_inertia, planes.spare
                fluxes = planes.first_fluxes
            else:
                pressure, inertia = planes.second_pressure, planes.second_inertia
                fluxes = planes.fluxes
                spare = planes.momentum if are_stored else planes.fluxes
            self._solves[key] = StagePlanes(
                pressure=pressure,
                earlier=planes.first_pressure,
                predicted=fluxes if are_stored else planes.momentum,
                are_stored=are_stored,
                inertia=inertia,
                discrepancy=planes.discrepancy,
                residual=planes.residual,
                spare=spare,
            )
        return self._solves[key]
