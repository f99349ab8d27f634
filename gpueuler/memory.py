"""Estimates a run's memory before any of it is allocated, from the declarations of its fields."""

import math

import numpy as np

from gpueuler.bodies.conductors import Conductors
from gpueuler.bodies.embedded import Bodies
from gpueuler.bodies.sealed import SealedRegions
from gpueuler.case.model import Case
from gpueuler.flow import State
from gpueuler.flow.memory import Footprint, MemoryEstimate
from gpueuler.geometry.pipeline import SET_UP_BYTES_PER_CELL
from gpueuler.grid.fields import StateField
from gpueuler.grid.mesh import Mesh
from gpueuler.methods.adaptive.compressible.stepper import CompressibleStepper
from gpueuler.methods.adaptive.compressible.sweeps import SeparateSweeps
from gpueuler.methods.adaptive.low_mach.advection import Advection
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage_offset import StageOffset
from gpueuler.methods.adaptive.low_mach.workspace import Workspace
from gpueuler.methods.adaptive.motion.frames import SweepFrames
from gpueuler.methods.adaptive.terms.base import SplitTerm, StageTerm
from gpueuler.methods.adaptive.terms.factory import needed_classes
from gpueuler.methods.paper.dual import BlendedStages
from gpueuler.methods.paper.pressure_equation import PressureSolver
from gpueuler.methods.steady.anderson import Anderson
from gpueuler.methods.steady.level import Level
from gpueuler.monitors.averages import Averages
from gpueuler.monitors.body_loads import BodyLoads
from gpueuler.monitors.peaks import PeakFields
from gpueuler.monitors.steady_state import SteadyState
from gpueuler.pressure import memory as solvers
from gpueuler.storage import FieldOwner

NUMPY_TEMPORARIES = 70  # grid-sized arrays that the reference kernels make at once
COARSE_LEVELS = 0.4  # the memory of all the steady solver's coarser levels, over the finest one's
BODY_STAGING_BYTES = 90  # for each of a rank's cells, while its cut-cell fields are made

Owners = list[type[FieldOwner]]


def field_owners(case: Case) -> tuple[Owners, Owners]:
    """Return the classes whose fields a run always has, and those that a pressure solve adds."""
    if case.scheme.method != "adaptive":
        return [State], [BlendedStages, PressureSolver]
    parts = needed_classes(case)
    if case.steady_solver:
        bodies: Owners = [Bodies, BodyLoads, *[Conductors] * case.conducts]
        shared = [kind for kind in parts if not issubclass(kind, SplitTerm | StageTerm)]
        return [State, Level, Anderson, *shared, *bodies * bool(case.obstacles)], []
    split = [kind for kind in parts if issubclass(kind, SplitTerm)]
    low_mach = [kind for kind in parts if issubclass(kind, StageTerm) and kind not in split]
    is_irregular = case.obstacles or case.patches or case.grid.has_metric
    always: dict[type[FieldOwner], object] = {
        State: True,
        Bodies: case.obstacles,
        BodyLoads: case.obstacles,
        SealedRegions: case.obstacles,  # which is not known until the geometry has been built
        Conductors: case.obstacles and case.conducts,
        Averages: case.averaged,
        PeakFields: case.output.peaks,
        SteadyState: case.time.steady,
        CompressibleStepper: split,
        SweepFrames: True,
        SeparateSweeps: SeparateSweeps.is_needed(case),
    }
    implicit: dict[type[FieldOwner], object] = {
        Workspace: True,
        Advection: True,
        StageSources: low_mach,
        StageOffset: case.diffuses or is_irregular,
    }
    owners = [kind for kind, is_needed in always.items() if is_needed]
    owners += [kind for kind in parts if kind not in low_mach]
    return owners, [kind for kind, is_needed in implicit.items() if is_needed] + [*low_mach]


def estimate_memory(case: Case, mesh: Mesh, backend: str) -> MemoryEstimate:
    """Return what one rank needs on the back end of this name."""
    array_bytes = np.dtype(case.scheme.number_type).itemsize * math.prod(mesh.shape)
    state_bytes = StateField.count * array_bytes
    always, implicit = field_owners(case)
    other_bytes = NUMPY_TEMPORARIES * array_bytes * (backend == "numpy")
    if case.steady_solver:
        of_level = sum(kind.field_bytes(case, mesh) for kind in always if kind is not Anderson)
        other_bytes += round(COARSE_LEVELS * of_level)
    elif case.diffuses or case.spreads_tracers:
        other_bytes += solvers.stiff_solver_bytes(case, mesh)

    def footprint(owners: Owners, other_bytes: int) -> Footprint:
        arrays = sum(kind.restart_count(case) for kind in owners)
        # A GPU's output is copied to pinned memory, which CuPy rounds up to powers of two.
        others = arrays - StateField.count
        pinned = _power_of_two(state_bytes) + others * _power_of_two(array_bytes)
        declared = sum(kind.field_bytes(case, mesh) for kind in owners)
        return Footprint(declared + other_bytes, pinned, arrays)

    set_up = SET_UP_BYTES_PER_CELL * mesh.nx * mesh.ny + BODY_STAGING_BYTES * math.prod(mesh.shape)
    explicit = footprint(always, other_bytes)
    other_bytes += solvers.pressure_solver_bytes(case, mesh, backend)
    with_solver, set_up = footprint(always + implicit, other_bytes), set_up * bool(case.obstacles)
    return MemoryEstimate(case.grid.cells, explicit, with_solver, set_up, state_bytes)


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()
