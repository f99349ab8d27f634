"""The terms that a case has, and the ledger of its cut cells, which both regimes share."""

from typing import NamedTuple

from gpueuler.flow.state import Flow
from gpueuler.methods.adaptive.obstacles.ledger import Ledger
from gpueuler.methods.adaptive.terms.diffusion import Diffusion
from gpueuler.methods.adaptive.terms.sources import Sources
from gpueuler.methods.adaptive.terms.tracers import Tracers


class Terms(NamedTuple):
    sources: Sources | None
    diffusion: Diffusion | None
    tracers: Tracers | None
    ledger: Ledger | None

    @classmethod
    def of(cls, flow: Flow) -> "Terms":
        case, ledger = flow.case, Ledger(flow, flow.bodies) if flow.bodies else None
        return cls(
            Sources(flow) if case.sources else None,
            Diffusion(flow) if case.diffuses else None,
            Tracers(flow, ledger) if case.tracers else None,
            ledger,
        )
