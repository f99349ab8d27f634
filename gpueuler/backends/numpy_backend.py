"""The `numpy` back end, which runs the reference implementations of the kernels."""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpueuler.backends import reference
from gpueuler.backends.binding import Launch
from gpueuler.backends.host import HostBackend
from gpueuler.errors import SetupError
from gpueuler.grid.fields import array_of
from gpueuler.kernel_headers import Declaration, declarations


@functools.cache
def reference_kernels() -> dict[str, Callable[..., None]]:
    """Return the functions of reference/ that have a kernel's name and only keyword parameters."""
    found = {}
    for info in pkgutil.walk_packages(reference.__path__, f"{reference.__name__}."):
        for name, function in vars(importlib.import_module(info.name)).items():
            code = getattr(function, "__code__", None)
            if name in declarations() and code and not code.co_argcount:
                found[name] = function
    return found


class NumpyBackend(HostBackend):
    """The back end that needs no compiler. It also serves as an independent check."""

    name = "numpy"
    takes_bands = False
    null_pointer = None
    device = f"NumPy {np.__version__}"

    def array_argument(self, dtype: np.dtype) -> Callable[[Any], np.ndarray]:
        def checked(field: Any) -> np.ndarray:
            array = array_of(field)
            is_array = isinstance(array, np.ndarray)
            if not (is_array and array.flags.c_contiguous and array.dtype == dtype):
                raise TypeError(f"it must be a contiguous host array of {dtype}")
            return array

        return checked

    def launcher(self, kernel: Declaration) -> Launch:
        if kernel.name not in reference_kernels():
            raise SetupError(f"the kernel {kernel.name} needs the cpu or the cuda back end")
        function = reference_kernels()[kernel.name]
        used = inspect.signature(function).parameters  # a reference names only what it needs

        def launch(_: Any, arguments: Sequence[Any]) -> None:
            named = dict(zip(kernel.parameters, arguments, strict=True))
            named["args"] = SimpleNamespace(**named)
            with np.errstate(all="ignore"):  # the reductions report what is not finite
                function(**{name: named[name] for name in used})

        return launch
