"""Every kernel of kernels/, as a method with keyword arguments.

kernels.pyi lists them for editors and mypy, and is written by tools/write_stubs.py.
"""

import contextlib
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

from gpueuler.backends.binding import Target, python_function
from gpueuler.errors import suggestion
from gpueuler.kernel_headers import declarations

Kernel = Callable[..., None]
Wrapper = Callable[[str, Kernel], Kernel]  # from a kernel's name and itself, to its replacement


class KernelLibrary:
    """The launch functions of one back end, and any wrappers that count, time or split them."""

    def __init__(self, target: Target) -> None:
        self.wrappers: list[Wrapper] = []
        self._target = target
        self._functions: dict[str, FunctionType] = {}
        self._wrapped: dict[str, Kernel] = {}

    def function(self, name: str) -> FunctionType:
        """Return the function that launches a kernel, through any wrappers."""
        if name not in self._functions:
            self._functions[name] = python_function(
                self._target,
                declarations()[name],
                self.wrappers,
                lambda arguments: self._through_wrappers(name)(**arguments),
            )
        return self._functions[name]

    def wrap(self, wrapper: Wrapper) -> None:
        """Replace every kernel by wrapper(name, kernel), from now on."""
        self.wrappers.append(wrapper)
        self._wrapped.clear()

    @contextlib.contextmanager
    def wrapped(self, wrapper: Wrapper) -> Iterator[None]:
        """Apply a wrapper only within this block."""
        self.wrap(wrapper)
        try:
            yield
        finally:
            self.wrappers.pop()
            self._wrapped.clear()

    def _through_wrappers(self, name: str) -> Kernel:
        if name not in self._wrapped:
            kernel = python_function(self._target, declarations()[name])
            for wrapper in self.wrappers:
                kernel = wrapper(name, kernel)
            self._wrapped[name] = kernel
        return self._wrapped[name]


class Kernels:
    """The kernels of a library, with default values for the arguments that stay constant."""

    def __init__(self, library: KernelLibrary, **constants: Any) -> None:
        self._library, self._constants = library, constants

    def bind(self, **constants: Any) -> "Kernels":
        """Return the same kernels, in which every parameter of these names has this default."""
        return Kernels(self._library, **self._constants | constants)

    def __getattr__(self, name: str) -> Kernel:
        if name not in declarations():
            raise AttributeError(f"there is no kernel {name}; {suggestion(name, declarations())}")
        unbound, parameters = self._library.function(name), declarations()[name].parameters
        kernel = FunctionType(unbound.__code__, unbound.__globals__)
        kernel.__kwdefaults__ = {k: v for k, v in self._constants.items() if k in parameters}
        setattr(self, name, kernel)
        return kernel
