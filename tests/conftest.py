import functools
import os
import sys
from pathlib import Path

import cuda_double
import pytest
from hypothesis import settings

from gpueuler import SetupError
from gpueuler.backends import open_backend

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """The quick tests spend more time compiling kernels than running them, so they optimise less.

    That changes no result, because the compiler may not reorder arithmetic at any level.
    """
    is_quick = config.getoption("markexpr") == "not slow"
    os.environ.setdefault("CXXFLAGS", "-fno-unswitch-loops" + " -O1 -fno-schedule-insns" * is_quick)


@functools.cache
def real_gpu():
    try:
        return open_backend("cuda").device
    except SetupError:
        return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The double is slow. Only tests/backends/test_cuda_*.py choose for themselves what is
    quick."""
    for item in items:
        if item.get_closest_marker("gpu") and not item.path.name.startswith("test_cuda_"):
            item.add_marker(pytest.mark.slow)


def pytest_terminal_summary(terminalreporter):
    where = real_gpu() or "the CuPy test double, not a GPU"
    terminalreporter.write_line(f"Tests marked gpu use {where}.")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Tests run side by side, so each keeps to one core unless it asks for more.
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    # MPICH's ranks spin while they wait, which takes cores from other tests. These make them sleep.
    monkeypatch.setenv("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    monkeypatch.setenv("MPIR_CVAR_POLLS_BEFORE_YIELD", "1")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("support")))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.fixture
def cupy_source():
    if cuda_double.real_source("cupy/__init__.py") is None:
        pytest.skip("the double takes its cg from CuPy's source, and CuPy is not installed")


@pytest.fixture
def double(monkeypatch, cupy_source):
    """Makes the cuda back end run on the test double, and gives that device's accounts."""
    for name, module in cuda_double.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    cuda_double.DEVICE.reset()
    return cuda_double.DEVICE


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
def backend(request):
    """Each compiled back end; cuda on a real device if there is one."""
    if request.param == "cuda" and not real_gpu():
        request.getfixturevalue("double")
    return request.param
