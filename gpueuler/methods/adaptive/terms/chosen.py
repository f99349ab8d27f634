"""The terms that a case has, and the redistribution of its cut cells, which both regimes share."""

from typing import NamedTuple

from gpueuler.flow.state import Flow
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.methods.adaptive.terms.diffusion import Diffusion
from gpueuler.methods.adaptive.terms.sources import Sources
from gpueuler.methods.adaptive.terms.tracers import Tracers


class Terms(NamedTuple):
    """The terms that a case has. Each that it lacks is None."""

    sources: Sources | None
    diffusion: Diffusion | None
    tracers: Tracers | None
    redistribution: FluxRedistribution | None

    @classmethod
    def of(cls, flow: Flow) -> "Terms":
        case, redistribution = (
            flow.case,
            FluxRedistribution(flow, flow.bodies) if flow.bodies else None,
        )
        return cls(
            Sources(flow) if case.sources else None,
            Diffusion(flow) if case.diffuses else None,
            Tracers(flow, redistribution) if case.tracers else None,
            redistribution,
        )
