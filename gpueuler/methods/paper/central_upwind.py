"""The explicit central-upwind scheme."""

from gpueuler.flow import Component, Domain, StageFailed, State
from gpueuler.methods.base import Method, Regime
from gpueuler.monitors.loads import Loads
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.restart import Registry

# For each stage: the weight of the step's initial state, and its input's time as a fraction of dt.
TABLEAUS = {"heun": ((0.0, 0.0), (0.5, 1.0)), "ssprk3": ((0.0, 0.0), (0.75, 1.0), (1 / 3, 0.5))}


class RungeKutta(Component):
    """The explicit stages of the conservative scheme."""

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        self._stages = TABLEAUS[domain.case.time.integrator]
        self._reductions = domain.backend.zeros((len(self._stages), EXTREMES))

    def advance(self, time: float, dt: float) -> None:
        state, backend = self._state, self._backend
        buffers = state.work, state.second_work
        latest = state.conserved
        for number, (keep, when) in enumerate(self._stages):
            result, reduced = buffers[number % 2], self._reductions[number]
            state.fill_ghosts(latest, time + when * dt)
            if number == 0:
                self._kernels.euler_stage(start=latest, result=result, dt=dt, reduced=reduced)
            else:
                self._kernels.averaged_stage(
                    start=state.conserved,
                    latest=latest,
                    result=result,
                    dt=dt,
                    keep=keep,
                    reduced=reduced,
                )
            latest = result
        # Reading all stages' results at the end costs only one wait for the device in a step.
        reductions = backend.ranks.largest(backend.download(self._reductions))
        if reductions[:, 0].any():
            # Report the first stage that failed. Later ones have only spread its error.
            raise StageFailed(buffers[int(reductions[:, 0].argmax()) % 2])
        state.accept(result, Extremes.of(reductions[-1]))


class CentralUpwind(Method):
    """The method `central-upwind`."""

    def __init__(self, domain: Domain, state: State, registry: Registry, loads: Loads) -> None:
        super().__init__(domain, state, registry, loads)
        self._stepper = RungeKutta(domain, state)

    @property
    def regime(self) -> Regime:
        return Regime.COMPRESSIBLE

    @property
    def reason(self) -> str:
        return "central-upwind resolves sound at every Mach number"

    def stable_step(self, time: float) -> float:
        return self._case.time.cfl * self._state.acoustic_time(time)

    def advance(self, time: float, dt: float) -> None:
        self._stepper.advance(time, dt)
