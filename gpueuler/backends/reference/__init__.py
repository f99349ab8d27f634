"""The `numpy` back end: each kernel as a plain transcription of its formulas.

It shares no arithmetic with kernels/, which makes it the reference that they are tested against.
"""

from typing import Any

import numpy as np

from gpueuler.backends.host import HostBackend
from gpueuler.backends.reference import ghosts, pressure, stages, tridiagonal

_KERNELS = vars(ghosts) | vars(pressure) | vars(stages) | vars(tridiagonal)


class NumpyBackend(HostBackend):
    name = "numpy"
    device = f"NumPy {np.__version__}"

    def launch(self, kernel: str, *arguments: Any) -> None:
        with np.errstate(all="ignore"):  # the tallies report what is not finite
            _KERNELS[kernel](*arguments)
