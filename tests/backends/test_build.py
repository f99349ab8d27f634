"""The compile cache, compiler flags, vector instructions, and the wheel."""

import os
import platform
import re
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from processes import complete, contents

from gpueuler.backends import cpu
from gpueuler.backends.compiler import Toolchain
from gpueuler.backends.source import assemble
from gpueuler.kernel_headers import declarations

ROOT = Path(__file__).parents[2]
TINY = 'extern "C" int answer() { return 42; }'
on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 instructions")


def build_library(source):
    return Toolchain().build(source, "test.cu")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUEULER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.slow
def test_concurrent_starts_share_one_whole_library(cache):
    with ThreadPoolExecutor(4) as pool:
        libraries = set(pool.map(build_library, [TINY] * 4))
    assert libraries == set(cache.glob("*.so")) and len(libraries) == 1
    assert len(list(cache.iterdir())) == 2  # with the precompiled header


def test_a_damaged_library_is_rebuilt(cache):
    whole = build_library(TINY).read_bytes()
    os.truncate(build_library(TINY), 100)
    assert build_library(TINY).read_bytes() == whole


@on_x86
@pytest.mark.slow
def test_another_processor_gets_another_library(cache, monkeypatch):
    # One compiler command whose "native" differs, as on two nodes with a shared home.
    wrapper = Path("c++").resolve()
    wrapper.write_text('#!/bin/sh\nexec c++ "$@" -march=$NODE\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("CXX", str(wrapper))
    names = set()
    for node in ("skylake-avx512", "haswell"):
        monkeypatch.setenv("NODE", node)
        names.add(build_library(TINY).name.split("-")[1])
    assert len(names) == 2


@on_x86
@pytest.mark.parametrize(("target", "register"), [("skylake-avx512", "zmm"), ("haswell", "ymm")])
@pytest.mark.slow
def test_the_sweeps_are_vectorised(target, register, monkeypatch):
    monkeypatch.setenv("CXXFLAGS", f"-march={target}")
    files = "compressible/fused_sweeps.cu", "compressible/single_sweep.cu", "paper/conservative.cu"
    libraries = [build_library(assemble("cpu", file)) for file in files]
    listing = subprocess.check_output(["objdump", "-d", *libraries], text=True)
    sweeps = "".join(
        part
        for part in listing.split("\n\n")
        if re.search("sweep|split_step", part.partition("\n")[0])
    )
    packed = len(re.findall(rf"v(?:add|sub|mul|fn?m\w+)pd.*%{register}", sweeps))
    assert packed > 1000 and packed > 10 * len(re.findall(r"v(?:add|sub|mul|fn?m\w+)sd", sweeps))


@on_x86
@pytest.mark.slow
def test_fast_math_and_sse2_change_neither_results_nor_the_check_for_nan():
    flags = os.environ | {"CXXFLAGS": "-Ofast -ffinite-math-only -march=x86-64"}
    words = ["--backend", "cpu", "--set", "grid.cells=[21,21]"]
    complete("run", "heavy-drop", *words, "-o", "usual.nc")
    assert "128-bit" in complete("run", "heavy-drop", *words, env=flags).stderr
    assert contents("heavy-drop.nc")["u"] == pytest.approx(contents("usual.nc")["u"], abs=1e-8)
    script = """
from gpueuler.time_loop import TimeLoop
simulation = TimeLoop.start("sod", "cpu")
simulation.state.current.array[1, 3, 20] = float("nan")
simulation.step()
"""
    poisoned = subprocess.run(
        [sys.executable, "-c", script], env=flags, capture_output=True, text=True
    )
    assert "RunError: step 1" in poisoned.stderr


@pytest.mark.slow
def test_a_run_compiles_only_the_kernels_that_it_uses(cache):
    said = complete("run", "sod", "--backend", "cpu").stderr
    symbols = subprocess.check_output(
        ["nm", "-D", "--defined-only", *cache.glob("*.so")], text=True
    )
    compiled = set(symbols.split()) & declarations().keys()
    assert "sweep_x_then_y" in compiled and len(compiled) < 15 and said.count("compiling") == 1


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("site")
    assert Path("site/gpueuler/py.typed").exists() and any(Path("site").glob("*/licenses/LICENSE"))
    assert "BSD-3-Clause" in next(Path("site").glob("*/METADATA")).read_text()
    script = """
import gpueuler, gpueuler.shipped
print(gpueuler.shipped.KERNELS, gpueuler.run("sod", backend="cpu").time)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd="site", text=True)
    assert printed.split() == [str(Path("site/gpueuler/data/kernels").resolve()), "0.2"]


@pytest.mark.slow
def test_a_run_in_floats_leaves_room_for_one_in_doubles():
    """Each library has its own memory for a march, which is twice as large for doubles."""
    script = """
import gpueuler
for precision in ("float32", "float64"):
    case = gpueuler.load_case("sod", {"scheme.precision": precision, "grid.cells": [512, 20]})
    simulation = gpueuler.Simulation(case, "cpu")
    simulation.step()
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
    path = cpu.load_library("compressible/fused_sweeps.cu", 0)._name  # noqa: SLF001
    assert "march_memory" not in subprocess.check_output(["nm", "-D", path], text=True)
