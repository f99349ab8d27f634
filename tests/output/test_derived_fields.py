"""The names of derived outputs, and derivatives beside the boundaries."""

import numpy as np
import pytest
import xarray
from flows import box

import gpueuler
from gpueuler import Simulation


@pytest.mark.parametrize("name", ["v_mean", "rho_rms", "p_max", "rod_moment"])
@pytest.mark.slow
def test_a_tracer_keeps_its_name_and_the_derived_output_survives(name):
    case = box((12, 12), "open", end=0.1, u=0.5)
    more = {
        "output": {"average_from": 0, "peaks": True},
        "obstacles.rod": "hypot(x - 0.5, y - 0.4) - 0.2",
    }
    gpueuler.run(case, "plain.nc", overrides=more | {"tracers.dye": 0.3}, quiet=True)
    with pytest.warns(UserWarning, match=f"written as {name}_"):
        gpueuler.run(case, "clash.nc", overrides=more | {f"tracers.{name}": 0.3}, quiet=True)
    plain, clash = map(xarray.load_dataset, ("plain.nc", "clash.nc"))
    np.testing.assert_array_equal(clash[name], plain.dye)
    np.testing.assert_array_equal(clash[f"{name}_"], plain[name])


@pytest.mark.parametrize("spacing", [{}, {"grid.spacing_x": "1 + x"}])
@pytest.mark.slow
def test_a_tracer_may_be_named_like_the_bounds(spacing):
    more = spacing | {"tracers.x_bounds": "x", "time.end": 0.01}
    summary = gpueuler.run(box((8, 6)), "out.nc", overrides=more, quiet=True)
    assert summary.to_xarray().x_bounds.dims == ("time", "y", "x")
    for field in ("x_bounds", "rho"):
        assert gpueuler.plot("out.nc", field).axes[0].get_xlim() == pytest.approx((0, 1))


@pytest.mark.parametrize("spacing", [{}, {"grid.spacing_y": "1 + y"}])
@pytest.mark.parametrize("side", ["no-slip", "open", "free", {"type": "outlet", "p": 1}])
def test_derivatives_of_a_linear_flow_are_exact_beside_boundaries(side, spacing):
    case = box((6, 8), side, side, u="2 * x + 3 * y", v="5 * x - 7 * y")
    more = spacing | {"gas.viscosity": 0.1, "scheme.sound": "resolve"}
    fields = Simulation(case, "numpy", overrides=more).fields("vorticity", "divergence")
    np.testing.assert_allclose(fields["vorticity"], 2, rtol=1e-12)
    np.testing.assert_allclose(fields["divergence"], -5, rtol=1e-12)
