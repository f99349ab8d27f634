"""The reference frames in which the compressible regime works on a moving grid.

The grid's velocity along a line of cells is the same all along that line. So each sweep is that of
a fixed grid, in a Galilean frame. Redistribution and diffusion take the velocity relative to the
grid. The axes turn through half the step's angle before the sweeps, and again after them.
"""

import contextlib
from collections.abc import Iterator

from gpueuler.backends.kernels import Kernels
from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import StateField
from gpueuler.kernel_types import ReferenceFrame
from gpueuler.storage import declare

FIXED, OF_GRID = ReferenceFrame.FIXED_FRAME, ReferenceFrame.FRAME_OF_GRID


def _change_frame(
    kernels: Kernels,
    source: int,
    target: int,
    field: StateField,
    result: StateField | None = None,
    turn: tuple[float, float] = (1.0, 0.0),
) -> None:
    kernels.change_frame(
        source=source,
        target=target,
        cosine=turn[0],
        sine=turn[1],
        state=field,
        result=result or field,
    )


class SweepFrames(Component):
    """Takes a conserved state through those frames. On a fixed grid it does nothing."""

    _entered: StateField = declare(when=lambda case: case.motion)

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        self._motion = domain.motion
        self._rotates = bool(self._motion and self._motion.rotates)  # or else the frames coincide

    def enter(self, start: StateField, axis: int, middle: float) -> StateField:
        """Return the state in the frame of a sweep at mid-step. `start` stays as it is."""
        if not self._motion:
            return start
        self._motion.at(middle)
        turn = self._motion.turn_between(self._motion.time, middle)
        _change_frame(self._kernels, FIXED, axis, start, self._entered, turn)
        return self._entered

    def after_sweep(self, field: StateField, axis: int, is_second: bool) -> None:
        """Go on to the frame of the other sweep, or else to that of the grid."""
        if self._rotates:
            _change_frame(self._kernels, axis, OF_GRID if is_second else 1 - axis, field)

    def leave(self, field: StateField, middle: float, dt: float) -> None:
        """Go back to the absolute velocity, along the axes at the end of the step."""
        if self._motion:
            end = self._motion.time + dt
            turn = self._motion.turn_between(middle, end)
            _change_frame(self._kernels, OF_GRID, FIXED, field, turn=turn)
            self._motion.at(end)


@contextlib.contextmanager
def relative_to_grid(kernels: Kernels, domain: Domain, field: StateField) -> Iterator[None]:
    """Within this block, a conserved state has the velocity relative to a moving grid."""
    if domain.motion:
        _change_frame(kernels, FIXED, OF_GRID, field)
    yield
    if domain.motion:
        _change_frame(kernels, OF_GRID, FIXED, field)
