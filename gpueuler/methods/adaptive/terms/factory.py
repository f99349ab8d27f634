"""The list of all optional terms, and the function that builds those of a case."""

from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.flow import Domain, State
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.methods.adaptive.diffusion.compressible import CompressibleDiffusion
from gpueuler.methods.adaptive.diffusion.low_mach import LowMachDiffusion
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.methods.adaptive.diffusion.swirl import LowMachSwirlViscosity, SwirlViscosity
from gpueuler.methods.adaptive.diffusion.tracers import TracerDiffusion
from gpueuler.methods.adaptive.gases.diffusion import Interdiffusion
from gpueuler.methods.adaptive.gases.energy import GasEnergy
from gpueuler.methods.adaptive.gases.expansion import GasExpansion
from gpueuler.methods.adaptive.gases.transport import GasTransport
from gpueuler.methods.adaptive.motion.free_body import FreeBody
from gpueuler.methods.adaptive.terms.base import OptionalPart, StageTerm, Terms
from gpueuler.methods.adaptive.terms.body_force import BodyForce
from gpueuler.methods.adaptive.terms.expansion import Expansion
from gpueuler.methods.adaptive.terms.formulas import SourceFormulas
from gpueuler.methods.adaptive.terms.reactions import ImplicitSources
from gpueuler.methods.adaptive.terms.sources import PrescribedSources, SplitSources
from gpueuler.methods.adaptive.terms.sponge import Sponge
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.monitors.loads import Loads
from gpueuler.restart import Registry

# In the order in which they act. Split terms act again after the sweeps, in reverse.
TERMS: list[type[OptionalPart]] = [
    Sponge,
    SplitSources,
    CompressibleDiffusion,
    LowMachDiffusion,
    PrescribedSources,
    ImplicitSources,
    LowMachSwirlViscosity,
    Interdiffusion,
    GasExpansion,  # which corrects the heating of all those before it
]
# What several terms, or both regimes, share.
SHARED: list[type[OptionalPart]] = [
    SourceFormulas,
    DiffusionOperator,
    SwirlViscosity,
    TracerDiffusion,
    Tracers,
    GasTransport,
    GasEnergy,
    FluxRedistribution,
    FreeBody,
]


def needed_classes(case: Case) -> list[type[OptionalPart]]:
    """Return the optional parts that a case needs."""
    classes = [kind for kind in (*SHARED, *TERMS) if kind.is_needed(case)]
    # These two come last, since they turn the others' heating and acceleration into P and a force.
    stage_terms = [kind for kind in classes if issubclass(kind, StageTerm)]
    if any(kind.adds_heat(case) for kind in stage_terms):
        classes.append(Expansion)
    if BodyForce.is_needed(case) or any(kind.adds_acceleration(case) for kind in stage_terms):
        classes.append(BodyForce)
    return classes


def build_terms(domain: Domain, state: State, registry: Registry, loads: Loads) -> Terms:
    case, classes = domain.case, needed_classes(domain.case)
    for key in (kind.compiled_only_key for kind in classes if domain.backend.name == "numpy"):
        if key:
            raise CaseError(f"{case.origin}: {key}: needs the cpu or the cuda back end, not numpy")
    return Terms(domain, state, registry, loads, classes)
