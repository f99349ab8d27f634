"""The compiled kernels against the NumPy reference, and against themselves.

Tolerances are relative to a field's largest value, after three steps.
"""

import numpy as np
import pytest
from flows import BOUNDARY_MIXES, SCHEMES, assert_same_fields, lopsided, stepped

from gpueuler import CaseError, RunError, load_case
from gpueuler.case.keys import METHODS
from gpueuler.grid.layout import cells_of
from gpueuler.shipped import shipped_cases
from gpueuler.time_loop import TimeLoop

# With the density ratio of "heavy", CG's own tolerance sets the agreement.
ROUND_OFF = 1e-10


@pytest.mark.parametrize("mix", BOUNDARY_MIXES)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.slow
def test_every_mix_of_sides(scheme, mix):
    case = lopsided(scheme, mix)
    assert_same_fields(stepped(case, "cpu").fields(), stepped(case, "numpy").fields(), ROUND_OFF)


@pytest.mark.parametrize("cells", [(1, 23), (23, 1), (2, 3), (1, 1), (11, 37)])
@pytest.mark.parametrize("mix", ["periodic", "corner"])
@pytest.mark.parametrize(
    "scheme",
    ["heun", "compressible", "dual-blend", "low-mach", "heavy", "slow-terms", "fast-terms"],
)
@pytest.mark.slow
def test_any_grid(scheme, mix, cells, backend):
    case = lopsided(scheme, mix, cells)
    assert_same_fields(stepped(case, backend).fields(), stepped(case, "numpy").fields(), 1e-8)


@pytest.mark.parametrize("scheme", ["heun", "compressible", "dual-blend", "low-mach"])
def test_a_grid_wider_than_a_strip(scheme, backend):
    case = lopsided(scheme, "corner", (2061, 3))
    assert_same_fields(stepped(case, backend, 1).fields(), stepped(case, "numpy", 1).fields(), 1e-8)


def needs_the_default_method(name):
    case = load_case(name)
    return bool(case.has_terms or case.obstacles or case.grid.has_metric or case.gases)


@pytest.mark.parametrize("name", [*filter(needs_the_default_method, shipped_cases())])
def test_the_papers_methods_refuse_a_case_that_they_cannot_run(name):
    for method in METHODS[1:]:
        refusal = rf'((source|gas|obstacles|grid)\.\w+|gases): needs .*"adaptive"; {method}'
        with pytest.raises(CaseError, match=refusal):
            load_case(name, {"scheme.method": method})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", [n for n in shipped_cases() if not needs_the_default_method(n)])
@pytest.mark.slow
def test_every_method_on_the_other_shipped_cases(name, method):
    cells = [min(n, limit) for n, limit in zip(load_case(name).cells, (22, 13), strict=True)]
    overrides = {"grid.cells": cells, "scheme.method": method, "time.integrator": "heun"}
    if method in ("dual", "primitive"):  # as in the paper: their first steps would ignore sound
        overrides |= {"time.startup_steps": 3, "time.startup_dt": 1e-5}
    if method == "central-upwind":
        overrides["time.end"] = 1e-3
    case = load_case(name, overrides | {"pressure.tolerance": 1e-12})
    if (name, method) == ("sedov", "primitive"):  # that method does not preserve positivity
        with pytest.raises(RunError, match=r"step 1, .* positive"):
            stepped(case, "cpu")
        return
    assert_same_fields(stepped(case, "cpu").fields(), stepped(case, "numpy").fields(), 1e-7)


@pytest.mark.parametrize("host", ["cpu", "numpy"])
@pytest.mark.parametrize("mix", ["periodic", "corner", "open-x"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_nan_in_ghost_cells_changes_nothing(scheme, mix, host):
    case = lopsided(scheme, mix)
    poisoned = TimeLoop.start(case, host)
    grid, state = poisoned.domain.grid, poisoned.state
    for _ in range(3):
        cells = cells_of(grid, state.current.array).copy()
        for field in filter(None, (state.current, state.work, state.second_work)):
            field.fill(np.nan)
        state.scratch.fill(np.nan)
        cells_of(grid, state.current.array)[:] = cells
        poisoned.step(1e3)
    assert_same_fields(poisoned.fields(), stepped(case, host).fields(), 0)


@pytest.mark.parametrize("scheme", ["compressible", "dual-blend", "low-mach", "heavy"])
def test_threads_give_the_same_bits(scheme):
    case = lopsided(scheme, "corner", (301, 233))
    one, three = (stepped(case, "cpu", 2, threads=count).fields() for count in (1, 3))
    assert_same_fields(three, one, 0)


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if "terms" not in name])
def test_exchanging_x_and_y_exchanges_the_result(scheme):
    case = lopsided(scheme, "corner", **{"scheme.symmetric": True})
    start = TimeLoop.start(case, "cpu").fields()
    tables = case.settings
    turned = tables | {
        "grid": {"x": case.y, "y": case.x, "cells": case.cells[::-1]},
        "boundary": {"x": tables["boundary"]["y"], "y": tables["boundary"]["x"]},
        "initial": {
            "rho": start["rho"].T,
            "u": start["v"].T,
            "v": start["u"].T,
            "p0": 1,
            "p2": start["p2"].T,
        },
    }
    fields = {name: values.T for name, values in stepped(turned, "cpu").fields().items()}
    fields["u"], fields["v"] = fields["v"], fields["u"]
    assert_same_fields(fields, stepped(case, "cpu").fields(), ROUND_OFF)


@pytest.mark.parametrize("scheme", ["heun", "ssprk3", "compressible"])
def test_conservation_on_a_periodic_domain(scheme):
    case = lopsided(scheme)
    before, after = TimeLoop.start(case, "cpu").totals(), stepped(case, "cpu", 200).totals()
    for name in ("mass", "momentum_x", "momentum_y", "energy"):
        assert after[name] == pytest.approx(before[name], rel=1e-14)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_mass_passes_a_wall(scheme):
    case = lopsided(scheme, "wall")
    before, after = TimeLoop.start(case, "cpu").totals(), stepped(case, "cpu", 20).totals()
    assert after["mass"] == pytest.approx(before["mass"], rel=1e-14)
