"""Running the command in another process, as a user or a queue would."""

import subprocess
import sys
import time

import netCDF4
import numpy as np
import pytest

import gpueuler
from gpueuler.backends import cpu


def command(*words, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, "-m", "gpueuler", *map(str, words)]


def start(*words, ranks=1, **options):
    return subprocess.Popen(
        command(*words, ranks=ranks), stderr=subprocess.PIPE, text=True, **options
    )


def complete(*words, ranks=1, **options):
    return subprocess.run(
        command(*words, ranks=ranks), capture_output=True, text=True, timeout=300, **options
    )


def contents(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return {name: variable[:] for name, variable in file.variables.items()}


def snapshots_in(path):
    try:
        with netCDF4.Dataset(path) as file:
            return len(file["time"])
    except FileNotFoundError:
        return 0


def wait_for_snapshots(path, count, process):
    while snapshots_in(path) < count:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def assert_same_data(path, expected_path, records=None):
    actual, expected = contents(path), contents(expected_path)
    assert actual.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_array_equal(
            actual[name], values if name in "xy" else values[:records], name
        )


def forget_the_compiler(monkeypatch):
    """Make the cpu back end start as in a new process."""
    for name in ("toolchain", "load_library"):
        monkeypatch.setattr(cpu, name, getattr(cpu, name).__wrapped__)


def run_with_a_break(case, path, at, **options):
    """As if it were killed after its snapshot at that time, and then resumed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpueuler.driver.stepping.snapshot_times", lambda _: [0, at])
        gpueuler.run(case, path, quiet=True, **options)
    return gpueuler.run(case, path, quiet=True, resume=True, **options)
