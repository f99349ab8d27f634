"""Finds CuPy, the driver and NVRTC. Whatever is missing gets one message, with its fix."""

import ctypes
import importlib
import warnings
from typing import Any

from gpueuler.errors import SetupError


def driver_version() -> int | None:
    """Return the newest CUDA version that the driver supports, such as 13000 for 13.0."""
    version = ctypes.c_int()
    try:
        ctypes.CDLL("libcuda.so.1").cuDriverGetVersion(ctypes.byref(version))
    except OSError:
        return None
    return version.value or None


def driver_sees_a_gpu() -> bool:
    count = ctypes.c_int()
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return False
    return not (driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)) or not count.value)


def install_command() -> str:
    major = 12 if (driver_version() or 13000) < 13000 else 13
    return f"pip install 'cupy-cuda{major}x[ctk]'"


NO_DRIVER = "no NVIDIA driver; on a machine with a GPU, install it: sudo ubuntu-drivers install"


def import_cupy() -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            cupy = importlib.import_module("cupy")
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"cannot load ({_brief(error)})"
        raise SetupError(f"CuPy {cause}; run: {install_command()}") from None
    if int(cupy.__version__.split(".")[0]) < 14:
        raise SetupError(f"CuPy {cupy.__version__} is older than 14; run: {install_command()} -U")
    return cupy


def count_devices(cupy: Any) -> int:
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        if driver_version() is None:
            raise SetupError(NO_DRIVER) from None
        if "InsufficientDriver" in str(error):
            raise SetupError(
                f"the NVIDIA driver is older than this CuPy needs; uninstall CuPy, "
                f"then run: {install_command()}"
            ) from None
        count = 0
    if count == 0:
        raise SetupError("no GPU is visible; check CUDA_VISIBLE_DEVICES, and run: nvidia-smi")
    return count


def nvrtc_version(cupy: Any) -> tuple[int, int]:
    try:
        return cupy.cuda.nvrtc.getVersion()
    except (RuntimeError, OSError, ImportError):
        raise SetupError(f"NVRTC cannot be loaded; run: {install_command()}") from None


def import_libraries() -> tuple[Any, Any]:
    """Import cuFFT, and the sparse solvers, which load cuSPARSE and cuBLAS."""
    try:
        cufft = importlib.import_module("cupy.cuda").cufft
        return cufft, importlib.import_module("cupyx.scipy.sparse.linalg")
    except ImportError as error:
        raise SetupError(
            f"a CUDA library cannot be loaded ({_brief(error)}); run: {install_command()}"
        ) from None


def _brief(error: Exception) -> str:
    return next((line for line in str(error).splitlines() if line.strip("= ")), "")[:200]
