"""Transforms of rows by cuFFT. Its plans are called directly, since cupy.fft allocates results."""

import warnings
from collections.abc import Callable
from typing import Any

from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE


class CudaFFT:
    """Real transforms of a fixed number of rows, which may be the cells of a padded field."""

    def __init__(self, cufft: Any, lines: DeviceArray) -> None:
        self._cufft, self._lines = cufft, lines
        self._plans: dict[tuple[int, bool], Any] = {}

    def each_block(self, work: Callable[[slice, DeviceArray], None]) -> None:
        work(slice(None), self._lines)

    def forward(self, lines: DeviceArray, spectrum: DeviceArray) -> None:
        self._plan(lines, True).fft(lines, spectrum, self._cufft.CUFFT_FORWARD)

    def inverse(self, spectrum: DeviceArray, lines: DeviceArray) -> None:
        # cuFFT needs the first coefficient, and the last of an even row, to be real.
        spectrum.view(lines.dtype)[:, 1 :: lines.shape[1]].fill(0)
        self._plan(lines, False).fft(spectrum, lines, self._cufft.CUFFT_INVERSE)

    def _plan(self, lines: DeviceArray, is_forward: bool) -> Any:
        """Return a plan with the row pitch of `lines`, so that they need no copy."""
        cufft, (rows, length) = self._cufft, lines.shape
        pitch = lines.strides[0] // lines.dtype.itemsize if rows > 1 else length
        if (pitch, is_forward) not in self._plans:
            waves, is_double = length // 2 + 1, lines.dtype == DOUBLE
            # Each layout is a row's storage, the stride along it, and the distance to the next row.
            real, spectral = ((pitch,), 1, pitch), ((waves,), 1, waves)
            if is_forward:
                layout = *real, *spectral, cufft.CUFFT_D2Z if is_double else cufft.CUFFT_R2C
            else:
                layout = *spectral, *real, cufft.CUFFT_Z2D if is_double else cufft.CUFFT_C2R
            last_size = waves if is_forward else length
            # CuPy 14.3 deprecates this constructor, but has no other plan for strided rows.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                plan = cufft.PlanNd((length,), *layout, rows, "C", 1, last_size)
            self._plans[pitch, is_forward] = plan
        return self._plans[pitch, is_forward]
