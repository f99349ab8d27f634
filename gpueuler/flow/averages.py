"""The means of a run's fields over time, and their fluctuations. They stay on the device."""

from collections.abc import Callable

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.case.model import Case
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE, cells_of
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import AveragedField


class Averages:
    """The `moments` of kernels/flow/statistics.cu."""

    def __init__(self, case: Case, mesh: Mesh, backend: Backend) -> None:
        self._case, self._grid, self._backend = case, mesh.grid, backend
        tracers = {name: AveragedField.OF_TRACERS + n for n, name in enumerate(case.tracers)}
        numbers = [
            tracers.get(name) or AveragedField[f"OF_{name.upper()}"] for name in case.averaged
        ]
        self.fields = backend.table(np.array(numbers))
        self.moments = backend.zeros((len(numbers), 3, *mesh.shape), DOUBLE)
        self.elapsed: float | None = None  # since they began

    def planes(self) -> dict[str, DeviceArray]:
        """Under their names in a checkpoint."""
        return {
            f"moment_{n}_{k}": plane
            for n, own in enumerate(self.moments)
            for k, plane in enumerate(own)
        }

    def begin_download(self, p0: float) -> Callable[[slice], dict[str, np.ndarray]]:
        """Returns what gives some rows of the output's fields. They are NaN before the means
        begin."""
        case, has_begun = self._case, self.elapsed is not None
        wait = self._backend.begin_download("moments", self.moments)

        def of_rows(rows: slice) -> dict[str, np.ndarray]:
            moments = cells_of(self._grid, wait())[:, :, rows] * (1.0 if has_begun else np.nan)
            found = {
                name: (own[1], np.sqrt(own[2]))
                for name, own in zip(case.averaged, moments, strict=True)
            }
            mean, rms = found["p2"]
            found |= {
                "p": (p0 + mean, rms),
                "p2": (mean / case.gas.mach**2, rms / case.gas.mach**2),
            }
            return {
                f"{name}_{end}": values
                for name, pair in found.items()
                for end, values in zip(("mean", "rms"), pair, strict=True)
            }

        return of_rows
