"""The halo exchange between ranks, overlapped with work on the rows that do not need it."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from gpueuler.backends.base import Backend
from gpueuler.grid.fields import AnyField, DeviceArray, array_of
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.mesh import Mesh
from gpueuler.grid.metric import Measures
from gpueuler.kernel_headers import declarations
from gpueuler.kernel_types import Grid


class Halos:
    """The exchange of ghost rows between ranks."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._buffers = backend.zeros((2, 1))
        self._finish: Callable[[], None] | None = None
        if backend.ranks.size > 1:
            backend.library.wrap(self._overlapping)

    def exchange(self, mesh: Mesh, layers: int, *fields: AnyField) -> None:
        """Fill `layers` ghost rows of each field, with one message to each neighbour."""
        self.begin(mesh, layers, *fields)
        self.finish()

    def exchange_levels(self, layers: int, *fields: tuple[Mesh, AnyField]) -> None:
        """Do the same for fields on different levels of a multigrid, still with one message."""
        self._begin(layers, fields)
        self.finish()

    def begin(self, mesh: Mesh, layers: int, *fields: AnyField) -> None:
        """Start an exchange. The next kernel launch, or `finish`, completes it."""
        if self._backend.ranks.size > 1:
            self._begin(layers, [(mesh, field) for field in fields])

    def _begin(self, layers: int, fields: Sequence[tuple[Mesh, AnyField]]) -> None:
        neighbours = fields[0][0].neighbours
        if neighbours == (None, None):  # this rank has the whole grid
            return
        self.finish()
        stacks = [array_of(field).reshape(-1, *mesh.shape) for mesh, field in fields]
        shapes = [(stack.shape[0], layers, stack.shape[2]) for stack in stacks]
        starts = [0, *itertools.accumulate(map(math.prod, shapes))]
        size = 2 * starts[-1]
        if self._buffers.shape[1] < size:
            self._buffers = self._backend.zeros((2, size))
        outgoing, incoming = (self._buffers[way, :size].reshape(2, -1) for way in (0, 1))

        def part(buffer: DeviceArray, end: int, number: int) -> DeviceArray:
            return buffer[end, starts[number] : starts[number + 1]].reshape(shapes[number])

        for number, stack in enumerate(stacks):
            top = stack.shape[1] - GHOSTS
            part(outgoing, 0, number)[...] = stack[:, GHOSTS : GHOSTS + layers]
            part(outgoing, 1, number)[...] = stack[:, top - layers : top]
        wait = self._backend.begin_swap(outgoing, incoming, neighbours)

        def unpack() -> None:
            wait()
            for number, stack in enumerate(stacks):
                top = stack.shape[1] - GHOSTS
                if neighbours[0] is not None:
                    stack[:, GHOSTS - layers : GHOSTS] = part(incoming, 0, number)
                if neighbours[1] is not None:
                    stack[:, top : top + layers] = part(incoming, 1, number)

        self._finish = unpack

    def finish(self) -> None:
        finish, self._finish = self._finish, None
        if finish:
            finish()

    def _overlapping(self, name: str, kernel: Callable[..., None]) -> Callable[..., None]:
        """Wrap a kernel so that, during an exchange, it takes the inner rows and then the edges."""
        declared, backend = declarations()[name], self._backend
        divides = declared.shape in ("cells", "faces", "march") and declared.extent == "grid"
        by_rows = [key for key, parameter in declared.parameters.items() if parameter.has_rows]

        def on_rows(band: int, first: int, end: int, arguments: dict[str, Any]) -> None:
            grid = Grid.from_buffer_copy(arguments["grid"])
            grid.y_metric += backend.dtype.itemsize * first * len(Measures._fields)
            grid.y_position += backend.dtype.itemsize * first * bool(grid.motion)
            grid.ny = end - first - (declared.shape == "faces" and end < grid.ny)
            fields = {key: arguments[key] for key in by_rows if arguments[key] is not None}
            own = {key: backend.from_row(array_of(field), first) for key, field in fields.items()}
            if "reduced" in arguments:
                own["reduced"] = backend.reduced_of_band(band)
            kernel(**arguments | own | {"grid": grid})

        def launch(**arguments: Any) -> None:
            rows = arguments["grid"].ny if self._finish and divides else 0
            if not backend.takes_bands or rows < 3 * GHOSTS:
                self.finish()
                if "reduced" in arguments:  # discard the bands of a reduction that was never read
                    backend.reduced_of_band(0)
                return kernel(**arguments)
            on_rows(0, GHOSTS, rows - GHOSTS, arguments)
            self.finish()
            on_rows(1, 0, GHOSTS, arguments)
            on_rows(2, rows - GHOSTS, rows, arguments)

        return launch
