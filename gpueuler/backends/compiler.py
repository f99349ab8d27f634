"""Compiles the kernels for this processor, once, into a cache that many runs may share."""

import atexit
import contextlib
import functools
import hashlib
import itertools
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from gpueuler.backends.notices import compiling
from gpueuler.errors import SetupError
from gpueuler.shipped import KERNELS

# These come last, so that CXXFLAGS cannot switch off the checks for NaN or break the symmetry.
REQUIRED_FLAGS = ("-std=c++17", "-fno-fast-math", "-ffp-contract=off", "-fno-math-errno",
                  "-fno-trapping-math", "-fno-strict-aliasing", "-fPIC", "-shared")  # fmt: skip
_NATIVE: tuple[list[str], ...] = (["-march=native"], ["-mcpu=native"], [])
# Flags for GCC. The first two interleave the x and y work, and the others hoist flags out of loops.
_TUNING = ["-fschedule-insns", "-fsched-pressure", "-funswitch-loops",
           "--param=max-unswitch-insns=3000"]  # fmt: skip
_UNSAFE_FLAGS = ("-Ofast", "-ffast-math", "-funsafe-math-optimizations")  # these alter linking too
_SYSTEM_HEADER = KERNELS / "cpu" / "system.h"
_INSTALL = "install one with: sudo apt install g++ (or dnf install gcc-c++, xcode-select --install)"


def find_compiler() -> list[str]:
    chosen = shlex.split(os.environ.get("CXX", ""))
    for command in [chosen] if chosen else (["c++"], ["g++"], ["clang++"]):
        if path := shutil.which(command[0]):
            return [path, *command[1:]]
    missing = f"CXX names {chosen[0]}, which was not found" if chosen else "none was found"
    raise SetupError(f"a C++ compiler is needed, and {missing}; {_INSTALL}")


def compiler_flags(compiler: list[str]) -> tuple[list[str], str]:
    """Return the flags for this processor, and the macros that they predefine."""
    extra = [f for f in shlex.split(os.environ.get("CXXFLAGS", "")) if f not in _UNSAFE_FLAGS]
    for tuning, native in itertools.product((_TUNING, []), _NATIVE):
        flags = ["-O2", *native, *tuning, *extra, *REQUIRED_FLAGS]
        probe = _run([*compiler, *flags, "-dM", "-E", "-x", "c++", os.devnull])
        if probe.returncode == 0:
            return flags, "".join(sorted(probe.stdout.splitlines(keepends=True)))
    raise SetupError(f"{compiler[0]} does not work: {probe.stderr.strip()[-500:]}; {_INSTALL}")


class Toolchain:
    """The compiler, with its flags for this processor."""

    def __init__(self) -> None:
        self._compiler = find_compiler()
        self._flags, macros = compiler_flags(self._compiler)
        # The macros name the compiler's version and every instruction set that it may use, so the
        # nodes of a mixed cluster never load each other's library from a shared home directory.
        system = _SYSTEM_HEADER.read_text(), platform.machine(), platform.libc_ver()
        self._identity = repr((self._compiler, self._flags, macros, *system))
        self._cache = _cache_folder()

    def build(self, source: str, file: str) -> Path:
        """Compile a source into a shared library, unless the cache has it, and return its path."""
        stem = f"kernels-{hashlib.sha256((self._identity + source).encode()).hexdigest()[:24]}"
        for library in self._cache.glob(f"{stem}-*.so"):
            if library.stem == f"{stem}-{_checksum(library)}":  # loading a damaged one would crash
                return library
        notice = compiling("this processor", file)
        with notice, tempfile.TemporaryDirectory(dir=self._cache) as folder:
            written, built = Path(folder, "kernels.cpp"), Path(folder, "kernels.so")
            written.write_text(source)
            for threading in (["-fopenmp"], []):
                options = [*self._flags, *threading, "-include", self._header]
                command = [*self._compiler, *options, str(written)]
                result = _run([*command, "-o", str(built)])
                if result.returncode == 0:
                    # A rename is atomic, so concurrent runs see either a whole library or none.
                    return built.replace(self._cache / f"{stem}-{_checksum(built)}.so")
        log = result.stderr.strip()[-2000:]
        raise SetupError(f"{self._compiler[0]} cannot compile the kernels:\n{log}")

    @functools.cached_property
    def _header(self) -> str:
        """The path of a copy of the system header in the cache, next to its precompiled form.

        The compiler ignores a precompiled form that is missing or incompatible.
        """
        folder = self._cache / f"header-{hashlib.sha256(self._identity.encode()).hexdigest()[:24]}"
        if not (folder / _SYSTEM_HEADER.name).exists():
            with tempfile.TemporaryDirectory(dir=self._cache) as temporary:
                made = Path(temporary, "header")
                made.mkdir()
                header = shutil.copy(_SYSTEM_HEADER, made)
                flags = [flag for flag in self._flags if flag != "-shared"]
                command = [*self._compiler, *flags, "-fopenmp", "-x", "c++-header", str(header)]
                if _run([*command, "-o", f"{header}.gch"]).returncode:
                    return str(_SYSTEM_HEADER)
                with contextlib.suppress(OSError):  # another run has just made it
                    made.rename(folder)
        header = folder / _SYSTEM_HEADER.name
        return str(header if header.exists() else _SYSTEM_HEADER)


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise SetupError(f"{command[0]} cannot be run: {error.strerror}; {_INSTALL}") from None


def _cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("GPUEULER_CACHE") or Path(base, "gpueuler"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        usable = os.access(folder, os.W_OK)
    except OSError:
        usable = False
    if not usable:  # compute nodes often have a read-only home
        folder = Path(tempfile.mkdtemp(prefix="gpueuler-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder.resolve()
