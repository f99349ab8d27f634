"""Constants, temperatures, the history, file names, and the Python interface."""

import math
import resource
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray
from flows import air, finished, lopsided, outlet
from processes import assert_same_data, complete, contents

import gpueuler
from gpueuler import CaseError, SetupError, Simulation, load_case
from gpueuler.backends import host_memory
from gpueuler.cli import main
from gpueuler.grid.ranks import Ranks
from gpueuler.output.history import read_history

BOX = air("wall", "2 * L", 8, "L", u="U * x / L") | {"constants": {"U": 3, "L": "U / 2"}}


def test_constants_reach_formulas_and_numbers_and_can_be_set():
    for case in (load_case(BOX, {"constants.u": 4}), load_case(load_case(BOX), {"constants.U": 4})):
        assert (case.x, case.end) == ((0, 2), 4)
        assert Simulation(case, "numpy").fields()["u"].max() == pytest.approx(4 * 15 / 16)
    with pytest.raises(CaseError, match="no such constant"):
        load_case(BOX, {"constants.W": 1})
    with pytest.raises(CaseError, match=r"constants\.x: is a name"):
        load_case(BOX, {"constants.x": 1})


def test_erf_noise_and_a_long_sum():
    formulas = {"initial.u": "erf(x)" + " + 0 * sin(2 * x)" * 199, "initial.v": "noise(7)"}
    simulation = Simulation(
        air("wall", 1), "numpy", overrides=formulas | {"grid.cells": [100, 100]}
    )
    u, v = simulation.fields("u", "v").values()
    np.testing.assert_allclose(u[0], [math.erf(x) for x in simulation.x])
    assert abs(v.mean()) < 0.02 and v.var() == pytest.approx(1 / 3, rel=0.03) and abs(v).max() <= 1
    assert (
        max(
            abs(np.corrcoef(v.ravel(), w.ravel())[0, 1])
            for w in (np.roll(v, 1), np.roll(v, 1, 0), v.T)
        )
        < 0.04
    )


def test_temperature_goes_in_and_comes_out_with_units():
    tables = air("wall", 1e-3) | {
        "initial": {"temperature": 300, "u": 0, "v": 0, "p": "1e5 * (2 - x)"}
    }
    more = {"gas.constant": 287, "output.units": "SI", "output.times": [2e-4, 0, 5e-4, 7]}
    more["output.fields"] = ["temperature", "entropy", "potential_temperature"]
    data = gpueuler.run(tables, overrides=more, quiet=True).to_xarray()
    first = data.isel(time=0)
    assert data.time.values.tolist() == [0, 2e-4, 5e-4, 1e-3]
    np.testing.assert_allclose(first.rho, first.p / (287 * 300))
    np.testing.assert_allclose(first.temperature, 300)
    np.testing.assert_allclose(
        first.potential_temperature, 300 * (first.p.max() / first.p) ** (2 / 7)
    )
    np.testing.assert_allclose(
        np.ptp(first.entropy.values + 287 * np.log(first.p.values)), 0, atol=1e-9
    )
    assert (data.rho.units, data.p.units, data.x.units, data.mass.units) == (
        "kg m-3",
        "Pa",
        "m",
        "kg m-1",
    )


def test_beside_rho_and_p_a_temperature_is_a_helper():
    case = air("wall", 1, temperature=-2, rho="temperature**2")
    assert (Simulation(case, "numpy").fields()["rho"] == 4).all()


@pytest.mark.parametrize("sound", ["skip", "resolve"])
def test_an_inflow_keeps_its_temperature_as_a_box_fills(sound):
    sides = [{"type": "inflow", "temperature": 400, "u": 5, "v": 0}, "wall"]
    loop = finished(air(sides, 0.1), {"gas.constant": 287, "scheme.sound": sound})
    fields = loop.fields("temperature", "p")
    assert fields["p"].mean() == pytest.approx(101325 * math.exp(1.4 * 0.5), rel=0.01)
    assert fields["temperature"][0, 0] == pytest.approx(400, rel=0.01)


@pytest.mark.parametrize("sound", ["skip", "resolve"])
@pytest.mark.parametrize("given", [{"rho": 2}, {"temperature": 101325 / 2}])
def test_an_outlet_draws_in_the_gas_that_it_names(given, sound):
    loop = finished(air([outlet() | given, outlet()], 0.03, u=10), {"scheme.sound": sound})
    np.testing.assert_allclose(loop.fields()["rho"][0, [3, -3]], [2, 1.2], rtol=2e-3)


@pytest.mark.parametrize("scheme", ["compressible", "heavy"])
def test_the_history_has_totals_and_probes(scheme, backend):
    more = {
        "time.end": 0.1,
        "output.every": 0.05,
        "output.history_steps": 2,
        "probes.a": [0.5, 0.2],
    }
    data = gpueuler.run(lopsided(scheme, **more), backend=backend, quiet=True).to_xarray()
    history = read_history(Path("case.nc.csv"))
    assert set(history["step"]) == {*range(0, int(data.step[-1]), 2), *data.step.values}
    rows = np.isin(history["step"], data.step)
    for name in ("time", "regime", "mass", "momentum_y", "energy", "kinetic_energy"):
        np.testing.assert_allclose(history[name][rows], data[name], rtol=1e-12)
    for name in ("rho", "u", "p2"):
        np.testing.assert_allclose(history[f"a_{name}"][rows], data[name].interp(x=0.5, y=0.2))
    assert (history["iterations"][1:] > 0).all() == (scheme == "heavy")
    assert (
        main(["plot", "case.nc.csv"])
        == main(["plot", "case.nc", "--series", "--field", "a_p"])
        == 0
    )


def test_resume_takes_the_case_from_the_file(capsys):
    for name, end in (("a.nc", 0.1), ("b.nc", 0.2)):
        more = {"time.end": end, "output.every": 0.1, "initial.v": lambda x, y: x * y}
        gpueuler.run(lopsided("low-mach", **more), name, quiet=True)
    assert main(["resume", "a.nc", "--set", "time.end=0.2"]) == 0
    assert_same_data("a.nc", "b.nc")
    assert main(["resume", "a.nc", "--set", "gas.gamma=1.3"]) == 2
    Path("a.nc.checkpoint").unlink()
    assert main(["resume", "a.nc"]) == 2
    said = capsys.readouterr().err
    assert "steps from t = 0 again; it keeps the 3 snapshots" in said and "given in Python" in said


def test_no_name_destroys_a_file(capsys):
    shutil.copy(gpueuler.shipped.shipped_cases()["sod"], "mine.toml")
    for name in ("pic.png", "m0.1", "m0.2", "new/"):
        assert main(["run", "mine.toml", "-o", name, "--plot", "--quiet"]) == 0
    assert {"pic.png.png", "m0.1.png", "m0.2.png"} <= {path.name for path in Path().iterdir()}
    assert contents("pic.png")["time"][-1] == contents("new/mine.nc")["time"][-1] == 0.2
    Path("link").symlink_to("mine.toml")
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    for words in (
        "run mine.toml -o mine.toml --overwrite",
        "run mine.toml -o link --overwrite",
        'run mine.toml -o m0.1 --overwrite --set initial={file="m0.1"}',
        "plot pic.png -o pic.png",
        "plot pic.png -o pic",
        "plot m0.1 -o m0.1.checkpoint",
        "compare m0.1 pic.png -o pic.png",
    ):
        assert main(words.split()) == 2 and "would destroy" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def test_messages_name_arguments_in_python_and_flags_in_a_shell(capsys):
    gpueuler.run("sod", quiet=True)
    with pytest.raises(SetupError, match="add resume=True"):
        gpueuler.run("sod")
    assert main(["run", "sod"]) == 2 and "add --resume" in capsys.readouterr().err


@pytest.mark.parametrize("scheme", ["compressible", "low-mach", "dual-blend", "heun"])
def test_setting_the_state_is_a_new_start(scheme, backend):
    fresh, reused = (Simulation(lopsided(scheme, "wall"), backend) for _ in range(2))
    reused.step(), reused.step()
    with pytest.raises(CaseError, match="rho: must be positive"):
        reused.set_fields(u=0, rho=-1)
    reused.time = 0.0
    reused.set_fields(**fresh.fields("rho", "u", "v", "p2"))
    for simulation in (fresh, reused):
        simulation.advance(0.05)
    xarray.testing.assert_allclose(
        *(s.to_xarray("vorticity").vorticity for s in (fresh, reused)), atol=1e-7
    )


def test_a_callback_sees_each_step_and_may_set_off_sound():
    regimes = []

    def kick(simulation):
        regimes.append(simulation.regime)
        if simulation.steps == 1:
            simulation.set_fields(p=lambda x, y: 101325 + 10 * np.cos(2 * np.pi * x), u=0)

    summary = gpueuler.run(air("periodic", 0.01, u=5), callback=kick, quiet=True)
    assert len(regimes) == summary.steps and regimes[:2] == ["low-Mach", "compressible"]


def test_plots_take_a_style_and_return_figures():
    simulation = Simulation("gresho", overrides={"grid.cells": [24, 12], "grid.x": [0, 2]})
    figure = gpueuler.plot(
        simulation, "p2", limits=(1, 9), cmap="magma", log=True, contours=4, streamlines=True
    )
    (axes,), shown = figure.axes, figure._repr_png_()
    image = axes.images[0]
    assert (
        shown.startswith(b"\x89PNG") and image.get_clim() == (1, 9) and image.cmap.name == "magma"
    )
    assert image.norm(3) == pytest.approx(0.5) and len(axes.collections) == 2
    assert image.colorbar.ax.bbox.height == pytest.approx(axes.bbox.height)


def test_plots_of_other_times_and_of_cut_files(capsys):
    data = gpueuler.run(
        "gresho", overrides={"grid.cells": [16, 16], "time.end": 0.1}, quiet=True
    ).to_xarray()
    for time in ("0", "7"):
        assert (
            main(["plot", "gresho.nc", "--time", time, "--field", "u", "--limits", "-1e-3", "1"])
            == 0
        )
    assert Path("gresho-u-t0.png").exists() and Path("gresho-u-t0.1.png").exists()
    assert capsys.readouterr().err.count("--time 7 is outside the run, from 0 to 0.1") == 1
    for cut in (data.isel(time=-1), data[["rho"]].isel(time=0, x=slice(8), drop=True)):
        cut.to_netcdf("cut.nc")
        np.testing.assert_array_equal(
            gpueuler.plot("cut.nc").axes[0].images[0].get_array(), cut.rho
        )
    assert main(["plot", "cut.nc", "--series"]) == main(["plot", "cut.nc", "--field", "u"]) == 2


@pytest.mark.filterwarnings("always")
def test_check_knows_the_limits_of_disk_memory_and_dual(monkeypatch, capsys):
    assert main(["check", "gresho", "--set", "gas.mach=0.4"]) == 0
    assert "dual may give a wrong answer" in capsys.readouterr().err
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1000))
    assert main(["check", "sod"]) == 2 and "will not fit the 1 kB" in capsys.readouterr().err
    for kind, size, cells, message in (
        (resource.RLIMIT_FSIZE, 10**6, 200, "ulimit -f"),
        (resource.RLIMIT_AS, 2 * 10**9, 8000, "needs 4.6"),
    ):
        limit = lambda kind=kind, size=size: resource.setrlimit(kind, (size, size))  # noqa: E731
        result = complete("check", "sod", "--set", f"grid.cells={[cells] * 2}", preexec_fn=limit)
        assert result.returncode == 2 and message in result.stderr


@pytest.mark.parametrize(
    ("line", "limit"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_parent_groups_memory_limit_counts(line, limit, monkeypatch):
    Path("own").write_text(line)
    Path(limit).parent.mkdir(parents=True)
    Path(limit).write_text("1000")
    monkeypatch.setattr(host_memory, "OWN_GROUPS", Path("own"))
    monkeypatch.setattr(host_memory, "GROUPS", Path())
    assert host_memory.free_host_bytes(Ranks()) == 0


def test_a_fall_back_to_numpy_is_a_warning(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    result = complete("run", "sod", "--quiet", "--set", "time.end=0.01")
    assert result.returncode == 0 and "warning: falling back to NumPy" in result.stderr


def test_a_view_shows_the_cells_of_its_part_of_the_domain():
    simulation = gpueuler.Simulation(gpueuler.load_case("gresho", {"grid.cells": [16, 16]}))
    image = gpueuler.plot(simulation, "u", view=(0.25, 0.75, -9, 0.25)).axes[0].images[0]
    assert list(image.get_extent()) == [0.25, 0.75, 0, 0.25]
    np.testing.assert_array_equal(image.get_array(), simulation.fields("u")["u"][:4, 4:12])
    with pytest.raises(gpueuler.SetupError, match="holds none of the domain"):
        gpueuler.plot(simulation, "u", view=(2, 3, 0, 1))
