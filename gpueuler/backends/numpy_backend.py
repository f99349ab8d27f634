"""The `numpy` back end, which runs the reference kernels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpueuler.backends.binding import Launch
from gpueuler.backends.host import HostBackend
from gpueuler.backends.source import Declaration


class NumpyBackend(HostBackend):
    """The back end that runs each kernel's NumPy twin."""

    name = "numpy"
    takes_bands = False
    device = f"NumPy {np.__version__}"

    def array_argument(self, dtype: np.dtype) -> Callable[[Any], np.ndarray]:
        def checked(array: Any) -> np.ndarray:
            if not (
                isinstance(array, np.ndarray) and array.flags.c_contiguous and array.dtype == dtype
            ):
                raise TypeError(f"it must be a contiguous host array of {dtype}")
            return array

        return checked

    def launcher(self, kernel: Declaration, reference: Callable[..., None]) -> Launch:
        def launch(_: Any, arguments: Sequence[Any]) -> None:
            with np.errstate(all="ignore"):  # the reductions report what is not finite
                reference(**dict(zip(kernel.parameters, arguments, strict=True)))

        return launch
