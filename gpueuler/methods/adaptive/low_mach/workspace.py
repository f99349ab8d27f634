"""The fields of a low-Mach step, and the phases in which each is live.

Their memory sets the bytes that a cell needs, so they share it: see gpueuler/aliasing.py. They also
borrow the state's work field and its scratch field.
"""

import dataclasses
import enum
import functools
import math

import numpy as np

from gpueuler.aliasing import AliasedSpec, Phases, aliased, place
from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import (
    AdvectedField,
    CellField,
    DeviceArray,
    FaceField,
    StateField,
    VectorField,
)
from gpueuler.grid.mesh import Mesh
from gpueuler.methods.adaptive.low_mach.stage import StageFields
from gpueuler.storage import FieldOwner

BORROWED = (StateField.count, 1)  # State.work and State.scratch


class Phase(enum.IntEnum):
    """The parts of a step, in order."""

    VELOCITY_PREDICTOR = enum.auto()
    PREDICT_1 = enum.auto()
    SOLVE_1 = enum.auto()
    CORRECT_1 = enum.auto()
    ADVECT = enum.auto()
    PREDICT_2 = enum.auto()
    SOLVE_2 = enum.auto()
    CORRECT_2 = enum.auto()
    FINISH = enum.auto()
    REDISTRIBUTE = enum.auto()


def live(first: Phase, last: Phase | None = None) -> Phases:
    """Return the phases from `first` to `last`. If `last` is earlier, it is in the next step."""
    last = last or first
    if first <= last:
        return frozenset(phase for phase in Phase if first <= phase <= last)
    return frozenset(phase for phase in Phase if phase >= first or phase <= last)


ALWAYS = frozenset(Phase)


class Workspace(FieldOwner):
    """Views of the shared memory, for one of the state's two work fields."""

    # The result. It comes first, so that it is placed on the work field itself.
    next_state: StateField = aliased(live(Phase.FINISH, Phase.REDISTRIBUTE))

    # What one step leaves for the next. `fluxes` is Phi: old, then at mid-step, and then new.
    fluxes: FaceField = aliased(ALWAYS, restart=True)
    eos_drift: CellField = aliased(ALWAYS, restart=True)
    rho_theta: CellField = aliased(live(Phase.FINISH, Phase.ADVECT), restart=True)
    pressure_rate: CellField = aliased(live(Phase.FINISH, Phase.PREDICT_1), restart=True)

    # Only the velocity of the predictor is used, but its ghost cells are filled as a state's are.
    predictor: StateField = aliased(
        live(Phase.VELOCITY_PREDICTOR),
        *[live(Phase.VELOCITY_PREDICTOR, Phase.PREDICT_1)] * 2,
        live(Phase.VELOCITY_PREDICTOR),
    )

    # Advection.
    unadvected: AdvectedField = aliased(
        live(Phase.PREDICT_1, Phase.ADVECT), *[live(Phase.CORRECT_1, Phase.ADVECT)] * 2
    )
    advected: AdvectedField = aliased(live(Phase.ADVECT, Phase.FINISH))
    advected_rho_theta: CellField = aliased(
        live(Phase.ADVECT, Phase.FINISH), overwrites=("next_state", 3)
    )
    flux_correction: FaceField = aliased(live(Phase.CORRECT_1, Phase.FINISH))

    # The first stage.
    momentum_1: VectorField = aliased(live(Phase.PREDICT_1, Phase.CORRECT_1))
    fluxes_1: FaceField = aliased(
        live(Phase.PREDICT_1, Phase.CORRECT_1), overwrites=("flux_correction", 0)
    )
    inv_c2_1: CellField = aliased(live(Phase.PREDICT_1, Phase.PREDICT_2))
    pressure_1: CellField = aliased(
        live(Phase.PREDICT_1, Phase.FINISH), overwrites=("pressure_rate", 0)
    )
    solver_spare: VectorField = aliased(live(Phase.SOLVE_1))
    residual_1: CellField = aliased(live(Phase.SOLVE_1))

    # The second stage. Its solver's spare is `momentum_2` or `fluxes`, whichever it does not read.
    momentum_2: VectorField = aliased(live(Phase.PREDICT_2, Phase.CORRECT_2))
    inv_c2_2: CellField = aliased(live(Phase.PREDICT_2, Phase.CORRECT_2))
    pressure_2: CellField = aliased(
        live(Phase.PREDICT_2, Phase.FINISH), overwrites=("rho_theta", 0)
    )
    residual_2: CellField = aliased(live(Phase.SOLVE_2))
    wall_spare: CellField = aliased(live(Phase.REDISTRIBUTE))

    def __init__(
        self, work: StateField, scratch: CellField, own: DeviceArray, force: VectorField | None
    ) -> None:
        """`own` is the memory that is not borrowed. `force` is the body force, if there is any."""
        blocks, starts = (work.array, scratch[None], own), self.placement()
        for spec in self.specs():
            block, start = 0, starts[spec.name]
            while block < len(BORROWED) and start >= BORROWED[block]:
                block, start = block + 1, start - BORROWED[block]
            array = blocks[block][start : start + spec.size]
            setattr(self, spec.name, spec.view(array if spec.group else array[0]))
        assert starts["next_state"] == 0
        self.next_state = work
        self.fluxes_as_spare = VectorField(self.fluxes.array)
        self.first = StageFields(
            momentum=self.momentum_1,
            inv_c2=self.inv_c2_1,
            rho_theta=self.rho_theta,
            chi=force.y if force else None,  # the buoyancy is then computed from it, in place
            eos_drift=self.eos_drift,
            pressure=self.pressure_1,
            residual=self.residual_1,
            predicted_fluxes=self.fluxes_1,
            predictor=self.predictor,
            old_fluxes=self.fluxes,
            advected=self.advected,
        )
        self.second = dataclasses.replace(
            self.first,
            momentum=self.momentum_2,
            inv_c2=self.inv_c2_2,
            rho_theta=self.advected_rho_theta,
            chi=self.advected.chi,
            pressure=self.pressure_2,
            residual=self.residual_2,
            predicted_fluxes=self.fluxes,
        )

    @classmethod
    def specs(cls) -> list[AliasedSpec]:
        return [spec for spec in cls.field_specs() if isinstance(spec, AliasedSpec)]

    @classmethod
    @functools.cache
    def placement(cls) -> dict[str, int]:
        return place(cls.specs(), BORROWED)

    @classmethod
    def own_count(cls) -> int:
        """Return the number of grid-sized arrays that it needs beyond the borrowed ones."""
        return max(cls.placement()[spec.name] + spec.size for spec in cls.specs()) - sum(BORROWED)

    @classmethod
    def field_bytes(cls, case: Case, mesh: Mesh) -> int:
        return cls.own_count() * math.prod(mesh.shape) * np.dtype(case.scheme.number_type).itemsize


def make_workspaces(
    domain: Domain, state: State, force: VectorField | None
) -> dict[StateField, Workspace]:
    """Return a workspace for each of the two fields that take turns as `State.work`."""
    own = domain.backend.zeros((Workspace.own_count(), *domain.mesh.shape))
    works = state.work, state.current
    return {work: Workspace(work, state.scratch, own, force) for work in works}
