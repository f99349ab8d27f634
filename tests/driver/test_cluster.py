"""What queues, launchers and shared file systems do to a run."""

import errno
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from flows import lopsided
from processes import assert_same_data, complete, snapshots_in, wait_for_snapshots

import gpueuler
from gpueuler.cli import main
from gpueuler.grid.launcher import launched_size
from gpueuler.output import checkpoint_clock
from gpueuler.output.checkpoint import PendingCheckpoint
from gpueuler.time_loop import TimeLoop

PTY = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "40000"}
OPEN_MPI = {
    "MPI4PY_LIBMPI": "libmpi.so.40",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


@pytest.mark.parametrize("launcher", ["mpiexec", "mpiexec.openmpi"])
@pytest.mark.slow
def test_the_manuals_job_script_stops_at_a_checkpoint_and_goes_on(launcher):
    pytest.importorskip("mpi4py")
    if not shutil.which(launcher):
        pytest.skip(f"needs {launcher}")
    page = (Path(__file__).parents[2] / "docs" / "cluster.md").read_text()
    script = re.search(r"```bash\n(#!/bin/bash.*?)```", page, re.S)[1]
    script = script.replace("srun", f"{launcher} -n 2").replace('sbatch "$0"', "touch resubmitted")
    environment = os.environ | (OPEN_MPI if "openmpi" in launcher else {})

    def job(end, name="case"):
        tables = lopsided("compressible", **{"time.end": end, "output.every": 0.5})
        Path(f"{name}.toml").write_text(tables.to_toml())
        return subprocess.Popen(
            ["bash", "-c", script], stderr=subprocess.PIPE, text=True, env=environment
        )

    process = job(1e4)
    wait_for_snapshots("case.nc", 2, process)
    process.send_signal(signal.SIGUSR1)
    assert "stopped by SIGUSR1" in process.communicate(timeout=60)[1]
    assert Path("case.status").read_text() == "unfinished\n" and Path("resubmitted").exists()
    Path("resubmitted").unlink()
    job(snapshots_in("case.nc") / 2 + 1).communicate(timeout=60)
    assert Path("case.status").read_text() == "finished\n" and not Path("resubmitted").exists()
    gpueuler.run("case.toml", "unbroken.nc", backend="cpu", quiet=True)
    assert_same_data("case.nc", "unbroken.nc")


def test_a_failure_has_its_own_status():
    for words, code in ((["gas.gamma=0"], 2), (["scheme.method=primitive"], 1)):
        assert main(["run", "sedov", "--quiet", "--status", "a.status", "--set", *words]) == code
        assert Path("a.status").read_text() == "failed\n"
    assert main(["run", "sod", "--status", "sod.nc"]) == 2 and not Path("sod.nc").exists()


@pytest.mark.parametrize("number", [524, errno.ENOLCK, errno.ENOSYS, errno.EINVAL])
def test_a_file_system_without_locks_is_no_contention(number, monkeypatch):
    def refuse(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr("fcntl.flock", refuse)
    assert gpueuler.run("sod", quiet=True).time == 0.2


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        ({"SLURM_STEP_NUM_TASKS": "4"}, 4),
        ({"SLURM_STEP_NUM_TASKS": "4", "GPUEULER_MPI": "0"}, 1),
        (PTY, 1),
        (PTY | {"PMI_SIZE": "4"}, 1),
        (PTY | {"PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, 2),
        (PTY | {"OMPI_COMM_WORLD_SIZE": "3"}, 3),
        (PTY | {"GPUEULER_MPI": "1"}, 4),
    ],
)
def test_an_interactive_shell_is_one_process(variables, size, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert launched_size() == size


def test_commands_run_in_such_a_shell():
    assert complete("check", "sod", env=os.environ | PTY).returncode == 0


def test_checkpoints_take_a_twentieth_of_the_time(monkeypatch):
    clock, step, write = [0.0, 0], TimeLoop.step, PendingCheckpoint.write

    def taking(seconds, count, function):
        def call(*arguments):
            clock[:] = clock[0] + seconds, clock[1] + count
            return function(*arguments)

        return call

    monkeypatch.setattr(checkpoint_clock.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(TimeLoop, "step", taking(1, 0, step))
    monkeypatch.setattr(PendingCheckpoint, "write", taking(2, 1, write))
    case = lopsided("compressible", **{"time.end": 4, "output.every": 0.04})
    steps = gpueuler.run(case, backend="cpu", quiet=True).steps
    assert snapshots_in("case.nc") == 101
    assert 0.04 * steps < 2 * (clock[1] - 1) <= 0.05 * steps + 2  # and one at the end
