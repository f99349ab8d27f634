"""What the rest of the program may ask of a back end."""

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
        """Call work(rows, lines) on blocks that cover all rows; `lines` is scratch for a block."""

    def forward(self, lines: DeviceArray, spectrum: DeviceArray) -> None: ...

    def inverse(self, spectrum: DeviceArray, lines: DeviceArray) -> None: ...


class Backend(ABC):
    """The memory, launches and transforms of one kind of processor."""

    name: str
    device: str
    on_device = False  # whether arrays live outside host memory
    takes_bands = True  # whether a kernel can be launched on some of the rows
    null_pointer: Any = 0
    has_metric = False  # whether its kernels are to be those for a stretched or round grid
    replay_context = 0  # launches are recorded anew for each value of this: see replay.py
    passed_over: tuple[str, ...] = ()  # why "auto" did not take a faster one

    def __init__(self, ranks: Ranks, precision: str = "float64") -> None:
        self.ranks, self.dtype = ranks, np.dtype(precision)  # of its planes
        self.rounding = float(np.finfo(precision).eps)
        self._own_variant = VariantBit.WITH_FLOAT32 * (precision == "float32")
        # For the results of any reduction, which may have run as three bands of rows.
        self._reductions, self._bands = self.table(np.zeros((3, EXTREMES + 3))), 1
        self.reduced = self._reductions[0]
        self._single: Backend | None = None
        self.library = KernelLibrary(self)
        self.kernels = Kernels(self.library, reduced=self.reduced)

    @abstractmethod
    def launcher(self, kernel: Declaration) -> Launch:
        """A function that runs the kernel."""

    @abstractmethod
    def array_argument(self, dtype: np.dtype) -> Callable[[DeviceArray], Any]:
        """What converts an array for a launcher, and raises TypeError if a kernel cannot use it."""

    def struct_argument(self, struct: type[ctypes.Structure]) -> Callable[[Any], Any]:
        """What converts a struct for a launcher."""
        return lambda value: value

    def replayed(self, method: Function) -> Function:
        """A method that only launches kernels, made quicker: see replay.py for its rules."""
        return method

    def read_sums(self, count: int) -> list[float]:
        """Wait for a kernel that sums into `reduced`, and add the ranks' results."""
        return self.ranks.total(self._read(count, np.add)).tolist()

    def read_maxima(self, count: int) -> np.ndarray:
        """The same for one that takes maxima."""
        return self.ranks.largest(self._read(count, np.maximum))

    def reduced_of_band(self, band: int) -> DeviceArray:
        """Stands for `reduced` where a kernel is launched on bands. The next read joins them."""
        self._bands = band + 1
        return self._reductions[band]

    def _read(self, count: int, fold: np.ufunc) -> np.ndarray:
        if self._bands == 1:
            return self.download(self.reduced)[:count]
        self._bands = 1
        return fold.reduce(self.download(self._reductions)[:, :count])

    def from_row(self, field: DeviceArray, row: int) -> DeviceArray:
        """What makes a kernel take that row of a field for its first."""
        return field.ravel()[row * field.shape[-1] :]

    def array_function(self, name: str) -> Callable[..., DeviceArray]:
        """One of a formula's, under its name in NumPy, for this back end's arrays."""
        return getattr(importlib.import_module("scipy.special") if name == "erf" else np, name)

    def in_single(self) -> "Backend":
        """The same processor and ranks, for planes of float32."""
        if self._single is None:
            self._single = copy.copy(self)
            Backend.__init__(self._single, self.ranks, "float32")
        return self._single

    @property
    def in_each_precision(self) -> list["Backend"]:
        """Itself, and the one for float32 if it has made that."""
        return [self] if self._single is None else [self, self._single]

    def hold_metric(self, table: np.ndarray) -> tuple[DeviceArray, int]:
        """One of a grid's tables, with its address. From now on the kernels read those."""
        self.has_metric, array = True, self.holding(table)
        return array, self.address_of(array)

    def address_of(self, array: DeviceArray) -> int:
        return array.ctypes.data

    def build_of(self, kernel: Declaration, arguments: Sequence[Any]) -> int:
        """The variant that a launch needs."""
        place = kernel.variant_index
        own = self._own_variant | (0 if place is None else arguments[place])
        return own | VariantBit.WITH_METRIC if self.has_metric and kernel.reads_metric else own

    def holding(self, values: np.ndarray) -> DeviceArray:
        array = self.zeros(values.shape)
        self.upload(array, values)
        return array

    def table(self, values: np.ndarray) -> DeviceArray:
        """The same, as doubles in either precision."""
        array = self.zeros(values.shape, DOUBLE)
        self.upload(array, values)
        return array

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: np.dtype | None = None) -> DeviceArray: ...

    def empty(self, shape: tuple[int, ...], dtype: np.dtype | None = None) -> DeviceArray:
        return self.zeros(shape, dtype)

    @abstractmethod
    def free_bytes(self) -> int:
        """The memory that this rank may still allocate."""

    @abstractmethod
    def upload(self, target: DeviceArray, values: np.ndarray) -> None:
        """Copy into a contiguous array."""

    @abstractmethod
    def download(self, source: DeviceArray) -> np.ndarray:
        """A contiguous array's values as doubles, to be read before the next launch."""

    @abstractmethod
    def row_fft(self, rows: int, length: int) -> RowFFT: ...

    @property
    def is_slow_in_doubles(self) -> bool:
        """Whether float32 would gain far more than the factor of two that memory gives."""
        return False

    def synchronize(self) -> None:  # noqa: B027
        """Wait for the launches so far."""

    def begin_download(self, name: str, source: DeviceArray) -> Callable[[], np.ndarray]:
        """Start copying a whole field, and return a function that waits for it.

        Where `on_device`, the copy outlives later launches, until the next copy of that name.
        """
        return lambda: source

    def begin_swap(
        self, outgoing: DeviceArray, incoming: DeviceArray, neighbours: tuple
    ) -> Callable[[], object]:
        """Start trading halo buffers with the neighbouring ranks, and return what ends it."""
        return self.ranks.begin_swap(outgoing, incoming, neighbours)

    def join_thread(self) -> None:  # noqa: B027
        """Prepare another thread, before it touches this back end."""

    # A library's CG for one rank: (multiply, precondition, source, target norm, most iterations)
    # to (solution, iterations, whether it converged). Otherwise gpueuler/pressure/cg.py runs.
    library_cg: Callable[..., tuple[DeviceArray, int, bool]] | None = None
