"""What describes one implicit stage of a low-Mach step."""

import dataclasses

from gpueuler.grid.fields import AdvectedField, CellField, FaceField, StateField, VectorField
from gpueuler.kernel_types import StepCoefficients

THETA = 1 - 0.5**0.5  # tau / dt in the L-stable two-stage SDIRK method


@dataclasses.dataclass(frozen=True, eq=False)
class StageFields:
    """The fields of the workspace that belong to one stage."""

    momentum: VectorField  # P* u*, the explicit prediction
    inv_c2: CellField  # rho p0 / p, which is proportional to 1 / c^2
    rho_theta: CellField  # P, as the fluxes have advected it
    chi: CellField | None  # rho / P; in the first stage, it is predicted only if there is a force
    eos_drift: CellField  # the rate at which that P departs from the P of the pressure
    pressure: CellField  # the first guess at P', which the solve turns into the solution
    residual: CellField
    predicted_fluxes: FaceField  # Phi*, if it is stored and not formed from the momentum
    predictor: StateField  # first stage only: the explicit estimate of the velocity
    old_fluxes: FaceField  # first stage only
    advected: AdvectedField  # second stage only


@dataclasses.dataclass(slots=True)
class Stage:
    """One implicit stage.

    A `p0_change` is the relative change of P since the start of the step that is uniform in space,
    and so belongs to the thermodynamic pressure p0.
    """

    step: StepCoefficients
    fields: StageFields
    is_first: bool
    start_time: float  # of the step
    time: float  # at the end of the stage
    tau: float  # the weight of the implicit terms
    step_fraction: float  # the step, over a typical one; below 1 if it lands on an output time
    is_startup: bool  # whether the step has no history, and is of first order
    is_impulsive: bool  # whether the velocity may violate the boundary conditions as it starts
    has_guess: bool  # whether the solve starts from a guess
    expected_p0_change: float  # extrapolated, for the terms that need it before the solve
    first_p0_change: float = 0.0  # the first stage's result, in the second
    lead: float = 0.0  # the weight of the first stage's change of P in the second stage

    @property
    def known_p0_change(self) -> float:
        """The uniform part of the change of P that is known before the solve."""
        return self.lead * self.first_p0_change

    @property
    def mid_p0_change(self) -> float:
        """The first stage's change of p0, extrapolated to the middle of the step."""
        return 0.5 * self.step.dt / self.tau * self.first_p0_change

    @property
    def guess_extrapolation(self) -> float:
        """The factor by which the second stage's guess continues the first stage's change of P."""
        return 0.0 if self.is_startup else 1 / THETA

    def second_stage(self, fields: StageFields, p0_change: float) -> "Stage":
        """Return the stage that follows this first one, whose solve found `p0_change`."""
        return Stage(
            self.step,
            fields,
            is_first=False,
            start_time=self.start_time,
            time=self.start_time + self.step.dt,
            tau=self.tau,
            step_fraction=self.step_fraction,
            is_startup=self.is_startup,
            is_impulsive=False,
            has_guess=self.has_guess,
            expected_p0_change=self.step.dt / self.tau * p0_change,
            first_p0_change=p0_change,
            lead=self.step.dt / self.tau - 1,
        )
