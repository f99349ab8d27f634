"""The interface that every back end implements."""

import copy
import ctypes
import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from gpueuler.backends.binding import Launch
from gpueuler.backends.kernels import KernelLibrary, Kernels
from gpueuler.backends.replay import Function
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE
from gpueuler.grid.ranks import Ranks
from gpueuler.kernel_headers import Declaration
from gpueuler.kernel_types import VariantBit
from gpueuler.physics.extremes import EXTREMES


class RowFFT(Protocol):
    """Real transforms of a fixed number of rows. Neither direction is normalised."""

    def each_block(self, work: Callable[[slice, DeviceArray], None]) -> None:
        """Call work(rows, lines) on blocks that cover all rows. `lines` is a block's work array."""

    def forward(self, lines: DeviceArray, spectrum: DeviceArray) -> None: ...

    def inverse(self, spectrum: DeviceArray, lines: DeviceArray) -> None: ...


class Backend(ABC):
    """The memory, launches and transforms of one kind of processor."""

    name: str
    device: str
    on_device = False  # whether arrays live outside host memory
    takes_bands = True  # whether a kernel can be launched on a band of rows
    null_pointer: Any = 0
    has_metric = False  # whether to use the kernels for a stretched or axisymmetric grid
    replay_context = 0  # launches are recorded separately for each value: see replay.py
    passed_over: tuple[str, ...] = ()  # the reasons why "auto" did not choose a faster one

    def __init__(self, ranks: Ranks, precision: str = "float64") -> None:
        self.ranks, self.dtype = ranks, np.dtype(precision)  # the type of its fields
        self.rounding = float(np.finfo(precision).eps)
        self._own_variant = VariantBit.WITH_FLOAT32 * (precision == "float32")
        # A reduction may run as three bands of rows, each with its own results.
        self._reductions, self._bands = self.table(np.zeros((3, EXTREMES + 3))), 1
        self.reduced = self._reductions[0]
        self._single: Backend | None = None
        # The kernels launched so far. A sibling is a copy, and so shares this set.
        self.used_kernels: set[str] = getattr(self, "used_kernels", set())
        self.library = KernelLibrary(self)
        self.kernels = Kernels(self.library, reduced=self.reduced)

    @abstractmethod
    def launcher(self, kernel: Declaration) -> Launch:
        """Return a function that launches the kernel."""

    @abstractmethod
    def array_argument(self, dtype: np.dtype) -> Callable[[DeviceArray], Any]:
        """Return the converter of an array argument. It raises TypeError for a wrong array."""

    def struct_argument(self, struct: type[ctypes.Structure]) -> Callable[[Any], Any]:
        """Return the converter of a struct argument."""
        return lambda value: value

    def replayed(self, method: Function) -> Function:
        """Return a faster form of a method that only launches kernels. replay.py has the rules."""
        return method

    def read_sums(self, count: int) -> list[float]:
        """Wait for a kernel that sums into `reduced`, and return the sums over all ranks."""
        return self.ranks.total(self._read(count, np.add)).tolist()

    def read_maxima(self, count: int) -> np.ndarray:
        """Wait for a kernel that takes maxima into `reduced`, and return those over all ranks."""
        return self.ranks.largest(self._read(count, np.maximum))

    def reduced_of_band(self, band: int) -> DeviceArray:
        """Return the `reduced` array of one band of a launch. The next read combines the bands."""
        self._bands = band + 1
        return self._reductions[band]

    def _read(self, count: int, fold: np.ufunc) -> np.ndarray:
        if self._bands == 1:
            return self.download(self.reduced)[:count]
        self._bands = 1
        return fold.reduce(self.download(self._reductions)[:, :count])

    def from_row(self, field: DeviceArray, row: int) -> DeviceArray:
        """Return a view of a field in which a kernel sees this row as the first."""
        return field.ravel()[row * field.shape[-1] :]

    def array_function(self, name: str) -> Callable[..., DeviceArray]:
        """Return the function of this NumPy name for this back end's arrays."""
        return getattr(importlib.import_module("scipy.special") if name == "erf" else np, name)

    def in_single(self) -> "Backend":
        """Return a back end with the same processor and ranks, for float32 fields."""
        if self._single is None:
            self._single = self.sibling("float32")
        return self._single

    def sibling(self, precision: str) -> "Backend":
        """Return a new back end with the same processor and ranks, and launchers of its own."""
        sibling = copy.copy(self)
        Backend.__init__(sibling, self.ranks, precision)
        return sibling

    @property
    def in_each_precision(self) -> list["Backend"]:
        """This back end, and its float32 one if that has been made."""
        return [self] if self._single is None else [self, self._single]

    def hold_metric(self, table: np.ndarray) -> tuple[DeviceArray, int]:
        """Upload a metric table, and return it with its address. Kernels then use the metric."""
        self.has_metric, array = True, self.holding(table)
        return array, self.address_of(array)

    def address_of(self, array: DeviceArray) -> int:
        return array.ctypes.data

    def build_of(self, kernel: Declaration, arguments: Sequence[Any]) -> int:
        """Return the variant of the kernel's file that a launch needs."""
        self.used_kernels.add(kernel.name)
        place = kernel.variant_index
        own = self._own_variant | (0 if place is None else arguments[place])
        return own | VariantBit.WITH_METRIC if self.has_metric and kernel.reads_metric else own

    def holding(self, values: np.ndarray) -> DeviceArray:
        array = self.zeros(values.shape)
        self.upload(array, values)
        return array

    def table(self, values: np.ndarray) -> DeviceArray:
        """Upload values into a new array of doubles, whatever the run's precision."""
        array = self.zeros(values.shape, DOUBLE)
        self.upload(array, values)
        return array

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: np.dtype | None = None) -> DeviceArray: ...

    def empty(self, shape: tuple[int, ...], dtype: np.dtype | None = None) -> DeviceArray:
        return self.zeros(shape, dtype)

    @abstractmethod
    def free_bytes(self) -> int:
        """Return the memory that this rank may still allocate."""

    @abstractmethod
    def upload(self, target: DeviceArray, values: np.ndarray) -> None:
        """Copy host values into a contiguous array."""

    @abstractmethod
    def download(self, source: DeviceArray) -> np.ndarray:
        """Return a contiguous array's values as doubles. They are valid until the next launch."""

    @abstractmethod
    def row_fft(self, rows: int, length: int) -> RowFFT: ...

    @property
    def is_slow_in_doubles(self) -> bool:
        """Whether float32 would gain far more than the factor of two from memory bandwidth."""
        return False

    def least_seconds_in_doubles(self, cells: float) -> float:
        """Return a GPU's modelled time for a compressible step, from its FP64 rate alone."""
        return 0.0

    def synchronize(self) -> None:  # noqa: B027
        """Wait until all launches so far have finished."""

    def begin_download(self, name: str, source: DeviceArray) -> Callable[[], np.ndarray]:
        """Start copying a whole field to the host, and return a function that waits for the copy.

        If `on_device`, the copy stays valid until the next download of the same name. Otherwise it
        is the field itself.
        """
        return lambda: source

    def begin_swap(
        self, outgoing: DeviceArray, incoming: DeviceArray, neighbours: tuple
    ) -> Callable[[], object]:
        """Start exchanging halo buffers with the neighbours, and return a function that waits."""
        return self.ranks.begin_swap(outgoing, incoming, neighbours)

    def join_thread(self) -> None:  # noqa: B027
        """Prepare the calling thread to use this back end."""

    # A library's CG for a single rank, if there is one; otherwise gpueuler/pressure/cg.py is used.
    # It maps (multiply, precondition, source, target norm, max iterations) to (solution,
    # iterations, whether it converged).
    library_cg: Callable[..., tuple[DeviceArray, int, bool]] | None = None
