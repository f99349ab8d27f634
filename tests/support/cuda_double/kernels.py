"""Builds CUDA source against standin.h, and launches its kernels as strictly as a GPU should."""

import ctypes
import fcntl
import functools
import hashlib
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from cuda_double.arrays import DEVICE, ndarray
from gpueuler.backends.compiler import find_compiler
from gpueuler.backends.source import assemble, units

STANDIN = Path(__file__).with_name("standin.h").read_text()
SANITIZER = os.environ.get("CUDA_DOUBLE_SANITIZER", "")


@functools.cache
def _true_sources():
    return {assemble("cuda", *unit) for unit in units()}


def _made_once(suffix, ingredients, make):
    """The cached file for these ingredients. Of several processes, one calls make(its path)."""
    folder = Path(tempfile.gettempdir(), f"gpueuler-double-{os.getuid()}")
    folder.mkdir(exist_ok=True)
    name = hashlib.sha256(repr(ingredients).encode()).hexdigest()[:20]
    path, partial = folder / f"{name}{suffix}", folder / f"{name}.partial"
    with (folder / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            make(partial)
            partial.replace(path)
    return path


def _precompiled(flags):
    """A copy of the stand-in beside its compiled form, since it takes longer than most kernels."""

    def make(partial):
        header = partial.with_suffix(".h")
        header.write_text(STANDIN)
        subprocess.run(
            [*find_compiler(), *flags, "-x", "c++-header", header, "-o", partial], check=True
        )

    return _made_once(".h.gch", (STANDIN, flags), make).with_suffix("")


def build(source, sanitizer=SANITIZER):
    exports = "".join(
        f"EXPORT({name})\n" for name in re.findall(r"^KERNEL\(.*\)\s+(\w+)", source, re.M)
    )
    text = source + exports
    # A mutant or a sanitised build runs for less time than it would take to optimise.
    level = "-O1" if source in _true_sources() and not sanitizer else "-O0"
    flags = ["-std=c++17", level, "-ffp-contract=off", "-fno-strict-aliasing", "-fno-gnu-unique"]
    flags += ["-fPIC", "-pthread"]
    flags += [f"-fsanitize={sanitizer}", "-DREAL_THREADS"] if sanitizer else []

    def make(partial):
        command = [
            *find_compiler(),
            *flags,
            "-shared",
            "-include",
            _precompiled(flags),
            "-x",
            "c++",
            "-",
        ]
        subprocess.run([*command, "-o", partial], input=text, text=True, check=True)

    return _made_once(".so", (STANDIN, text, flags), make)


@functools.cache
def _load(source):
    path = build(source)
    library = ctypes.CDLL(str(path))
    # __shared__ variables are the kernels' only static locals, so the symbol table lists them.
    listing = subprocess.run(["nm", "-S", path], capture_output=True, text=True, check=True).stdout
    symbols = [line.split() for line in listing.splitlines() if len(line.split()) == 4]
    anchor = next(int(at, 16) for at, _, _, name in symbols if name == "set_order")
    base = ctypes.cast(library.set_order, ctypes.c_void_p).value - anchor
    shared = [s for s in symbols if s[2] in "bBuV" and re.match(r"_ZZ\d+(sweep|march|fold_)", s[3])]
    declared = re.findall(r"[a-z_]+(?=[,;[])", "".join(re.findall(r"__shared__ .*?;", source)))
    statics = [s[3] for s in symbols if s[2] in "bBuV" and s[3].startswith("_ZZ")]
    assert {s[3] for s in shared} == {n for n in statics if n.endswith(tuple(declared))}
    for at, size, _, _ in shared:
        library.add_shared_memory(
            ctypes.c_void_p(base + int(at, 16)), ctypes.c_size_t(int(size, 16))
        )
    return library


class RawKernel:
    def __init__(self, code, name, options=()):
        assert isinstance(options, tuple)
        self._code, self._name = code, name

    def compile(self):
        self._library = _load(self._code)
        describe = getattr(self._library, f"describe_{self._name}")
        describe.restype = ctypes.c_char_p
        self._parameters = [word.split(":") for word in describe().decode().split()]
        self._launch = getattr(self._library, f"launch_{self._name}")
        self._launch.restype = ctypes.c_bool
        self._bound = int(re.search(r"int BLOCK = (\d+)", self._code)[1])

    def __call__(self, grid, block, args):
        (blocks,), (threads,) = grid, block
        if not (type(blocks) is type(threads) is int and 0 < blocks < 2**31):
            raise ValueError(f"{self._name}: invalid launch grid {grid}")
        if not 0 < threads <= min(1024, self._bound) or threads % 32:
            raise ValueError(f"{self._name}: invalid block size {block}")
        if len(args) != len(self._parameters):
            raise TypeError(
                f"{self._name} takes {len(self._parameters)} arguments, not {len(args)}"
            )
        packed = [
            self._pack(*kind, value) for kind, value in zip(self._parameters, args, strict=True)
        ]
        pointers = (ctypes.c_void_p * len(packed))(*(array.ctypes.data for array in packed))
        DEVICE.counts["launches"] += 1
        self._library.set_order(DEVICE.reversed)
        if not self._launch(blocks, threads, pointers):
            raise RuntimeError(f"{self._name}: threads diverged at a barrier or shuffle")

    def _pack(self, kind, size, value):
        if kind in ("Pd", "PKd", "Pf", "PKf"):
            if type(value) is int and value == 0:  # a null pointer
                return np.zeros(1, np.uint64)
            if not isinstance(value, ndarray):
                raise TypeError(f"{self._name}: a host {type(value).__name__} for a device pointer")
            if not value.values.flags.c_contiguous or value.dtype.char != kind[-1]:
                raise TypeError(f"{self._name}: the array is not contiguous, or of another type")
            return np.array([value.values.ctypes.data], np.uint64)
        # As in CuPy, a Python int goes as a long long and a float as a double.
        given = np.array([value]) if isinstance(value, int | float | np.generic) else value
        expected = {"d": np.float64, "x": np.int64}.get(kind) or np.dtype(f"V{size}")
        if not (isinstance(given, np.ndarray) and given.size == 1 and given.dtype == expected):
            raise TypeError(
                f"{self._name}: {value!r} for a parameter of C type {np.dtype(expected)}"
            )
        assert given.itemsize == int(size)
        return given
