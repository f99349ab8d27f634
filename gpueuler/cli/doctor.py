"""gpueuler doctor: what is installed, and whether each back end agrees with the reference."""

import importlib.metadata
import platform
import subprocess
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from gpueuler.backends import cuda_setup, open_backend
from gpueuler.backends.compiler import find_compiler
from gpueuler.case.reader import load_case
from gpueuler.driver.full_check import FullCheck
from gpueuler.errors import SetupError
from gpueuler.simulation import Simulation
from gpueuler.version import __version__

TOLERANCE = 1e-7
# Together these cover the sweeps, both transforms, CG and the multigrid.
TRIALS: tuple[tuple[str, dict[str, object]], ...] = (
    ("four-quadrant", {}),
    ("gresho", {"scheme.method": "adaptive"}),
    ("gresho", {"gas.mach": 0.2, "boundary.x": "wall", "time.cfl": 0.05}),
    ("heavy-drop", {"pressure.tolerance": 1e-12}),
)


def main(arguments: Namespace) -> int:
    print(f"{'gpueuler':10}{__version__}")
    print(f"{'Python':10}{platform.python_version()} on {platform.platform()}")
    print(f"{'packages':10}{', '.join(map(_installed, ('numpy', 'scipy', 'netCDF4', 'mpi4py')))}")
    probes: dict[str, Callable[[], str]] = {
        "driver": _driver,
        "CuPy": lambda: cuda_setup.import_cupy().__version__,
        "NVRTC": lambda: "{}.{}".format(*cuda_setup.nvrtc_version(cuda_setup.import_cupy())),
        "compiler": _compiler,
    }
    reported: list[str] = []
    for label, probe in probes.items():
        try:
            print(f"{label:10}{probe()}")
        except SetupError as error:
            print(f"{label:10}{_once(error, reported)}")
    reference = _trial_fields("numpy", None)
    print(f"{'numpy':10}ok: the reference")
    found = {
        name: _try_backend(name, device, reference, reported)
        for name, device in (("cpu", None), ("cuda", arguments.device))
    }
    has_passed = False not in found.values()
    if arguments.full and found["cpu"] is None:
        print(f"{'full':10}FAILED: the full check needs the cpu back end, as its reference")
        return 1
    if arguments.full and has_passed:
        name = "cuda" if found["cuda"] else "cpu"
        has_passed = FullCheck(name, arguments.device if name == "cuda" else None).run()
    return 0 if has_passed else 1


def _once(error: SetupError, reported: list[str]) -> str:
    reported.append(str(error))
    return "see above" if reported.count(str(error)) > 1 else str(error)


def _installed(package: str) -> str:
    try:
        return f"{package} {importlib.metadata.version(package)}"
    except importlib.metadata.PackageNotFoundError:
        return f"no {package}"


def _driver() -> str:
    version = cuda_setup.driver_version()
    if version is None:
        raise SetupError(cuda_setup.NO_DRIVER)
    return f"supports CUDA {version // 1000}.{version % 1000 // 10}"


def _compiler() -> str:
    command = find_compiler()
    banner = subprocess.run([*command, "--version"], capture_output=True, text=True).stdout
    return f"{command[0]}: {banner.partition(chr(10))[0]}"


def _trial_fields(backend: str, device: int | None) -> list[np.ndarray]:
    fields: list[np.ndarray] = []
    for name, overrides in TRIALS:
        case = load_case(name, {"grid.cells": [37, 26], **overrides})
        simulation = Simulation(case, backend, device=device)
        for _ in range(3):
            simulation.step()
        fields += simulation.fields().values()
    return fields


def _has_gpu() -> bool:
    """Return whether the driver shows a GPU, whether or not CuPy can use it."""
    try:
        return cuda_setup.count_devices(cuda_setup.import_cupy()) > 0
    except SetupError:
        return cuda_setup.driver_sees_a_gpu()


def _try_backend(
    name: str, index: int | None, reference: list[np.ndarray], reported: list[str]
) -> bool | None:
    """Return whether a back end works, or None if this machine does not have it."""
    try:
        device = open_backend(name, device=index).device
    except SetupError as error:
        if name == "cuda" and (index is not None or _has_gpu()):
            print(f"{name:10}FAILED: the GPU cannot be used: {_once(error, reported)}")
            return False
        print(f"{name:10}not available: {_once(error, reported)}")
        return None
    try:
        pairs = zip(_trial_fields(name, index), reference, strict=True)
        worst = np.max([np.abs(a - b).max() / np.abs(b).max() for a, b in pairs])
    except Exception as error:  # whatever it is, it belongs in the report
        print(f"{name:10}FAILED on {device}: {type(error).__name__}: {error}")
        return False
    verdict = "ok" if worst < TOLERANCE else "FAILED"
    print(f"{name:10}{verdict}: differs from numpy by {worst:.1e} on {device}")
    return bool(worst < TOLERANCE)
