"""Nothing is lost: checkpoints, signals, kills, full disks, and files that already exist."""

import os
import random
import resource
import shlex
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from flows import SCHEMES, lopsided
from processes import assert_same_data, complete, contents, snapshots_in, start, wait_for_snapshots

import gpueuler
from gpueuler import Interrupted, SetupError
from gpueuler.output.checkpoint import Checkpoint
from gpueuler.output.output_file import OutputFile
from gpueuler.time_loop import TimeLoop

FIXTURES = Path(__file__).parents[1] / "fixtures"
LONG_RUN = [
    "run",
    "gresho",
    "--backend",
    "cpu",
    "--quiet",
    "--set",
    "scheme.method=adaptive",
    "grid.cells=[48,48]",
    "output.every=0.02",
]


def run(case, path="out.nc", backend="cpu", **options):
    return gpueuler.run(case, path, backend=backend, quiet=True, **options)


def short(scheme, mix="corner", end=0.2, **more):
    return lopsided(scheme, mix, **{"time.end": end, "output.every": 0.05, **more})


def at_step(monkeypatch, number, action):
    step = TimeLoop.step

    def watched(self, until):
        if self.steps == number:
            action()
        return step(self, until)

    monkeypatch.setattr(TimeLoop, "step", watched)


@pytest.mark.parametrize("mix", ["corner", "open-x"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_resuming_between_snapshots_gives_the_same_bits(scheme, mix, monkeypatch):
    run(short(scheme, mix), "unbroken.nc")
    at_step(monkeypatch, 2, lambda: os.kill(os.getpid(), signal.SIGTERM))
    with pytest.raises(Interrupted):
        run(short(scheme, mix))
    assert Checkpoint(Path("out.nc.checkpoint")).numbers["clock"]["steps"] == 3
    run(short(scheme, mix), resume=True)
    assert_same_data("out.nc", "unbroken.nc")


@pytest.mark.parametrize("compression", [0, 3])
def test_a_finished_run_can_be_extended(compression):
    run(short("heavy"), "unbroken.nc")
    for end in (0.1, 0.1, 0.2):
        run(short("heavy", end=end, **{"output.compression": compression}), resume=True)
    assert_same_data("out.nc", "unbroken.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert "end = 0.2" in file.case


def test_snapshots_may_become_more_frequent(monkeypatch):
    at_step(monkeypatch, 6, lambda: os.kill(os.getpid(), signal.SIGTERM))
    with pytest.raises(Interrupted):
        run(lopsided("heun", **{"time.end": 0.2}))
    reached = Checkpoint(Path("out.nc.checkpoint")).time
    run(short("heun", "periodic", **{"output.every": 0.02}), resume=True)
    assert contents("out.nc")["time"].tolist() == [
        0,
        *(n / 50 for n in range(11) if n / 50 > reached),
    ]


@pytest.mark.parametrize("scheme", ["low-mach", "dual-blend"])
def test_a_checkpoint_moves_between_back_ends(scheme, backend):
    run(short(scheme, end=0.15), "unbroken.nc")
    for end, name in ((0.05, "numpy"), (0.1, backend), (0.15, "numpy")):
        run(short(scheme, end=end), backend=name, resume=True)
    np.testing.assert_allclose(contents("out.nc")["p2"], contents("unbroken.nc")["p2"], atol=1e-10)


def test_checkpoints_follow_the_wall_clock(monkeypatch):
    at_step(monkeypatch, 3, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(lopsided("heun", **{"output.checkpoint_seconds": 1e-9}))
    assert (
        Checkpoint(Path("out.nc.checkpoint")).numbers["clock"]["steps"] == 3
        and snapshots_in("out.nc") == 1
    )


@pytest.mark.parametrize(
    "change",
    [
        {"grid.cells": [19, 15]},
        {"gas.gamma": 1.5},
        {"boundary.x": "wall"},
        {"initial.u": 0},
        {"time.end": 0.1},
    ],
)
def test_a_changed_case_is_refused_by_key(change):
    run(short("heun"))
    before = Path("out.nc").read_bytes()
    with pytest.raises(SetupError, match=next(iter(change))):
        run(short("heun"), resume=True, overrides=change)
    assert Path("out.nc").read_bytes() == before


def test_an_existing_file_is_replaced_only_on_request():
    Path("out.nc").write_text("precious")
    for options, message in (({}, "overwrite=True"), ({"resume": True}, "cannot be read")):
        with pytest.raises(SetupError, match=message):
            run(short("heun"), **options)
    with pytest.raises(SetupError, match="positive"):
        run(short("heun"), overwrite=True, overrides={"initial.jump": -5})
    assert Path("out.nc").read_text() == "precious"
    run(short("heun"), overwrite=True)
    assert snapshots_in("out.nc") == 5


@pytest.mark.parametrize("name", ["out.nc", "out.nc.checkpoint"])
def test_a_file_cut_short_is_noticed(name):
    run(short("heun", end=0.1))
    os.truncate(name, Path(name).stat().st_size - 6000)
    with pytest.raises(SetupError, match=r"cut short|damaged"):
        run(short("heun"), resume=True)


def test_version_1_files_open_and_resume():
    for path in FIXTURES.glob("version-1.*"):
        shutil.copy(path, ".")
    before = contents("version-1.nc")
    run("version-1.toml", "version-1.nc", resume=True, overrides={"time.end": 0.2})
    # The scheme has changed since, so the run to match is one that starts where that one stopped.
    stopped = {name: before[name][-1] for name in ("rho", "u", "v", "p2")} | {"p0": 1}
    tables = gpueuler.load_case("version-1.toml").settings | {"initial": stopped}
    run(tables, "afresh.nc", overrides={"scheme.sound": "skip"})
    for name, values in contents("version-1.nc").items():
        np.testing.assert_array_equal(values[: len(before[name])], before[name])
        if values.ndim == 3:
            np.testing.assert_allclose(values[-1], contents("afresh.nc")[name][-1], 1e-9, 1e-9)


@pytest.mark.parametrize("scheme", ["compressible", "low-mach"])
def test_the_first_snapshot_is_written_during_the_first_step(scheme, monkeypatch):
    case = short(scheme, **{"time.acoustic_cfl": 1e9})  # or a projection would change the start
    run(case, "unbroken.nc")
    stepped, append, step = threading.Event(), OutputFile.append, TimeLoop.step

    def late_append(self, *arguments):
        assert stepped.wait(60)
        time.sleep(0.05)  # later steps would by now have overwritten the state
        append(self, *arguments)

    monkeypatch.setattr(OutputFile, "append", late_append)
    monkeypatch.setattr(TimeLoop, "step", lambda *a: (step(*a), stepped.set())[0])
    run(case)
    assert_same_data("out.nc", "unbroken.nc")


def test_a_change_of_regime_waits_for_a_shared_state():
    state = TimeLoop.start(lopsided("low-mach"), "cpu").state
    before, returned, seen = state.current.array.copy(), state.lend_to_reader(), []
    threading.Timer(0.05, lambda: (seen.append(state.current.array.copy()), returned.set())).start()
    state.set_form(conserved=True)
    np.testing.assert_array_equal(seen, [before])


def test_a_full_disk_at_the_first_snapshot_ends_the_run():
    complete(*LONG_RUN, "--set", "time.end=1e-9", "-o", "compiled.nc")  # while there is room
    result = complete(
        *LONG_RUN, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20000,) * 2)
    )
    assert result.returncode == 1 and "full" in result.stderr and "Traceback" not in result.stderr
    assert snapshots_in("gresho.nc") == 0


def interrupted_at_step(monkeypatch, number, case, **options):
    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        at_step(patch, number, lambda: os.kill(os.getpid(), signal.SIGTERM))
        run(case, **options)


def test_another_device_goes_on_in_the_same_file(monkeypatch):
    run(short("heun"), "unbroken.nc")
    monkeypatch.setattr("gpueuler.backends.cpu.processor_name", lambda: "a long name " * 9)
    interrupted_at_step(monkeypatch, 6, short("heun"))
    monkeypatch.setattr("gpueuler.backends.cpu.processor_name", lambda: "short")
    os.link("out.nc", "same.nc")
    run(short("heun"), resume=True)
    assert os.path.samefile("out.nc", "same.nc")
    assert_same_data("out.nc", "unbroken.nc")


@pytest.mark.parametrize("end", [0.2, 0.25])
def test_what_another_program_added_is_not_lost(monkeypatch, end):
    run(short("heun", end=end), "unbroken.nc")
    interrupted_at_step(monkeypatch, 6, short("heun"))
    with netCDF4.Dataset("out.nc", "a") as file:
        file.remark = "for figure 3"
    interrupted_at_step(monkeypatch, 8, short("heun", end=end), resume=True)
    shutil.copy("out.nc", "without.nc")
    with netCDF4.Dataset("out.nc", "a") as file:
        file.createVariable("mask", "i4", ("y", "x"))
    with pytest.raises(SetupError, match="another program added mask"):
        run(short("heun", end=end), resume=True)
    os.replace("without.nc", "out.nc")
    run(short("heun", end=end), resume=True)
    assert_same_data("out.nc", "unbroken.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert file.remark == "for figure 3"


def test_the_format_for_huge_grids_holds_the_same(monkeypatch):
    run(short("low-mach"), "unbroken.nc")
    monkeypatch.setattr("gpueuler.output.records.OLDER_FORMAT_CELLS", 0)
    interrupted_at_step(monkeypatch, 2, short("low-mach"))
    run(short("low-mach"), resume=True)
    assert Path("out.nc").read_bytes().startswith(b"CDF\x05")
    assert_same_data("out.nc", "unbroken.nc")


def test_a_later_format_is_refused():
    run(short("heun"))
    with netCDF4.Dataset("out.nc", "a") as file:
        file.format_version = np.int32(99)
    with pytest.raises(SetupError, match="format version 99"):
        run(short("heun"), resume=True)


def a_little_further():
    """An end for a run that was started with none in sight, however far it got."""
    end = f"time.end={(snapshots_in('gresho.nc') + 5) / 50}"
    assert complete(*LONG_RUN, end, "-o", "unbroken.nc").returncode == 0
    return end


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_prints_the_command_that_resumes(number):
    process = start(*LONG_RUN, "time.end=1000", "--overwrite")
    wait_for_snapshots("gresho.nc", 3, process)  # read while it is being written
    process.send_signal(number)
    advice = process.communicate()[1].partition("To go on: ")[2]
    assert process.returncode == 128 + number
    subprocess.run(shlex.split(advice.replace("time.end=1000", a_little_further())), check=True)
    assert_same_data("gresho.nc", "unbroken.nc")


def test_two_runs_cannot_write_one_file():
    process = start(*LONG_RUN, "time.end=1000")
    try:
        wait_for_snapshots("gresho.nc", 1, process)
        second = complete(*LONG_RUN, "--overwrite")
    finally:
        process.kill()
        process.communicate()
    assert second.returncode == 2 and "another run is writing" in second.stderr


@pytest.mark.slow
def test_fifty_kills_lose_nothing():
    def digest(path, count):
        return hash(b"".join(values[:count].tobytes() for values in contents(path).values()))

    # With a snapshot at every other step, most of these moments fall inside a write.
    moments, seen, survivors = random.Random(7), 0, {}
    for _ in range(50):
        process = start(*LONG_RUN, "time.end=1000", "--resume")
        wait_for_snapshots("gresho.nc", seen + 1, process)
        time.sleep(moments.uniform(0, 0.03))
        completed = snapshots_in("gresho.nc")
        process.kill()
        process.communicate()
        seen = snapshots_in("gresho.nc")
        assert process.returncode == -signal.SIGKILL and seen >= completed
        survivors[seen] = digest("gresho.nc", seen)
    assert complete(*LONG_RUN, a_little_further(), "--resume").returncode == 0
    assert_same_data("gresho.nc", "unbroken.nc")
    assert Path("gresho.nc.csv").read_text() == Path("unbroken.nc.csv").read_text()
    assert survivors == {count: digest("unbroken.nc", count) for count in survivors}


def test_a_full_disk_spoils_nothing():
    complete(*LONG_RUN, "-o", "unbroken.nc")
    result = complete(
        *LONG_RUN, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6,) * 2)
    )
    assert result.returncode == 1 and "full" in result.stderr and "Traceback" not in result.stderr
    assert_same_data("gresho.nc", "unbroken.nc", 10)
    assert complete(*LONG_RUN, "--resume").returncode == 0
    assert_same_data("gresho.nc", "unbroken.nc")
