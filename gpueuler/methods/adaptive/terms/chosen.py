"""The terms that a case has, and the redistribution of its cut cells, which both regimes share."""

from typing import NamedTuple

from gpueuler.flow.state import Flow
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.methods.adaptive.diffusion.implicit import ImplicitDiffusion
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.methods.adaptive.diffusion.swirl import SwirlFriction
from gpueuler.methods.adaptive.diffusion.tracers import TracerDiffusion
from gpueuler.methods.adaptive.terms.sources import Sources
from gpueuler.methods.adaptive.terms.sponge import Sponge
from gpueuler.methods.adaptive.terms.swirl import Swirl
from gpueuler.methods.adaptive.terms.tracers import Tracers
from gpueuler.pressure.five_point import StiffSolver


class Terms(NamedTuple):
    """The terms that a case has. Each that it lacks is None."""

    sources: Sources | None
    diffusion: DiffusionOperator | None
    implicit: ImplicitDiffusion | None
    tracers: Tracers | None
    swirl: Swirl | None
    sponge: Sponge | None
    redistribution: FluxRedistribution | None

    @classmethod
    def of(cls, flow: Flow, sponges_p0: float | None) -> "Terms":
        case, stiff = flow.case, StiffSolver(flow.mesh, flow.backend, flow.ghosts)
        redistribution = FluxRedistribution(flow, flow.bodies) if flow.bodies else None
        diffusion = DiffusionOperator(flow) if case.diffuses else None
        spreading = TracerDiffusion(flow, stiff, redistribution) if case.spreads_tracers else None
        tracers = Tracers(flow, spreading) if case.tracers else None
        is_rubbed = case.has_swirl and case.is_viscous
        friction = SwirlFriction(flow, diffusion, stiff) if diffusion and is_rubbed else None
        return cls(
            Sources(flow) if case.sources or case.reacts else None,
            diffusion,
            ImplicitDiffusion(flow, diffusion, stiff) if diffusion else None,
            tracers,
            Swirl(flow, tracers, friction) if tracers and case.has_swirl else None,
            None if case.source.sponge is None else Sponge(flow, case.source.sponge, sponges_p0),
            redistribution,
        )
