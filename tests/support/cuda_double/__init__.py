"""A strict stand-in for the part of CuPy that the cuda back end uses. It runs the real kernels.

Nothing here is a GPU: it checks logic, indexing, barriers and CuPy usage, and no timing.
"""

import ast
import functools
import importlib.metadata
import threading
from types import SimpleNamespace

import numpy as np

from cuda_double.arrays import DEVICE, ndarray, on_device
from cuda_double.kernels import RawKernel


def real_source(path):
    """A file of the installed CuPy, or None."""
    for name in ("cupy-cuda13x", "cupy-cuda12x"):
        try:
            return importlib.metadata.distribution(name).locate_file(path).read_text()
        except importlib.metadata.PackageNotFoundError:
            continue
    return None


def empty(shape, dtype):
    return DEVICE.allocate(np.full(shape, np.nan, dtype))


def alloc_pinned_memory(size):
    DEVICE.counts["pinned allocations"] += 1
    DEVICE.pinned.append(np.full(size, 0xFF, np.uint8))
    return DEVICE.pinned[-1]


class Device:
    def __init__(self, device):
        assert 0 <= device < DEVICE.count
        self._index = device

    def use(self):
        DEVICE.current = DEVICE.of_thread[threading.get_ident()] = self._index

    def synchronize(self):
        DEVICE.synchronize()

    attributes = property(lambda self: {"MultiProcessorCount": 2, "ClockRate": 10**6})
    compute_capability = "80"


class Event:
    def __init__(self, block, disable_timing):
        self._recorded = None

    def record(self):
        self._recorded = DEVICE.current

    def synchronize(self):
        assert self._recorded == DEVICE.of_thread.get(threading.get_ident(), 0), "on another GPU"
        DEVICE.synchronize()


class PlanNd:
    """cuFFT knows only the plan's strides, does not normalise, and spoils a real inverse's
    input."""

    def __init__(
        self,
        shape,
        inembed,
        istride,
        idist,
        onembed,
        ostride,
        odist,
        fft_type,
        batch,
        order,
        last_axis,
        last_size,
    ):
        (nx,), (in_room,), (out_room,) = shape, inembed, onembed
        self._real, self._complex = (batch, nx), (batch, nx // 2 + 1)
        self._forward = fft_type in ("D2Z", "R2C")
        self._types = ("f8", "c16") if "Z" in fft_type else ("f4", "c8")
        self._strides = (idist, istride), (odist, ostride)
        lengths = (nx, nx // 2 + 1)[:: 1 if self._forward else -1]
        assert lengths[0] <= in_room <= idist and lengths[1] <= out_room <= odist
        self._work_area = empty(self._real, self._types[0])

    def fft(self, a, out, direction):
        for array, planned in zip((a.values, out.values), self._strides, strict=True):
            for count, stride, entries in zip(array.shape, array.strides, planned, strict=True):
                assert count == 1 or stride == entries * array.itemsize
            assert array.ctypes.data % np.dtype(self._types[1]).itemsize == 0, "misaligned"
        real, spectrum = (x.values for x in ((a, out) if self._forward else (out, a)))
        assert (real.shape, real.dtype) == (self._real, self._types[0])
        assert (spectrum.shape, spectrum.dtype) == (self._complex, self._types[1])
        if self._forward:
            spectrum[...] = np.fft.rfft(real)
        else:
            if spectrum[:, [0] if real.shape[1] % 2 else [0, -1]].imag.any():
                raise ValueError(
                    "cuFFT's result is undefined: a coefficient that must be real is not"
                )
            real[...] = np.fft.irfft(spectrum, real.shape[1], norm="forward")
            spectrum.fill(np.nan)


class LinearOperator:
    def __init__(self, shape, matvec, *, dtype):
        self.shape, self.dtype, self._apply = shape, dtype, matvec

    def matvec(self, x):
        DEVICE.in_library = False
        result = self._apply(x)
        DEVICE.in_library = True
        assert result.shape == x.shape == self.shape[:1]
        return result


def cupys_cg(norm, dot, make_system):
    """CuPy's own cg, from its source, with its quirks."""
    tree = ast.parse(real_source("cupyx/scipy/sparse/linalg/_iterative.py"))
    tree.body = [node for node in tree.body if getattr(node, "name", "") == "cg"]
    names = {
        "cupy": SimpleNamespace(linalg=SimpleNamespace(norm=norm)),
        "cublas": SimpleNamespace(dotc=dot, nrm2=norm),
        "_make_system": make_system,
    }
    exec(compile(tree, "cupy's cg", "exec"), names)
    return names["cg"]


@functools.cache
def _real_cg():
    def reduced(function):
        return lambda *arrays: DEVICE.allocate(np.array(function(*(a.values for a in arrays))))

    def make_system(A, M, x0, b):
        start = DEVICE.allocate(np.zeros(b.shape, b.dtype)) if x0 is None else x0.copy()
        return A, M, start, b.copy()

    return cupys_cg(reduced(np.linalg.norm), reduced(np.vdot), make_system)


def cg(*arguments, **options):
    DEVICE.in_library = True
    DEVICE.counts["cg"] += 1
    try:
        return _real_cg()(*arguments, **options)
    finally:
        DEVICE.in_library = False


class Cupy(SimpleNamespace):
    def __getattr__(self, name):
        if not (isinstance(getattr(np, name), np.ufunc) or name in ("where", "round", "sinc")):
            raise AttributeError(name)
        return on_device(getattr(np, name))


def modules():
    """What to put in sys.modules."""
    cuda = SimpleNamespace(
        Device=Device,
        Event=Event,
        alloc_pinned_memory=alloc_pinned_memory,
        compiler=SimpleNamespace(CompileException=type("CompileException", (Exception,), {})),
        function=SimpleNamespace(CNumpyArray=functools.partial(np.asarray)),
        nvrtc=SimpleNamespace(getVersion=lambda: (13, 0)),
        runtime=SimpleNamespace(
            getDeviceCount=lambda: DEVICE.count,
            getDeviceProperties=lambda device: {"name": b"CuPy test double, not a GPU"},
            memGetInfo=lambda: (DEVICE.capacity - DEVICE.reserved, DEVICE.capacity),
        ),
        cufft=SimpleNamespace(
            PlanNd=PlanNd,
            CUFFT_D2Z="D2Z",
            CUFFT_Z2D="Z2D",
            CUFFT_R2C="R2C",
            CUFFT_C2R="C2R",
            CUFFT_FORWARD=-1,
            CUFFT_INVERSE=1,
        ),
    )
    pool = SimpleNamespace(free_bytes=lambda: sum(size * n for size, n in DEVICE.pool.items()))
    cupy = Cupy(
        __version__="14.0.0",
        cuda=cuda,
        empty=empty,
        get_default_memory_pool=lambda: pool,
        ndarray=ndarray,
        RawKernel=RawKernel,
    )
    linalg = SimpleNamespace(cg=cg, LinearOperator=LinearOperator)
    return {"cupy": cupy, "cupy.cuda": cuda, "cupyx.scipy.sparse.linalg": linalg}
