"""The base of the parts of a scheme."""

from gpueuler.flow.domain import Domain
from gpueuler.flow.state import State
from gpueuler.storage import FieldOwner


class Component(FieldOwner):
    """A part that launches kernels on one domain and state, and may declare fields of its own.

    Its `_kernels` already have the arguments that never change: the grid, the gas, the background,
    the cut cells, gravity, the gas constant and the array for reductions.
    """

    def __init__(self, domain: Domain, state: State) -> None:
        self._domain, self._state = domain, state
        self._case, self._mesh, self._backend = domain.case, domain.mesh, domain.backend
        self._kernels = domain.kernels.bind(gas=state.gas)
        self.allocate(domain.case, domain.mesh, domain.backend)
