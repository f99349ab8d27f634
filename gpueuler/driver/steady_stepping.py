"""Iterates a steady run to its end. It shows the residual and the forces instead of the time."""

import warnings

from gpueuler.driver.stepping import Stepping
from gpueuler.errors import RunError
from gpueuler.methods.steady.stability import unstable_wakes

MAX_SHOWN = 4  # series in the line of progress


class SteadyStepping(Stepping):
    """The same loop, in which a unit of time is one iteration."""

    bar_format = "iteration {n:.0f}{postfix} [{elapsed}]"
    seconds_between_logs = 1.0

    def _say_start(self) -> None:
        if self._loop.steps:
            self.say(f"resuming at iteration {self._loop.steps}")
        self._note_regime()

    def _note_regime(self) -> None:
        self._regimes = [self._loop.regime]

    def _progress(self, dt: float) -> str:
        series = self._loop.loads.read()
        shown = [name for name in series if name.endswith(("_cl", "_cd"))]
        shown = shown or [name for name, value in series.items() if value]
        values = (f"{name} = {series[name]:.5g}" for name in shown[:MAX_SHOWN])
        return ", ".join([f"residual {self._loop.residual:.1e}", *values])

    def _judge_end(self) -> None:
        loop = self._loop
        if not loop.is_steady:
            raise RunError(
                f"the flow did not converge in steady.max_iterations = {loop.steps} iterations: "
                f"its residual is {loop.residual:.2g}, and steady.tolerance is "
                f"{loop.case.steady_tolerance:g}. It may be unsteady; if so, replace [steady] by "
                f"time.end. {self._path} holds the last state, and resumes with more iterations"
            )
        for message in unstable_wakes(loop.domain, loop.loads.read()):
            if self._backend.ranks.rank == 0:
                warnings.warn(message, stacklevel=4)
