"""Several ranks against one."""

import importlib.util
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import mpi_worker
import numpy as np
import psutil
import pytest
from flows import assert_same_fields
from processes import assert_same_data, complete, contents, snapshots_in, start, wait_for_snapshots

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("mpi4py"), reason="needs mpi4py")
BLAST = ["run", "sedov", "--backend", "cpu", "--set", "grid.cells=[30,31]", "output.every=0.1"]


@pytest.mark.parametrize(
    ("ranks", "name"),
    [(2, "cpu"), (4, "cpu"), (2, "numpy"), (3, "cuda")],
)
@pytest.mark.slow
def test_ranks_equal_one(ranks, name, cupy_source):
    worker = ["mpiexec", "-n", str(ranks), sys.executable, mpi_worker.__file__, name]
    printed = subprocess.run(
        worker, stdout=subprocess.PIPE, text=True, timeout=400, check=True
    ).stdout
    iterations = dict(line.split() for line in printed.splitlines())
    for label, case in mpi_worker.cases(name, ranks).items():
        serial = mpi_worker.run(label, case, "one.nc", name.replace("cuda", "cpu"), ranks)
        assert int(iterations[label]) <= serial.cg_iterations + (
            4 if label.startswith("odd") else 2
        )
        if label == "seeded":
            ours, one = (
                np.loadtxt(f"{n}.nc.csv", delimiter=",", skiprows=1) for n in (label, "one")
            )
            np.testing.assert_allclose(ours, one, rtol=1e-10)
        # Along walls, tracers take a sum over the ranks, whose rounding depends on their number.
        # So do the steady solver's acceleration, and the force on a free body.
        has_sums = label == "seeded" or (case.obstacles and case.tracers)
        has_sums = has_sums or case.steady_solver or (case.motion and case.motion.free)
        if serial.regime == "compressible" and name != "cuda" and not has_sums:
            assert_same_data(f"{label}.nc", "one.nc")
        else:
            first = 1 if case.averaged else 0  # the means have no values at the start
            found, expected = (
                {k: v[first:] for k, v in contents(f"{n}.nc").items() if v.ndim == 3}
                for n in (label, "one")
            )
            assert_same_fields(found, expected, 1e-8)


def test_a_checkpoint_resumes_on_another_number_of_ranks_and_one_rank_prints():
    complete(*BLAST, "-o", "one.nc")
    for end, ranks in ((0.3, 3), (0.6, 1), (1, 2)):
        result = complete(*BLAST, f"time.end={end}", "--resume", ranks=ranks)
        assert result.returncode == 0 and result.stderr.count("output    sedov.nc") == 1
    assert_same_data("sedov.nc", "one.nc")


@pytest.mark.slow
def test_a_low_mach_checkpoint_does_too():
    drop = [
        "run",
        "heavy-drop",
        "--backend",
        "cpu",
        "--set",
        "grid.cells=[20,19]",
        "pressure.tolerance=1e-12",
    ]
    complete(*drop, "-o", "one.nc")
    for end, ranks in ((0.2, 2), (0.4, 3)):
        assert complete(*drop, f"time.end={end}", "--resume", ranks=ranks).returncode == 0
    np.testing.assert_allclose(contents("heavy-drop.nc")["u"], contents("one.nc")["u"], atol=1e-8)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["initial.rho=1.1 - y"], 2, "must be positive"),
        (["grid.cells=[30,5]"], 2, "at least 6 rows"),
        (["scheme.method=primitive"], 1, "cell ("),
    ],
)
def test_an_error_on_any_rank_ends_all_with_one_message(words, status, message):
    result = complete(*BLAST, *words, "--quiet", ranks=3)
    assert result.returncode == status
    assert result.stderr.count("error:") == 1 and message in result.stderr


def _workers(process):
    return [
        p for p in psutil.Process(process.pid).children(recursive=True) if "gpueuler" in p.cmdline()
    ]


def test_a_signal_to_one_rank_stops_all_at_a_checkpoint():
    process = start(*BLAST, "time.end=1000", ranks=2)
    wait_for_snapshots("sedov.nc", 2, process)
    _workers(process)[-1].send_signal(signal.SIGTERM)
    message = process.communicate(timeout=60)[1]
    assert process.returncode == 128 + signal.SIGTERM
    assert (
        message.count("To go on: mpiexec -n 2 gpueuler run") == 1 and snapshots_in("sedov.nc") > 1
    )


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_on_the_writing_rank_ends_all():
    process = start(*BLAST, "time.end=1000", "--quiet", ranks=2)
    wait_for_snapshots("sedov.nc", 2, process)
    for worker in _workers(process):
        worker.rlimit(resource.RLIMIT_FSIZE, (Path("sedov.nc").stat().st_size + 10**5,) * 2)
    message = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and message.count("full") == 1
    assert (contents("sedov.nc")["rho"] > 0).all()


def test_without_mpi4py_a_parallel_start_is_refused_and_a_serial_one_works():
    Path("mpi4py.py").write_text("raise ImportError('not installed')")
    hidden = os.environ | {"PYTHONPATH": os.getcwd()}
    result = complete(*BLAST, ranks=2, env=hidden)
    assert result.returncode == 2 and result.stderr.count("pip install mpi4py") == 1
    assert not Path("sedov.nc").exists()
    Path("mpi4py.py").write_text("raise SystemExit('a serial run imported mpi4py')")
    assert complete(*BLAST, env=hidden).returncode == 0


@pytest.mark.parametrize(("words", "chosen"), [([], "0 1"), (["--device", "1"], "1 1")])
@pytest.mark.slow
def test_the_device_is_chosen_before_mpi_starts(words, chosen, cupy_source):
    script = """
import os, sys, cuda_double
from gpueuler.cli import main
sys.modules.update(cuda_double.modules())
use = cuda_double.Device.use
def noting(self):
    use(self)
    if "mpi4py.MPI" not in sys.modules:
        with open(f"rank-{os.environ['PMI_RANK']}", "w") as file:
            file.write(str(cuda_double.DEVICE.current))
cuda_double.Device.use = noting
sys.exit(main(sys.argv[1:]))
"""
    run = ["run", "sedov", "--backend", "cuda", "--set", "grid.cells=[8,8]", "time.end=1e-4"]
    subprocess.run(["mpiexec", "-n", "2", sys.executable, "-c", script, *run, *words], check=True)
    assert [Path(f"rank-{rank}").read_text() for rank in "01"] == chosen.split()
