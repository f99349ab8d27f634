"""A sponge layer, which relaxes the gas to its initial state:  U_t = rate(x, y) (U_0 - U)."""

from typing import Any

from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler
from gpueuler.errors import CaseError
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import DeviceArray, StateField
from gpueuler.methods.adaptive.terms.base import HalfStep, SplitTerm, Terms
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.storage import declare


class Sponge(SplitTerm):
    """The sponge's fields, and its action in the compressible regime.

    In the low-Mach regime it is a drag and a heating, which reactions.py solves for.
    """

    restart_name = "sponge"
    sets_pressure = True
    rate_and_target: DeviceArray = declare(count=5, restart=True)  # the target is primitive
    _target_tracers: DeviceArray = declare(
        count=lambda case: len(case.tracers), when=lambda case: case.tracers, restart=True
    )

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return case.source.sponge is not None

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        case, self._tracers = domain.case, terms.get(Tracers)
        assert case.source.sponge is not None
        with domain.backend.ranks.together():
            entries = {"sponge": case.source.sponge}
            sampler = Sampler(case, "source.", entries, *domain.centres(), 0.0)
            rates = sampler.checked("sponge")
            if rates.min() < 0:
                raise CaseError(
                    f"{case.origin}: source.sponge: is a rate, so it cannot be {rates.min():g}; "
                    "use maximum(0, ...)"
                )
        domain.put_rows(self.rate_and_target[0], 0, rates)
        self.rate_and_target[1:] = state.current.array
        self.target_p0 = state.gas.p0  # from which the target's pressure is measured
        if state.tracers is not None:
            self._target_tracers[...] = state.tracers
        self._kernels = self._kernels.bind(sponge=self.rate_and_target)

    def save(self) -> dict[str, Any]:
        return {"p0": self.target_p0}

    def load(self, saved: dict[str, Any]) -> None:
        self.target_p0 = saved["p0"]

    def apply(self, field: StateField, half: HalfStep) -> None:
        self._kernels.apply_sponge(dt=half.dt, start_p0=self.target_p0, state=field)
        self.relax_tracers(half.dt)

    def relax_tracers(self, dt: float) -> None:
        if self._tracers:
            for target, tracer in zip(self._target_tracers, self._tracers.writable(), strict=True):
                self._kernels.apply_sponge_to_tracer(dt=dt, start=target, tracer=tracer)
