"""Device memory for the double: arrays that keep their values from the host, and its accounts."""

import operator
import weakref
from collections import Counter
from types import SimpleNamespace

import numpy as np


class Device:
    def __init__(self):
        self.reset()

    def reset(self):
        self.counts = Counter()
        self.capacity, self.reserved, self.pool = 8 * 10**9, 0, Counter()
        self.count, self.current, self.of_thread = 2, 0, {}
        self.reversed = False
        self.in_library = False
        self.pinned, self.pending = [], []
        self.largest_transfer = 0

    def allocate(self, values):
        """As CuPy's pool does: a freed block serves the next request of its size."""
        self.counts["allocations"] += 1
        if self.pool[values.nbytes]:
            self.pool[values.nbytes] -= 1
        elif self.reserved + values.nbytes > self.capacity:
            raise MemoryError(f"out of memory allocating {values.nbytes} bytes")
        else:
            self.reserved += values.nbytes
        weakref.finalize(values, self.pool.update, [values.nbytes])
        return ndarray(values)

    def synchronize(self):
        self.counts["synchronisations"] += 1
        while self.pending:
            target, values = self.pending.pop(0)
            target[...] = values

    def is_pinned(self, array):
        return any(np.shares_memory(array, block) for block in self.pinned)


DEVICE = Device()


def _on_device(operand):
    if isinstance(operand, ndarray):
        return operand.values
    if not np.isscalar(operand):
        raise TypeError(f"a host {type(operand).__name__} in an operation on the device")
    return operand


def _elementwise(function, swap=False):
    def apply(self, other):
        operands = self.values, _on_device(other)
        return DEVICE.allocate(np.array(function(*(operands[::-1] if swap else operands))))

    return apply


def on_device(function):
    """One of NumPy's, as CuPy has it."""

    def apply(*operands, out=None):
        if out is None:
            return DEVICE.allocate(np.array(function(*map(_on_device, operands))))
        function(*map(_on_device, operands), out=out.values)
        return out

    return apply


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values):
        self.values = values

    shape = property(lambda self: self.values.shape)
    strides = property(lambda self: self.values.strides)
    size = property(lambda self: self.values.size)
    nbytes = property(lambda self: self.values.nbytes)
    flags = property(lambda self: self.values.flags)
    _c_contiguous = property(lambda self: self.values.flags.c_contiguous)
    data = property(lambda self: SimpleNamespace(ptr=self.values.ctypes.data))
    dtype = property(lambda self: self.values.dtype)

    __add__ = _elementwise(operator.add)
    __sub__ = _elementwise(operator.sub)
    __mul__ = _elementwise(operator.mul)
    __truediv__ = _elementwise(operator.truediv)
    __le__ = _elementwise(operator.le)
    __eq__ = _elementwise(operator.eq)

    def __imul__(self, other):
        self.values *= _on_device(other)
        return self

    def __iadd__(self, other):
        self.values += _on_device(other)
        return self

    def __isub__(self, other):
        self.values -= _on_device(other)
        return self

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion of a device array to the host")

    def __float__(self):
        if not DEVICE.in_library:
            self.__array__()
        DEVICE.synchronize()
        return float(self.values)

    def __bool__(self):
        return bool(float(self))

    def __getitem__(self, index):
        parts = index if isinstance(index, tuple) else (index,)
        if not all(part is ... or part is None or isinstance(part, int | slice) for part in parts):
            raise TypeError("only views are expected; fancy indexing allocates")
        return ndarray(self.values[parts if ... in parts else (*parts, ...)])

    def __setitem__(self, index, value):
        self[index].values[...] = _on_device(value)

    def __iter__(self):
        return (self[n] for n in range(self.shape[0]))

    def fill(self, value):
        self.values.fill(value)

    def view(self, dtype):
        return ndarray(self.values.view(dtype))

    def reshape(self, *shape):
        return ndarray(self._contiguous().reshape(*shape))

    def ravel(self):
        return self.reshape(-1)

    def copy(self):
        return DEVICE.allocate(self.values.copy())

    def get(self, *, out=None, blocking=True):
        values = self._transferred().copy()
        out = np.empty_like(values) if out is None else out
        assert (out.shape, out.dtype) == (values.shape, values.dtype) and out.flags.c_contiguous
        if not (blocking or DEVICE.is_pinned(out)):
            raise ValueError("a copy to pageable memory is not asynchronous")
        out.fill(np.nan)  # until the host waits for it
        DEVICE.pending.append((out, values))
        if blocking:
            DEVICE.synchronize()
        return out

    def set(self, arr):
        if type(arr) is not np.ndarray or (arr.shape, arr.dtype) != (self.shape, self.dtype):
            raise TypeError("set needs a host array of the same shape and type")
        self._transferred()[...] = arr

    def _contiguous(self):
        if not self.values.flags.c_contiguous:
            raise ValueError("the array is not contiguous, so CuPy would copy it or refuse")
        return self.values

    def _transferred(self):
        DEVICE.largest_transfer = max(DEVICE.largest_transfer, self.nbytes)
        return self._contiguous()
