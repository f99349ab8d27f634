"""The unmodified __global__ functions under the stand-in, and proof that its checks bite."""

import os
import re
import subprocess
import sys

import cuda_exercise
import pytest
from cuda_double import RawKernel
from cuda_exercise import GRIDS, exercise

from gpueuler import SetupError
from gpueuler.backends import cuda, open_backend
from gpueuler.backends.compiler import find_compiler
from gpueuler.backends.source import assemble
from gpueuler.driver.full_check import FullCheck
from gpueuler.kernel_headers import cuda_source, declarations

SOURCE = cuda_source()
BARRIERS = re.findall(r"__syncthreads\(\); // .*", SOURCE)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("cells", GRIDS)
@pytest.mark.slow
def test_both_thread_orders(double, cells, reverse):
    double.reversed = reverse
    exercise(cells)


@pytest.mark.slow
def test_few_blocks_stride_over_a_large_grid(double, monkeypatch):
    monkeypatch.setattr(cuda, "MAX_BLOCKS", 2)
    exercise(GRIDS[-1])


@pytest.mark.gpu
def test_every_kernel_on_a_real_device():
    try:
        open_backend("cuda")
    except SetupError:
        pytest.skip("needs a GPU; the other tests here use the stand-in")
    exercise((1000, 700))
    assert FullCheck("cuda", None).run()  # which fails unless it launches every kernel


@pytest.mark.slow
def test_the_exercise_launches_every_kernel(double, monkeypatch):
    launched, launch = set(), RawKernel.__call__

    def noting(self, *arguments):
        launched.add(self._name)
        launch(self, *arguments)

    monkeypatch.setattr(RawKernel, "__call__", noting)
    exercise(GRIDS[1])
    assert launched == set(declarations())


def mutated(change):
    """What stands in for `assemble`, with that change to each source."""
    return lambda *unit: change(assemble(*unit))


def under_sanitizer(sanitizer, *arguments):
    runtime = {"address": "libasan.so", "thread": "libtsan.so"}[sanitizer]
    preload = [
        subprocess.check_output([*find_compiler(), f"-print-file-name={name}"], text=True).strip()
        for name in (runtime, "libstdc++.so")
    ]
    if not os.path.isabs(preload[0]):
        pytest.skip(f"this compiler has no {runtime}")
    settings = [
        f"LD_PRELOAD={':'.join(preload)}",
        f"CUDA_DOUBLE_SANITIZER={sanitizer}",
        "ASAN_OPTIONS=detect_leaks=0",
        "TSAN_OPTIONS=halt_on_error=1",
    ]
    # Older sanitizers cannot place their shadow memory under a new kernel's address randomisation.
    fixed = ["setarch", "-R"] if subprocess.call(["setarch", "-R", "true"]) == 0 else []
    command = [*fixed, "env", *settings, sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
@pytest.mark.slow
def test_sanitizers_find_nothing(cupy_source, sanitizer):
    result = under_sanitizer(sanitizer, cuda_exercise.__file__)
    assert result.returncode == 0, result.stderr[-3000:]


@pytest.mark.slow
def test_thread_sanitizer_sees_a_missing_barrier(cupy_source):
    script = """
import sys, cuda_double, cuda_exercise
from gpueuler.backends import cuda
sys.modules.update(cuda_double.modules())
whole = cuda.assemble
cuda.assemble = lambda *unit: whole(*unit).replace("__syncthreads(); // the Row is in", "")
cuda_exercise.exercise((125, 4), ["compressible"])
"""
    assert "ThreadSanitizer: data race" in under_sanitizer("thread", "-c", script).stderr


def assert_caught(double):
    with pytest.raises(
        Exception, match=r"Not equal|diverged|positive and finite|collapsed|lost|converge"
    ):
        for double.reversed in (False, True):
            exercise(GRIDS[1], ["compressible", "dual-blend", "heavy"])


@pytest.mark.parametrize(
    ("original", "mutant"),
    [
        *((barrier, "") for barrier in BARRIERS),
        (" HALO = 2;", " HALO = 1;"),
        ("MARCH_HALO = 3;", "MARCH_HALO = 2;"),
    ],
)
@pytest.mark.slow
def test_a_mutated_kernel_is_caught(double, monkeypatch, original, mutant):
    assert SOURCE.count(original) == 1 and len(BARRIERS) == SOURCE.count("__syncthreads")
    monkeypatch.setattr(cuda, "assemble", mutated(lambda source: source.replace(original, mutant)))
    assert_caught(double)


@pytest.mark.slow
def test_swapped_arguments_are_caught(double, monkeypatch):
    def swapped(source):
        return re.sub(r"(\npredict\([^)]*)( middle)([^)]*)( last)", r"\1\4\3\2", source)

    assert swapped(SOURCE) != SOURCE
    monkeypatch.setattr(cuda, "assemble", mutated(swapped))
    with pytest.raises(Exception, match=r"Not equal|positive and finite"):
        exercise(GRIDS[1], ["primitive"])
