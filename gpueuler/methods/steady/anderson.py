"""Anderson's acceleration (J. ACM 12, 1965), which removes the few modes that cycles leave.

The next state is the weighted mean of the last cycles' results whose changes cancel best.
"""

import math
from typing import Any

import numpy as np

from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import DeviceArray, StateField
from gpueuler.kernel_headers import constant
from gpueuler.kernel_types import Preconditioning
from gpueuler.storage import declare

DEPTH = constant("DEPTH")
# Of the diagonal of the least-squares problem. Each is tried until the weights are moderate.
REGULARISATIONS, MAX_WEIGHTS = (1e-5, 1e-4, 1e-3, 1e-2, 1.0), 40.0
MAX_GROWTH = 2.0  # of the change; a history that has misled so much is dropped


def _weights(products: np.ndarray) -> np.ndarray:
    """Return the weights, with a sum of 1, for which the mean of the changes is smallest."""
    for regularisation in REGULARISATIONS:
        matrix = products + regularisation * np.diag(products.diagonal())
        weights = np.linalg.solve(matrix, np.ones(len(matrix)))
        weights /= weights.sum()
        if np.abs(weights).sum() < MAX_WEIGHTS:
            break
    return weights


class Anderson(Component):
    """The history of the cycles, and the products of their changes."""

    _history: DeviceArray = declare(count=2 * DEPTH * StateField.count, restart=True)

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        self._factors = self._backend.table(np.zeros(StateField.count + DEPTH))
        self._kernels = self._kernels.bind(
            factors=self._factors, history=self._history, before=state.work, state=state.primitive
        )
        self._products, self._count = np.zeros((DEPTH, DEPTH)), 0
        self._p0s = np.zeros(DEPTH)  # which belong to the results

    def save(self) -> dict[str, Any]:
        return {
            "products": self._products.tolist(),
            "p0s": self._p0s.tolist(),
            "count": self._count,
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._products, self._count = np.array(saved["products"]), saved["count"]
        self._p0s = np.array(saved["p0s"])

    def clear(self) -> None:
        self._history.fill(0)
        self._count = 0

    def change_so_far(self, sizes: np.ndarray) -> float:
        """Return the rms of the state's difference from `State.work`, over `sizes`."""
        self._backend.upload(self._factors, np.r_[1 / sizes, np.zeros(DEPTH)])
        self._kernels.sum_squared_change()
        return math.sqrt(self._backend.read_sums(1)[0] / (self._mesh.nx * self._mesh.ny))

    def accelerate(self, scales: Preconditioning, sizes: np.ndarray) -> float:
        """Improve on the cycle from `State.work` to the state.

        Return the rms of the cycle's change over `sizes`, or of the whole change if that is larger.
        """
        backend, slot, cells = self._backend, self._count % DEPTH, self._mesh.nx * self._mesh.ny
        factors = np.r_[1 / sizes, np.zeros(DEPTH)]
        backend.upload(self._factors, factors)
        self._kernels.record_cycle(slot=slot)
        self._products[slot] = self._products[:, slot] = backend.read_sums(DEPTH)
        self._count, self._p0s[slot] = self._count + 1, self._state.gas.p0
        used, squares = min(self._count, DEPTH), self._products[slot, slot]
        products = self._products[:used, :used]
        if not squares < MAX_GROWTH**2 * products.diagonal().min():
            self.clear()
        elif used > 1:
            factors[StateField.count :][:used] = weights = _weights(products)
            self._state.gas.p0 += float(weights @ (self._p0s[:used] - self._p0s[slot]))
            backend.upload(self._factors, factors)
            self._kernels.mix_cycles(scales=scales)
            squares = max(squares, backend.read_sums(1)[0])
        return math.sqrt(squares / cells)
