"""The cuda back end's manners on the device, and its use of CuPy."""

import ast
import ctypes
import gc
import inspect
import re
import sys
import threading

import cuda_double
import numpy as np
import pytest
import xarray
from flows import lopsided, stepped
from processes import forget_the_compiler

import gpueuler
from gpueuler import SetupError, load_case
from gpueuler.backends import cuda_setup, open_backend
from gpueuler.backends.cuda_blocks import blocks_of
from gpueuler.backends.cuda_fft import CudaFFT
from gpueuler.backends.source import assemble
from gpueuler.case.meshing import mesh_of
from gpueuler.cli import main
from gpueuler.driver import full_check
from gpueuler.driver.full_check import FullCheck
from gpueuler.kernel_types import Grid
from gpueuler.memory import estimate_memory
from gpueuler.output.output_file import OutputFile
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.pressure.v_cycle import VCycle
from gpueuler.time_loop import TimeLoop


@pytest.mark.parametrize(
    ("scheme", "launches", "synchronisations"),
    [("compressible", 3, 1), ("ssprk3", 6, 1), ("low-mach", 31, 3), ("dual-blend", 25, 7)],
)
def test_a_step_allocates_nothing_and_waits_little(double, scheme, launches, synchronisations):
    more = {"initial.rho": "1 + 0 * jump", "gas.mach": 1e-8} if scheme == "low-mach" else {}
    more |= {"pressure.tolerance": 1e-8}
    case = lopsided(scheme, "wall", (40, 40), **more)
    simulation = stepped(case, "cuda", 1)
    double.counts.clear()
    double.largest_transfer = 0
    simulation.step(1e3)
    assert double.counts == {"launches": launches, "synchronisations": synchronisations}
    assert double.largest_transfer <= 8 * 3 * EXTREMES  # a reduction for each stage


def test_cupys_cg_reuses_its_pool_and_stays_within_the_estimate(double):
    simulation = stepped(
        lopsided("heavy", "corner", (60, 50), **{"pressure.tolerance": 1e-3}), "cuda", 1
    )
    reserved = double.reserved
    simulation.step()
    assert double.counts["cg"] >= 4 and double.reserved == reserved
    estimate = simulation.domain.memory.implicit.bytes
    assert 0.85 * estimate < reserved <= estimate


def test_a_multigrid_iteration_takes_few_launches_and_no_wait_of_its_own(double):
    # The levels of a strip as long as this are those of a square of 2000 x 2000.
    case = load_case("heavy-drop", {"grid.cells": [1000 * 64, 1], "initial.u": 1, "initial.v": 0})
    domain = TimeLoop.start(case, "cuda").domain
    matrix, (source, result, spare) = domain.backend.zeros((2, 3, *domain.mesh.shape))
    matrix.fill(1)
    cycle = VCycle(domain.mesh, domain.backend, domain.halos, matrix)
    cycle.prepare(1)
    double.counts.clear()
    cycle.cycle(source, result, spare)
    assert double.counts == {"launches": 13}


def test_cupys_cg_gives_nan_from_an_exact_start_and_the_back_end_does_not(double):
    identity = cuda_double.LinearOperator((3, 3), lambda x: x.copy(), dtype=float)
    ones = cuda_double.ndarray(np.ones(3))
    with np.errstate(invalid="ignore"):
        assert np.isnan(cuda_double.cg(identity, ones, ones, M=identity)[0].values).all()
    at_rest = lopsided("heavy", **{"initial.u": 0, "initial.v": 0, "initial.p2": 0})
    assert not stepped(at_rest, "cuda", 1).fields()["p2"].any()


def test_snapshots_are_written_from_pinned_memory_while_the_device_steps(double, monkeypatch):
    stepped_on, append, step = threading.Event(), OutputFile.append, TimeLoop.step

    def slow_append(self, *arguments):
        assert stepped_on.wait(60)
        append(self, *arguments)

    case = lopsided("low-mach", **{"time.end": 0.1, "output.every": 0.05})
    gpueuler.run(case, "cpu.nc", backend="cpu", quiet=True)
    monkeypatch.setattr(OutputFile, "append", slow_append)
    monkeypatch.setattr(TimeLoop, "step", lambda *a: (step(*a), stepped_on.set())[0])
    gpueuler.run(case, "cuda.nc", backend="cuda", device=1, quiet=True)  # events stay on that GPU
    assert double.counts["pinned allocations"] == 6  # the state, and what a step remembers
    xarray.testing.assert_allclose(
        xarray.load_dataset("cuda.nc"), xarray.load_dataset("cpu.nc"), atol=1e-10
    )


def test_too_little_memory_is_found_before_allocating(double):
    double.capacity = 10**8
    with pytest.raises(SetupError, match=r"needs 4\d\d MB.* has 100 MB"):
        TimeLoop.start("explosion-reference", "cuda")
    assert double.reserved < 1000


def test_pinned_memory_and_awkward_transforms_are_counted(double, monkeypatch):
    def estimates(cells):
        case = load_case("gresho", {"grid.cells": cells, "scheme.method": "adaptive"})
        memory = estimate_memory(case, mesh_of(case), "cuda")
        return memory.implicit.bytes - memory.explicit.bytes, memory.explicit.pinned_bytes

    assert estimates([8192, 8192])[1] == 2**32  # for a state of 2.15 GB
    assert estimates([2003, 2000])[0] - estimates([2000, 2000])[0] > 4 * 16 * 4006 * 2000 * 0.85
    monkeypatch.setattr("gpueuler.flow.memory.free_host_bytes", lambda _: 10**8)
    with pytest.raises(SetupError, match="134 MB or more of pinned host memory, and this machine"):
        TimeLoop.start("explosion-reference", "cuda")


def test_auto_leaves_a_small_grid_to_the_cpu(double, capsys):
    assert gpueuler.run("sod").backend == "cpu"
    assert "not cuda: a GPU would be slower on only" in capsys.readouterr().err
    assert gpueuler.Simulation(load_case("sod", {"grid.cells": [100, 100]})).backend == "cuda"


@pytest.mark.parametrize(
    ("cells", "precision", "chosen"),
    [(110, "float64", "cpu"), (110, "float32", "cuda"), (600, "float64", "cuda")],
)
def test_auto_knows_that_a_geforce_is_slow_in_doubles(
    double, monkeypatch, cells, precision, chosen
):
    device = sys.modules["cupy.cuda"].Device
    monkeypatch.setattr(device, "compute_capability", "89")
    monkeypatch.setattr(device, "attributes", {"MultiProcessorCount": 128, "ClockRate": 2_520_000})
    backend = open_backend("auto", threads=1, cells=cells**2, precision=precision)
    assert backend.name == chosen and ("float32" in str(backend.passed_over)) == (chosen == "cpu")


@pytest.mark.parametrize("cells", [256, 500, 2000])
def test_the_tiles_of_a_sweep_fill_an_a100(cells):
    grid = Grid(nx=cells, ny=cells)
    assert 0.85 * 2 * 108 < blocks_of("march", grid, 108) < 6 * 108


def test_the_device_can_be_chosen(double):
    assert "GPU 1" in open_backend("cuda", device=1).device and double.current == 1
    with pytest.raises(SetupError, match="no device 2; the GPUs here are 0 to 1"):
        open_backend("cuda", device=2)


def test_indices_pass_two_to_the_31(double):
    # Components 2^31 doubles apart, in a sparse file of which only a few pages are ever touched.
    backend, loop = open_backend("cuda"), TimeLoop.start(lopsided("low-mach"), "numpy")
    state, grid = loop.state, loop.domain.grid
    far, size = type(grid).from_buffer_copy(grid), grid.field_size
    far.field_size = 2**31 + 8
    try:
        memory = np.memmap("sparse", float, "w+", shape=(4, far.field_size))
    except OSError:
        pytest.skip("this file system has no large sparse files")
    memory[:, :size] = state.current.array.reshape(4, size)
    backend.kernels.find_extremes(
        grid=far,
        gas=state.gas,
        state=cuda_double.ndarray(memory),
        conserved=False,
        reduced=backend.reduced,
    )
    np.testing.assert_allclose(Extremes.of(backend.read_maxima(EXTREMES)), state.extremes)
    del memory
    gc.collect()
    with pytest.raises(SetupError, match="limit"):  # beyond this, a count of blocks would overflow
        load_case("gresho", {"grid.cells": [2**17, 2**17 + 1]})


def test_the_double_rejects_what_a_gpu_would_get_wrong(double):
    loop = TimeLoop.start(lopsided("low-mach"), "cuda")
    kernel = cuda_double.RawKernel(assemble("cuda", "pressure/matrix.cu"), "add_scaled")
    kernel.compile()
    grid = np.frombuffer(loop.domain.grid, f"V{ctypes.sizeof(loop.domain.grid)}")
    x = loop.state.scratch
    for launch, complaint in [
        (((1,), (128,), (grid, x, 1.0, x)), "takes 5 arguments"),
        (((1,), (128,), (grid, x, np.float32(1), x, x)), "C type"),
        (((1,), (128,), (np.zeros(1, "f8,f8"), x, 1.0, x, x)), "C type"),
        (((1,), (128,), (grid, x.get(), 1.0, x, x)), "host ndarray"),
        (((1,), (128,), (grid, x[:, ::2], 1.0, x, x)), "not contiguous"),
        (((2**31,), (128,), (grid, x, 1.0, x, x)), "invalid launch grid"),
        (((1,), (2048,), (grid, x, 1.0, x, x)), "invalid block size"),
    ]:
        with pytest.raises((TypeError, ValueError), match=complaint):
            kernel(*launch)
    for convert in (np.asarray, float, bool):
        with pytest.raises(TypeError, match="implicit conversion"):
            convert(x[0, 0])


def _real_parameters(function):
    """Cython keeps a signature only in the first lines of the docstring."""
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        names = []
    if not names or (names[0] in ("args", "self") and len(names) < 2):
        listed = re.search(r"\((.*?)\)(?: ->.*)?$", function.__doc__, re.M)[1].replace("()", "")
        names = [
            re.findall(r"\w+", part.partition("=")[0])[-1]
            for part in listed.split(",")
            if re.search(r"\w", part)
        ]
    return [name for name in names if name != "self"]


def test_the_double_has_only_what_the_real_cupy_has(cupy_source):
    import cupy

    def compare(fake, real, path):
        for name, member in vars(fake).items():
            if name.startswith("_") or name == "cufft":  # cuFFT cannot load without its library
                continue
            assert hasattr(real, name), f"{path}.{name}"
            if hasattr(member, "__dict__") and not inspect.isfunction(member):
                compare(member, getattr(real, name), f"{path}.{name}")
            if (
                inspect.isfunction(member) or "__init__" in getattr(member, "__dict__", {})
            ) and name not in ("ndarray", "CompileException"):
                own = {k: p for k, p in inspect.signature(member).parameters.items() if k != "self"}
                theirs = _real_parameters(getattr(real, name)) if own else []
                by_place = [k for k, p in own.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
                assert by_place == theirs[: len(by_place)] and set(own) <= set(theirs), (
                    path,
                    name,
                    theirs,
                )

    compare(cuda_double.modules()["cupy"], cupy, "cupy")
    assert _real_parameters(cupy.RawKernel.__call__)[:3] == ["grid", "block", "args"]
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    cufft = cuda_double.real_source("cupy/cuda/cufft.pyx") + cuda_double.real_source(
        "cupy/cuda/cufft.pxd"
    )
    code = re.sub("#.*", "", cufft)
    heading = re.search(r"class PlanNd:.*?def __init__\(self,(.*?),\s+\*", code, re.S)[1]
    names = [parameter.partition("=")[0].split()[-1] for parameter in heading.split(",")]
    assert names == list(inspect.signature(cuda_double.PlanNd).parameters)
    assert "def fft(self, a, out, direction)" in cufft
    assert all(name in cufft for name in vars(cuda_double.modules()["cupy.cuda"].cufft))
    operators = ast.parse(cuda_double.real_source("cupyx/scipy/sparse/linalg/_interface.py"))
    custom = next(n for n in operators.body if getattr(n, "name", "") == "_CustomLinearOperator")
    arguments = [
        a.arg for n in custom.body if getattr(n, "name", "") == "__init__" for a in n.args.args
    ]
    assert arguments[1:3] == ["shape", "matvec"] and "dtype" in arguments


def test_doctor_tries_every_back_end(double, capsys):
    assert main(["doctor"]) == 0
    report = capsys.readouterr().out
    assert re.search(r"cpu +ok", report) and re.search(r"cuda +ok.*test double", report)


def test_doctor_fails_when_a_gpu_is_present_but_nothing_compiles(double, monkeypatch, capsys):
    monkeypatch.setattr(cuda_double.RawKernel, "compile", _raising(RuntimeError("no such arch")))
    assert main(["doctor"]) == 1
    assert re.search(r"cuda +FAILED.*no such arch", capsys.readouterr().out)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_the_full_check_notices_a_transform_that_writes_between_rows(
    double, monkeypatch, precision
):
    check, inverse = FullCheck("cuda", None), CudaFFT.inverse
    assert check.check_transform(precision)[0]

    def overrunning(self, spectrum, lines):
        inverse(self, spectrum, lines)
        np.lib.stride_tricks.as_strided(lines.values, (2, lines.shape[1] + 1))[0, -1] = 0

    monkeypatch.setattr(CudaFFT, "inverse", overrunning)
    assert check.check_transform(precision) == (
        False,
        "the inverse transform wrote between the rows",
    )


@pytest.mark.slow
def test_the_full_check_passes_and_launches_every_kernel(backend, monkeypatch, capsys):
    """It is shrunk here. The stand-in is slow, so cuda takes only two of the trials."""
    monkeypatch.setattr(full_check, "TRIAL_CELLS", (44, 24))
    monkeypatch.setattr(full_check, "LARGE_CELLS", 40)
    monkeypatch.setattr(full_check, "copy_bandwidth", lambda _: 1e9)
    monkeypatch.setattr("gpueuler.pressure.mixed_precision.MIN_CELLS", 40 * 40)
    if backend == "cuda":
        monkeypatch.setattr(full_check, "TRIALS", ["compressible", "compressible motion"])
        monkeypatch.setattr(FullCheck, "_count_kernels", lambda _: (True, "not counted"))
    assert main(["doctor", "--full"]) == 0, capsys.readouterr().out
    assert re.search(r"(cpu|cuda) passed in", capsys.readouterr().out)


def _raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(
    ("missing", "fix"),
    [
        ("driver", "ubuntu-drivers install"),
        ("cupy", "pip install"),
        ("nvrtc", "pip install"),
        ("compiler", "apt install"),
    ],
)
def test_each_missing_piece_gets_one_message(double, monkeypatch, capsys, missing, fix):
    cuda = sys.modules["cupy.cuda"]
    monkeypatch.setattr(
        cuda_setup, "driver_version", lambda: None if missing == "driver" else 12040
    )
    if missing == "driver":
        cuda.runtime.getDeviceCount = _raising(RuntimeError("cudaErrorInsufficientDriver"))
    elif missing == "cupy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif missing == "nvrtc":
        cuda.nvrtc.getVersion = _raising(RuntimeError("libnvrtc.so.12"))
    else:
        monkeypatch.setenv("CXX", "no-such-compiler")
        forget_the_compiler(monkeypatch)
        double.count = 0
    main(["doctor"])
    report = capsys.readouterr().out
    assert report.count(fix) == 1 and ("pip" not in fix or "cupy-cuda12x" in report)
    assert main(["run", "sod", "--backend", "cpu" if missing == "compiler" else "cuda"]) == 2
    assert fix in capsys.readouterr().err


@pytest.mark.parametrize(("length", "coefficient"), [(6, 0), (6, 3), (7, 0)])
def test_the_double_refuses_a_spectrum_whose_inverse_is_undefined(double, length, coefficient):
    spectrum = np.zeros((1, length // 2 + 1), complex)
    spectrum[0, coefficient] = 1e-30j
    arrays = cuda_double.ndarray(spectrum), cuda_double.ndarray(np.zeros((1, length)))
    with pytest.raises(ValueError, match="undefined"):
        cuda_double.PlanNd((length,), (4,), 1, 4, (8,), 1, 8, "Z2D", 1, "C", 1, length).fft(
            *arrays, 1
        )


@pytest.mark.parametrize("sides", ["periodic", "wall"])
def test_the_inverse_transform_is_given_real_end_coefficients(double, sides):
    overrides = {"gas.mach": 1e-10, "scheme.method": "adaptive", "boundary.x": sides}
    case = load_case("gresho", overrides | {"grid.cells": [24, 20]})
    ours, theirs = (stepped(case, name).fields()["u"] for name in ("cuda", "numpy"))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-11)
