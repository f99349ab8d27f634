"""Better first guesses at the pressure, for cases whose solves iterate."""

from gpueuler.flow import Component
from gpueuler.grid.fields import CellField
from gpueuler.methods.adaptive.low_mach.stage import THETA, Stage
from gpueuler.storage import declare

MIN_STEP_FRACTION = 0.5  # of a typical step; a shorter one has another offset


class StageOffset(Component):
    """The first stage's pressure, less the linear interpolation between the ends of its step.

    The two stages advect differently, so that is not zero even in a steady flow. But it changes
    slowly, and so the last step's offset corrects both guesses.
    """

    _offset: CellField = declare(restart=True)

    def improve_guess(self, stage: Stage) -> None:
        guess = stage.fields.pressure
        if stage.is_startup and stage.is_first:
            self._offset.fill(0)
        if not _is_typical(stage):
            return
        if stage.is_first:
            self._add(guess, 1.0, self._offset)
        else:
            self._add(guess, -1 / THETA, self._offset)
            self._add(self._offset, THETA, guess)

    def learn(self, stage: Stage) -> None:
        """Update the offset from the second stage's solution."""
        if _is_typical(stage):
            self._add(self._offset, -THETA, stage.fields.pressure)

    def _add(self, field: CellField, factor: float, other: CellField) -> None:
        self._kernels.add_scaled(x=field, factor=factor, y=other, result=field)


def _is_typical(stage: Stage) -> bool:
    return stage.has_guess and not stage.is_startup and stage.step_fraction > MIN_STEP_FRACTION
