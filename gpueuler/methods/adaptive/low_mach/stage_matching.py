"""Makes an implicit term heat the gas equally in both stages of a steady flow.

Each stage solves y = K + tau S(y). The first takes its explicit part K_1 from central differences,
and the second takes K_2 from the true advection, so they differ by the truncation error. Their
heatings then expand the gas by different amounts, and the pressure that accelerates it back and
forth grows as 1 / dt. So K_1 gains tau c, where the correction c relaxes to the value for which

    K_1 = (1 - theta) K_2 of the last step + theta K_2 of this step.

A smooth flow meets that condition to second order without any correction. The correction is
limited to what the error of advection can explain, so that it does not prolong a transient.
"""

from collections.abc import Sequence

from gpueuler.backends.kernels import Kernels
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.methods.adaptive.low_mach.stage import THETA, Stage

RELAXATION = 0.2  # the fraction of the mismatch that a step removes; more weakens the stability
MAX_STEP_CHANGE = 0.1  # K depends on tau, so only steps of nearly one length can be compared


class StageMatching:
    """The corrections of some fields. Their owner declares the memory, and saves `last_tau`."""

    def __init__(self, kernels: Kernels, fields: DeviceArray) -> None:
        """`fields` has two components for each matched field: c, and the last K_2."""
        self._kernels, self._fields = kernels.bind(theta=THETA), fields
        self._pairs = list(zip(fields[::2], fields[1::2], strict=True))
        self.last_tau = 0.0  # zero if the last K_2 is not known

    def match(
        self,
        stage: Stage,
        state: StateField,
        known: Sequence[tuple[CellField, CellField | None]],
        guess: CellField | None = None,
        is_on: bool = True,
    ) -> None:
        """Correct the first stage's explicit parts and its guess, or learn from the second's.

        Each explicit part comes with the tracer that it belongs to, or None if it is thermal.
        """
        if stage.is_startup or not is_on:
            self._fields.fill(0)
            self.last_tau = 0.0
            return
        is_comparable = abs(self.last_tau - stage.tau) < MAX_STEP_CHANGE * stage.tau
        rate = RELAXATION / stage.tau * is_comparable
        for (own, tracer), (correction, previous) in zip(known, self._pairs, strict=True):
            fields = {"known": own, "correction": correction, "previous": previous}
            if stage.is_first:
                self._kernels.correct_known(
                    tau=stage.tau, state=state, tracer=tracer, guess=guess, **fields
                )
            else:
                self._kernels.learn_correction(rate=rate, **fields)
        if not stage.is_first:
            self.last_tau = stage.tau
