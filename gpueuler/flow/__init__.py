"""One rank's fixed `Domain`, its changing `State`, and what is derived from those."""

from gpueuler.flow.component import Component
from gpueuler.flow.domain import Domain
from gpueuler.flow.state import StageFailed, State

__all__ = ["Component", "Domain", "StageFailed", "State"]
