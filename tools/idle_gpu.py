"""The real CuPy on a driver whose calls do nothing, so that only the host's time is left.

Call `install` before CuPy is imported. Device memory is a range of addresses that nothing touches.
"""

import ctypes
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from gpueuler.backends import cuda_setup
from gpueuler.backends.compiler import find_compiler

_DRIVER = """
extern "C" {
extern char _Py_NoneStruct;
void Py_IncRef(void *);
void *nothing() { return Py_IncRef(&_Py_NoneStruct), &_Py_NoneStruct; }
long zero() { return 0; }
long one() { return 1; }
long version() { return 13000; }
long address(unsigned long size) {
  static long next = 1 << 20;
  return (next += size / 512 * 512 + 512) - (size / 512 * 512 + 512);
}
}
"""
_ANSWERS = {
    "nothing": "setDevice free memset memsetAsync memcpy memcpyAsync streamSynchronize "
    "deviceSynchronize _ensure_context launchKernel moduleUnload eventRecord eventDestroy",
    "zero": "getDevice streamIsCapturing",
    "one": "getDeviceCount moduleGetFunction ctxGetCurrent eventCreateWithFlags",
    "version": "runtimeGetVersion driverGetVersion funcGetAttribute",
    "address": "malloc",
}


def install(verdicts: Iterator[bool]) -> None:
    """`verdicts` say after each iteration of CuPy's cg whether it has converged."""
    from cupy_backends.cuda.api import driver, runtime

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "driver.so")
        command = [*find_compiler(), "-O2", "-shared", "-fPIC", "-x", "c++", "-", "-o", str(path)]
        subprocess.run(command, input=_DRIVER, text=True, check=True)
        library = ctypes.CDLL(str(path))
    for answer, names in _ANSWERS.items():
        for name in names.split():
            capsule = (runtime.__pyx_capi__ | driver.__pyx_capi__)[name]
            ctypes.pythonapi.PyCapsule_SetPointer(ctypes.py_object(capsule), library[answer])
    runtime.getDeviceCount = lambda: 1
    runtime.getDeviceProperties = lambda _: {"name": b"no device"}
    runtime.memGetInfo = lambda: (2**40, 2**40)

    import cupy

    class A100(cupy.cuda.Device):  # whose size decides the tiles
        attributes = property(lambda _: {"MultiProcessorCount": 108})

    cupy.cuda.Device = A100
    cupy.cuda.compiler._compile_module_with_cache = lambda *_, **__: cupy.cuda.function.Module()  # noqa: SLF001
    cupy._core.core._get_header_source = lambda: ""  # noqa: SLF001
    cuda_setup.import_libraries = lambda: _libraries(cupy, verdicts)


def _libraries(cupy: Any, verdicts: Iterator[bool]) -> tuple[Any, Any]:
    """A call of cuFFT or cuBLAS counts as one of CuPy's own launches. Its cg is the real one."""
    sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
    from cuda_double import LinearOperator, cupys_cg

    number = cupy.empty((), "float32")  # a float32 scalar promotes no vector

    def launch(*_: Any) -> Any:
        return number + number

    class Norm:
        """A norm whose comparison with CG's target is played back."""

        def __init__(self, _: Any) -> None:
            self._value = launch()

        def __float__(self) -> float:
            self._value.get()
            return 1.0

        def __le__(self, bound: float) -> bool:
            (self._value <= bound).get()
            return next(verdicts)

    def make_system(A: Any, M: Any, _: None, b: Any) -> tuple[Any, ...]:
        return A, M, cupy.zeros(b.shape, b.dtype), b.astype(b.dtype).ravel()

    cg: Callable[..., Any] = cupys_cg(Norm, launch, make_system)
    plan = SimpleNamespace(fft=launch)
    kinds = dict.fromkeys(
        f"CUFFT_{kind}" for kind in ("D2Z", "Z2D", "R2C", "C2R", "FORWARD", "INVERSE")
    )
    return (
        SimpleNamespace(PlanNd=lambda *_: plan, **kinds),
        SimpleNamespace(cg=cg, LinearOperator=LinearOperator),
    )
