"""The public names that release 0.2 added, as scripts and shells use them. Never take any away."""

import dataclasses
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from processes import complete

import gpueuler
from gpueuler.cli import main

EVERY_KEY = """
[constants]
U = 0.5
twice = "2 * U"
[gas]
constant = 2
mach = 0.01
viscosity = "0.01 * temperature**0.7"
conductivity = 0.03
diffusivity = 0.004
mixing = 0.001
[source]
gravity = 0.5
acceleration = [0.1, "0.1 * sin(t)"]
heating = "0.01 * erf(x)"
[grid]
x = [0, "2 * twice"]
y = [0, 1]
cells = [20, 10]
[boundary]
x = [
    { type = "inlet", temperature = 0.5, u = "U", v = 0, smoke = 1 },
    { type = "outlet", p = 1, temperature = 0.5, smoke = 0 },
]
y = [{ type = "no-slip", u = 0.1, v = 0, temperature = 0.5 }, { type = "wall", temperature = 0.5 }]
[obstacles]
rod = { shape = "hypot(x - 0.8, y - 0.52) - 0.22", type = "no-slip", temperature = 0.55 }
bump = "hypot(x - 1.6, y + 0.1) - 0.3"
[tracers]
smoke = "x < 0.3"
[probes]
wake = [1.5, 0.5]
[initial]
temperature = 0.5
u = "U"
v = "1e-3 * noise(1)"
p = 1
hydrostatic = true
[time]
end = 0.2
[scheme]
symmetric = true
sound = "skip"
[output]
times = [0.05]
history_steps = 1
units = "SI"
fields = ["temperature", "potential_temperature", "entropy"]
"""
CASE_ATTRIBUTES = {
    "symmetric": True, "sound": "skip", "constant": 2, "times": (0.05,), "history_steps": 1,
    "units": "SI", "probes": {"wake": (1.5, 0.5)}, "gravity": 0.5, "hydrostatic": True,
    "conductivity": 0.03, "diffusivity": 0.004, "mixing": 0.001, "initial_dataset": None,
    "derived": {"constants.twice": "2 * U", "grid.x": [0, "2 * twice"]}, "diffuses": True,
    "is_viscous": True, "heats": True, "has_terms": True, "own_fields": ("smoke", "solid"),
    "force_names": ("rod_force_x", "rod_force_y", "bump_force_x", "bump_force_y"),
    "starts_from_file": False,
}  # fmt: skip
SHIPPED = (
    "bow-shock density-current double-mach forward-step gravity-wave heated-cavity "
    "heated-cavity-sutherland implosion lid-driven-cavity rayleigh-taylor rising-bubble "
    "viscous-shock-tube vortex-street"
)
HISTORY = (
    "step time dt regime iterations mass momentum_x momentum_y energy kinetic_energy rod_force_x "
    "rod_force_y wake_rho wake_u wake_v wake_p wake_p2 wake_temperature wake_smoke"
)


@pytest.fixture(autouse=True)
def case_file(scratch_folder):
    Path("all.toml").write_text(EVERY_KEY)


def test_a_case_and_its_attributes():
    case = gpueuler.load_case("all.toml")
    assert {name: getattr(case, name) for name in CASE_ATTRIBUTES} == CASE_ATTRIBUTES
    assert case.viscosity.text == "0.01 * temperature**0.7" and case.acceleration[0] == 0.1
    assert list(case.sources) == ["acceleration[0]", "acceleration[1]", "heating"]
    assert case.heating is case.sources["heating"] and list(case.tracers) == ["smoke"]
    rod = case.obstacles["rod"]
    assert (rod.no_slip, rod.temperature, rod.shape.text[:5]) == (True, 0.55, "hypot")
    assert [side.no_slip for side in case.sides] == [False, False, True, False]
    assert gpueuler.load_case(tomllib.loads(case.to_toml())).to_toml() == case.to_toml()
    assert gpueuler.load_case(case, {"constants.U": 1}).x == (0, 4)
    for name in SHIPPED.split():
        assert gpueuler.load_case(name).name == name


def test_a_case_is_a_frozen_dataclass():
    case = gpueuler.load_case("sod")
    shorter = dataclasses.replace(case, end=0.01, gamma=1.5)
    assert (shorter.end, shorter.gamma, shorter.cells) == (0.01, 1.5, case.cells)
    assert gpueuler.run(shorter, quiet=True).time == 0.01
    assert (
        pickle.loads(pickle.dumps(gpueuler.load_case(case, {"initial": {"file": "sod.nc"}}))).end
        == case.end
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        case.end = 1


@pytest.mark.parametrize(
    "overrides",
    [
        *({"scheme.sound": word} for word in ("auto", "resolve")),
        *({"output.units": word} for word in ("cgs", "none")),
        {"boundary.y": "no-slip", "obstacles.rod.type": "slip"},
        {
            "boundary.x": [
                {"type": "inflow", "rho": 1, "u": 0.5, "v": 0},
                {"type": "outlet", "p": 1, "rho": 1},
            ]
        },
        {"obstacles.bump": lambda x, y: np.hypot(x - 1.6, y + 0.1) - 0.3},
        {"source.heating": lambda x, y, t: 0.01 * x * t, "gas.conductivity": "0.03 * temperature"},
        {"initial": {"rho": 1, "temperature": 0.5, "u": 0.5, "v": 0}, "source.gravity": 0},
        {"initial.v": xarray.DataArray(np.zeros((5, 10)), dims=("y", "x"))},
    ],
)
def test_other_values_of_keys(overrides):
    simulation = gpueuler.Simulation("all.toml", "cpu", overrides=overrides)
    simulation.step()
    assert simulation.fields("u")["u"][5, 0] == pytest.approx(0.5, abs=0.05)


def test_a_simulation():
    simulation = gpueuler.Simulation("all.toml", overrides={"constants.U": 0.5})
    assert list(simulation.fields()) == ["rho", "u", "v", "p", "p2", "smoke", "solid"]
    simulation.set_fields(temperature=0.4, u=lambda x, y: y, v=np.zeros((10, 20)), smoke=1)
    data = simulation.to_xarray("vorticity")
    assert (data.temperature[0, 0], data.u[0, 0], data.smoke[0, 0]) == pytest.approx((0.4, 0.05, 1))
    assert data.vorticity[5, 2] == pytest.approx(-1) and isinstance(
        gpueuler.plot(simulation), Figure
    )
    tables = tomllib.loads(EVERY_KEY) | {"initial": data}
    assert gpueuler.Simulation(tables).fields()["u"][0, 0] == pytest.approx(0.05)


def test_a_run_its_callback_its_files_and_its_plots():
    seen = []
    summary = gpueuler.run("all.toml", "out/", quiet=True, callback=lambda s: seen.append(s.steps))
    assert seen == list(range(1, summary.steps + 1)) and summary.path == Path("out/all.nc")
    data = summary.to_xarray()
    assert data.time.values.tolist() == [0, 0.05, 0.2] and data.reference_pressure > 0.99
    names = "smoke solid temperature potential_temperature entropy rod_force_x bump_force_y"
    assert set(names.split()) <= set(data) and data.p.units == "Pa"
    rows = np.genfromtxt("out/all.nc.csv", delimiter=",", names=True)
    assert set(HISTORY.split()) <= set(rows.dtype.names) and len(rows) == summary.steps + 1
    style = {"limits": (0.1, 1), "cmap": "gray", "log": True, "contours": 3, "streamlines": True}
    for figure in (
        gpueuler.plot(source=summary, field="u", time=0.05, **style),
        gpueuler.plot("out/all.nc", ["u", "smoke"], slice="y=0.1"),
        gpueuler.plot("out/all.nc", series=True),
        gpueuler.plot("out/all.nc.csv", "wake_u"),
    ):
        assert isinstance(figure, Figure) and figure.axes


def test_every_command_and_flag(capsys):
    where = "--backend cpu --threads 1"
    for line, made in [
        ("check all.toml -o b.nc", ""),
        ("check all.toml --output b.nc", ""),
        ("run all.toml --status a.status", "all.nc.csv"),
        (f"resume all.nc --set time.end=0.3 {where} --plot --quiet --status b.status", "all.png"),
        (
            "plot all.nc --limits 0.5 2 --cmap gray --log --contours 4 --streamlines -o c.png",
            "c.png",
        ),
        ("plot all.nc --contours -o d.png", "d.png"),
        ("plot all.nc.csv --field dt rod_force_x -o e.png", "e.png"),
    ]:
        assert main(line.split()) == 0, line
        printed = capsys.readouterr().out
        assert Path(made).is_file() if made else printed
    assert Path("a.status").read_text() == Path("b.status").read_text() == "finished\n"
    assert main(["resume", "all.nc", "--backend", "cuda", "--device", "99"]) == 2


def test_the_environment_variables(monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setenv("GPUEULER_CUDA_AWARE_MPI", "1")
    monkeypatch.setenv("GPUEULER_CACHE", "cache")
    for believed, status in (("1", 2), ("0", 0)):
        monkeypatch.setenv("GPUEULER_MPI", believed)
        assert complete("check", "sod", "--backend", "cpu").returncode == status
    assert any(Path("cache").glob("*.so"))
