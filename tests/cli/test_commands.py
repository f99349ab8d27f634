"""The commands other than run."""

import re
from pathlib import Path

import numpy as np
import pytest
from flows import box
from PIL import Image

import gpueuler
from gpueuler import load_case
from gpueuler.analysis import drawing
from gpueuler.analysis.norms import averaged_to
from gpueuler.cli import main
from gpueuler.driver.forecast import forecast
from gpueuler.output.result import MAPS, Result
from gpueuler.shipped import shipped_cases
from gpueuler.time_loop import TimeLoop


def output(name="ramp.nc", cells=(24, 16), **overrides):
    """A density that is linear in x and y, and stays put."""
    ramp = {
        "initial.rho": "1 + x + 2 * y",
        "initial.p": 1,
        "grid.cells": cells,
        "output.every": 0.1,
    }
    return gpueuler.run("sod", name, overrides=ramp | overrides, backend="cpu", quiet=True)


def test_run_reports_its_back_end_progress_and_summary(capsys):
    assert main(["run", "sod", "--plot"]) == 0
    printed = capsys.readouterr()
    assert not printed.out and Path("sod.png").exists()
    for part in (
        "back end",
        "mostly sound",
        "t = 0.2 of 0.2",
        "cell-steps/s",
        "drift",
        "output    sod.nc",
    ):
        assert part in printed.err


def test_options_may_come_before_the_file():
    assert main(["run", "--set", "time.end=0.01", "grid.cells=[9,2]", "sod", "--quiet"]) == 0
    assert main(["plot", "--field", "rho", "p", "sod.nc"]) == 0
    with Result("sod.nc") as result:
        assert (result.times[-1], len(result.x)) == (0.01, 9) and Path("sod-rho-p.png").exists()


def test_cases_lists_and_prints(capsys):
    assert main(["cases"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(
        shipped_cases()
    )
    assert main(["cases", "sod"]) == 0
    assert capsys.readouterr().out == shipped_cases()["sod"].read_text()
    assert main(["cases", "grehso"]) == 2
    assert "did you mean gresho" in capsys.readouterr().err


STEADY_CASES = ("airfoil", "polar", "slotted-flap")  # tests/methods/steady/ runs them in full
BUOYANT_JETS = ("helium-plume", "hydrogen-leak")  # whose speeds depend on how fast they mix


@pytest.mark.parametrize("name", sorted(shipped_cases().keys() - {"sedov", *STEADY_CASES}))
@pytest.mark.slow
def test_every_case_runs_small_to_its_end_as_check_predicts(name, capsys):
    case = gpueuler.load_case(name)
    cells = [min(n, 32 if case.diffuses else 48) for n in case.cells]
    if case.obstacles:  # which need square cells
        cells = [n // 4 for n in case.cells]
    elif case.reacts:  # as does a hot spot
        cells = [n // 10 for n in case.cells]
    assert main(["check", name, "--backend", "cpu", "--set", f"grid.cells={cells}"]) == 0
    report = capsys.readouterr().out
    assert not list(Path().iterdir())
    summary = gpueuler.run(name, overrides={"grid.cells": cells}, backend="cpu", quiet=True)
    assert f"regime  {summary.regime}" in report
    if name in BUOYANT_JETS:
        assert "cannot be known in advance" in report
        return
    expected = int(re.search(r"about ([\d,]+)", report)[1].replace(",", ""))
    assert 0.4 < expected * (summary.time / case.end) / summary.steps < 2.5  # it may end steady


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["--field", *MAPS],
        ["--slice", "diagonal"],
        ["--slice", "x=0.3", "--time", "0"],
        ["--series"],
    ],
)
@pytest.mark.slow
def test_plot_draws(words, capsys):
    output()
    assert main(["plot", "ramp.nc", *words]) == 0
    assert np.asarray(Image.open(capsys.readouterr().out.strip())).std() > 10


def test_an_animation_has_a_frame_for_each_snapshot():
    output()
    assert main(["plot", "ramp.nc", "--animate", "--field", "rho"]) == 0
    assert Image.open("ramp-rho.gif").n_frames == 3


@pytest.mark.parametrize(
    ("line", "exact"),
    [("diagonal", lambda s: 1 + 3 * s), ("x", lambda s: 2 + s), ("x=0.3", lambda s: 1.3 + 2 * s)],
)
def test_slices_pass_where_they_say(line, exact):
    _, (axes,) = drawing.panels(1)
    with Result(output()) as result:
        drawing.draw_slice(axes, result, "rho", 0, line)
    along, values = axes.lines[0].get_xydata()[1:-1].T
    np.testing.assert_allclose(values, exact(along))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["plot", "absent.nc"], "cannot be read"),
        (["plot", "ramp.nc.checkpoint"], "is a checkpoint"),
        (["plot", "ramp.nc", "--field", "vortcity"], "did you mean vorticity"),
        (["plot", "ramp.nc", "--slice", "y=7"], "y runs from 0 to 1"),
        (["plot", "ramp.nc", "-o", "no/such.png"], "cannot write"),
        (["run", "ramp.nc"], "not a case file"),
        (["run", "sod", "-o", "no/such.nc"], "cannot be written"),
        (["run", "sod", "--set", "gamma"], "section.key=value"),
    ],
)
def test_bad_requests(words, message, capsys):
    output()
    assert main(words) == 2
    assert message in capsys.readouterr().err


def test_compare_across_resolutions(capsys):
    output("a.nc")
    output("b.nc", (48, 48), **{"initial.rho": "1.25 + x + 2 * y"})
    assert main(["compare", "a.nc", "b.nc"]) == 0
    assert (
        re.search(r"rho( +2.5000e-01){3}", capsys.readouterr().out) and Path("a-vs-b.png").exists()
    )
    output("c.nc", **{"time.end": 0.05})
    assert main(["compare", "a.nc", "c.nc"]) == 2


def test_averaging_between_unrelated_grids():
    np.testing.assert_allclose(averaged_to(np.array([[3.0, 6, 12]]), (1, 2)), [[4, 10]])


@pytest.mark.parametrize("exact", ["true", "false"])
def test_converge_finds_second_order(exact, capsys):
    assert main(["converge", "vortex", "--backend", "cpu", "--set", f"initial.exact={exact}"]) == 0
    orders = [float(word) for word in capsys.readouterr().out.splitlines()[-1].split()[5::2]]
    assert len(orders) == 4 and min(orders) > 1.5 and max(orders) < 2.5


def test_bench_reports_each_regime(backend, capsys):
    assert main(["bench", "--backend", backend, "--cells", "16", "--steps", "1"]) == 0
    report = capsys.readouterr().out
    modelled = r"[\d.]+" if backend == "cuda" else "-"
    row = rf"(?m)^\| [\w-]+ +\| +[\d.]+ \| +{modelled} \|( +[\d.]+ \|){{7}}$"
    assert "copy bandwidth" in report and len(re.findall(row, report)) == 4


def test_bench_measures_float32_without_the_papers_method(capsys):
    assert (
        main(
            ["bench", "--backend", "cpu", "--cells", "16", "--steps", "1", "--precision", "float32"]
        )
        == 0
    )
    report = capsys.readouterr().out
    assert "in float32" in report and "| low-Mach" in report and "| dual" not in report


@pytest.mark.parametrize(("gravity", "end"), [(9.81, 10), (0, 100)])
def test_check_expects_a_hot_body_to_stir_still_gas(gravity, end):
    case = load_case(
        box((30, 30), "no-slip", "no-slip", end, temperature=293, p=1e5, hydrostatic=True),
        {
            "gas": {"constant": 287, "conductivity": 3, "viscosity": 0.002},
            "source.gravity": gravity,
            "obstacles.rod": {"shape": "hypot(x - 0.5, y - 0.4) - 0.15", "temperature": 350},
        },
    )
    loop = TimeLoop.start(case, "cpu")
    expected = forecast(loop).steps
    loop.advance()
    assert 1 / 3 < expected / loop.steps < 3
