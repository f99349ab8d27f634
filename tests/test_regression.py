"""Checks each case of support/regression.py against stored norms, between back ends, and through
a restart. The shipped cases are in the table too."""

import json

import numpy as np
import pytest
from flows import assert_same_fields
from regression import ALL_CASES, CASES, COMPILED_ONLY, NORMS, STEPS, converged, norms, short_run

STORED = json.loads(NORMS.read_text())
WITH_NUMPY = [name for name in ALL_CASES if name not in COMPILED_ONLY]


def fields_of(results):
    return {name: values for name, values in results.items() if not name.startswith("history")}


def tolerance_of(name):
    return 2e-3 if "float32" in name else 1e-7


def test_every_case_has_stored_norms():
    assert STORED.keys() == ALL_CASES.keys()


def with_slow(names, is_slow):
    return [pytest.param(name, marks=[pytest.mark.slow] * is_slow(name)) for name in names]


@pytest.mark.parametrize("name", with_slow(ALL_CASES, lambda name: name not in CASES))
def test_stored_norms_and_an_exact_restart(name):
    build = converged(ALL_CASES[name])
    unbroken = short_run(build)
    found, stored = norms(unbroken), STORED[name]
    speed = max(stored["u"][0], stored["v"][0])
    for variable, expected in stored.items():
        # A total or a force that should cancel is only rounding, on the scale of the whole flow.
        is_total = variable.startswith("history")
        floor = 1e-4 * stored["history.energy"][0] if is_total else speed * (variable in "uv")
        allowed = tolerance_of(name) * max(expected[0], floor)
        assert found[variable] == pytest.approx(expected, abs=allowed, rel=0), variable
    if len(unbroken["history.step"]) > 4:
        resumed = short_run(build, stops=(1, 3, STEPS))
        for variable, values in unbroken.items():
            np.testing.assert_array_equal(resumed[variable], values, variable)


def assert_back_ends_agree(name, backend, other):
    build = converged(ALL_CASES[name])
    ours, theirs = (short_run(build, own, stops=(3,)) for own in (backend, other))
    tolerance = tolerance_of(name) if "float32" in name or name not in CASES else 1e-8
    assert_same_fields(fields_of(ours), fields_of(theirs), tolerance)
    floor = 1e-4 * abs(theirs["history.energy"][0])
    for series in theirs.keys() - fields_of(theirs).keys() - {"history.iterations"}:
        allowed = 100 * tolerance
        np.testing.assert_allclose(
            ours[series], theirs[series], allowed, allowed * floor, True, series
        )


# NumPy is slow at diffusion and at the multigrid.
@pytest.mark.parametrize("name", with_slow(WITH_NUMPY, lambda name: name not in [*CASES][:10]))
def test_cpu_equals_numpy(name):
    assert_back_ends_agree(name, "cpu", "numpy")


@pytest.mark.parametrize("backend", ["cuda"], indirect=True)
@pytest.mark.parametrize("name", ALL_CASES)
@pytest.mark.gpu
def test_cuda_equals_cpu(name, backend):
    assert_back_ends_agree(name, backend, "cpu")
