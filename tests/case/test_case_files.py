"""Case files as people write them, and as they get them wrong."""

import contextlib
import math
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from flows import assert_same_fields
from hypothesis import given, settings
from hypothesis import strategies as st

import gpueuler
from gpueuler import CaseError, Simulation, load_case
from gpueuler.case.formula import Formula
from gpueuler.case.keys import KEYS
from gpueuler.cli import main
from gpueuler.shipped import shipped_cases

CLEAN = """# a 20 °C café
[gas]
gamma = 1.4
[grid]
x = [0.0, 1.0]
y = [0.0, 2.0]
cells = [10, 4]
[boundary]
x = "free"
y = "wall"
[initial]
exact = true
rho = "1 + x**2 + sin(pi * y) / 4"
u = 0.5
v = "y"
p = "2 + x"
[time]
end = 0.1
[scheme]
method = "central-upwind"
"""


def written(text, encoding="utf-8"):
    Path("case.toml").write_bytes(text.encode(encoding))
    return "case.toml"


def start(source, overrides=None):
    return Simulation(load_case(source, overrides), "numpy").fields()


def assert_like_clean(source):
    case, clean = load_case(source), load_case(tomllib.loads(CLEAN))
    assert_same_fields(start(case), start(clean), 0)
    assert case.settings | {"initial": None} == clean.settings | {"initial": None}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings(encoding, newline):
    assert_like_clean(written(CLEAN.replace("\n", newline), encoding))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[gas]", "[Gas]"),
        ("gamma = 1.4", 'GAMMA = "1.4"'),
        ("[10, 4]", '[1e1, "4"]'),
        ('"free"', '"Outflow"'),
        ('"wall"', '["reflecting", "WALL"]'),
        ("x**2", "x^2"),
        ("sin(pi", "np.sin(Pi"),
        ("true", "True"),
        ("rho =", "Rho ="),
        ("u = 0.5", 'u = "0.5"'),
        ("central-upwind", "Central_Upwind"),
    ],
)
def test_spellings(old, new):
    assert_like_clean(written(CLEAN.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma =", "gama =", "case.toml: gas.gama: unknown key; did you mean gamma"),
        ("gamma = 1.4", "cfl = 0.4", "did you mean time.cfl"),
        ("1.4", "1,4", "write 1.4, not 1,4"),
        ("1.4", '"1,4"', "write 1.4, not 1,4"),
        ("2 + x", "2,5 + x", "write 2.5, not 2,5"),
        ("2 + x", "where(x < 0,5, 1, 2)", "write 0.5, not 0,5"),
        ("[0.0, 2.0]", "[0,0, 2,0]", "decimals take a point"),
        ("0.5", ".5", "digit on both sides"),
        ('"free"', "free", "go in quotes"),
        ("1.4", "1", "gas.gamma: must be above 1"),
        ("1.4", "nan", "gas.gamma: must be finite"),
        ("[10, 4]", "[10.5, 4]", "whole number"),
        ("[10, 4]", "[1e6, 1e6]", "limit"),
        ('"free"', '["periodic", "wall"]', "periodic side opposite"),
        ('"free"', '["inflow", "wall"]', "boundary.x.rho: is missing"),
        ("rho =", "rh0 =", "unused helper; did you mean rho"),
        ('v = "y"', 'v = "w"\nw = "v"', "depends on itself"),
        ("2 + x", "2 + z", "unknown name z"),
        ("2 + x", "x > 0 & y > 0", "in brackets"),
        ("2 + x", "__import__('os').getcwd()", "other than arithmetic"),
        ("2 + x", "open(1)", "unknown function open"),
        ("2 + x", "x.real", "other than arithmetic"),
        ("2 + x", "9**9**9", "initial.p: must be finite"),
        ("2 + x", "-" * 500 + "x", "nested"),
        ("2 + x", "x+" * 3000 + "x", "longer than the limit"),
        ("2 + x", "0.5 - x", "initial.p: must be positive, but is -0.05 at x = 0.55"),
        ("2 + x", "sqrt(0.5 - x)", "not a number at x = 0.55"),
        ("end = 0.1", "end = 1\n[output]\nevery = 1e-9", "limit of 100000 snapshots"),
        ("end = 0.1", "end = 0.1\nstartup_steps = 3", "startup_dt"),
        ("# a", "#" + "x" * 200_000, "larger than the limit"),
        ("gamma = 1.4", "a." * 20_000 + "b = 1", "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(old, new, message, capsys):
    assert main(["run", written(CLEAN.replace(old, new)), "--backend", "numpy"]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["case.toml"]


def test_all_mistakes_are_reported_at_once():
    text = (
        CLEAN.replace("gamma", "gama")
        .replace('"wall"', '"wal"')
        .replace("0.1", "-1")
        .replace("sin", "sine")
    )
    with pytest.raises(CaseError) as caught:
        load_case(written(text))
    keys = [line.split(": ")[1] for line in str(caught.value).splitlines()]
    assert keys == ["gas.gama", "time.end", "boundary.y", "initial.rho"]


def test_a_grid_too_large_for_memory_is_refused(capsys):
    assert main(["run", "gresho", "--set", "grid.cells=[1e5,1e5]", "--backend", "cpu"]) == 2
    assert "needs 1.0 TB" in capsys.readouterr().err


def test_a_discarded_branch_may_be_infinite():
    assert start(written(CLEAN), {"initial.rho": "where(x > 2, 1 / (x - x), 3)"})["rho"].max() == 3


@pytest.mark.parametrize("name", shipped_cases())
def test_a_resolved_case_reads_back_as_itself(name):
    case = load_case(name)
    assert load_case(written(case.to_toml())).settings == case.settings


def test_python_functions_and_arrays():
    expected = start(written(CLEAN))
    overrides = {
        "initial.rho": expected["rho"],
        "initial.v": lambda x, y: y,
        "initial.p": lambda x, y, t: 2 + x + t,
    }
    assert_same_fields(start("case.toml", overrides), expected, 1e-15)
    with pytest.raises(CaseError, match=r"initial.rho: has shape \(10, 4\)"):
        start("case.toml", {"initial.rho": expected["rho"].T})


def from_file(name, cells=(10, 4)):
    tables = tomllib.loads(CLEAN) | {"initial": {"file": name}}
    return start(tables, {"grid.cells": cells})


def write_netcdf(fields, axes):
    with netCDF4.Dataset("start.nc", "w") as file:
        for axis, size in zip(axes, fields["rho"].shape, strict=True):
            file.createDimension(axis, size)
        for name, values in fields.items():
            file.createVariable(name, values.dtype, tuple(axes))[:] = values
    return "start.nc"


@pytest.mark.parametrize("kind", ["netcdf", "npz", "fortran"])
@pytest.mark.parametrize("axes", ["yx", "xy"])
@pytest.mark.parametrize("cells", [(10, 4), (6, 6)])
def test_initial_files_in_either_order_and_float32(kind, axes, cells):
    expected = start(written(CLEAN), {"grid.cells": cells})
    del expected["p2"]
    order = "F" if kind == "fortran" else "C"
    stored = {
        k: np.array(v if axes == "yx" else v.T, "f4", order=order) for k, v in expected.items()
    }
    np.savez_compressed("start.npz", dims=list(axes), **stored)
    name = write_netcdf(stored, axes) if kind == "netcdf" else "start.npz"
    assert_same_fields(from_file(name, cells), expected, 1e-7)


def test_an_output_file_starts_another_run_with_all_its_digits():
    overrides = {"grid.cells": [16, 16], "gas.mach": 1e-9, "time.end": 0.1}
    gpueuler.run("gresho", overrides=overrides, backend="numpy", quiet=True)
    tables = load_case("gresho", overrides).settings | {"initial": {"file": "gresho.nc"}}
    with netCDF4.Dataset("gresho.nc") as file:
        np.testing.assert_allclose(start(tables)["p2"], file["p2"][-1], rtol=1e-14)


def test_faults_in_initial_files_are_named():
    good = {name: np.ones((4, 10)) for name in ("rho", "u", "v", "p")}
    hole = np.ma.masked_array(np.ones((4, 10)), np.eye(4, 10))
    for fields, message in [
        ({"rho": good["rho"]}, "no variable u, v, p"),
        (good | {"u": hole}, "u: must be finite.* missing .* x = 0.05, y = 0.25"),
        (good | {"rho": 0 * good["rho"]}, "rho: must be positive"),
    ]:
        with pytest.raises(CaseError, match=message):
            from_file(write_netcdf(fields, "yx"))
    np.savez("start.npz", **good | {"p": np.array([None])})
    for name, message in [
        ("start.npz", "not real numbers"),
        ("absent.nc", "no such file"),
        (written(CLEAN), "format"),
    ]:
        with pytest.raises(CaseError, match=message):
            from_file(name)


TOKENS = [
    *"xyt()+-*/^<>,.&|~%[]'= 019ej_\n\\",
    "**",
    "where",
    "sin",
    "1e308",
    "lambda",
    "if",
    "else",
    "np.",
]
ANY_VALUE = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.dates()
    | st.sampled_from(["wall", "inflow", "x", 10**400]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "p", "rho", ""]), inner)
    ),
    max_leaves=5,
)
ANY_KEY = st.sampled_from(
    [f"{section}.{key}" for section in KEYS for key in KEYS[section]]
    + [*KEYS, "title", "boundary", "boundary.x", "initial"]
    + [f"initial.{key}" for key in ("rho", "p", "p0", "p2", "file", "exact", "extra")]
)


@settings(max_examples=500)
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join))
def test_any_formula_gives_numbers_or_is_refused(text):
    try:
        formula = Formula(text, "xyt")
    except ValueError as error:
        assert str(error)
    else:
        assert np.asarray(formula(lambda name: np.arange(3.0))).dtype == float


@settings(max_examples=500)
@given(ANY_KEY, ANY_VALUE)
def test_any_value_starts_or_is_refused(key, value):
    with contextlib.suppress(CaseError):
        case = load_case(tomllib.loads(CLEAN), {key: value})
        assert tomllib.loads(case.to_toml())
        if math.prod(case.cells) < 1000:
            assert all(np.isfinite(values).all() for values in start(case).values())


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.binary(max_size=4))
def test_any_damage_to_a_file_loads_or_is_refused(tmp_path_factory, at, length, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(CLEAN.encode()[:at] + junk + CLEAN.encode()[at + length :])
    with contextlib.suppress(CaseError):
        assert load_case(path).end > 0


@pytest.mark.parametrize("edge", [-1, 0.5, 2])
@pytest.mark.parametrize("text", ["where(x < t, y, 3 * x)", "y if x < t else 3 * x"])
def test_where_chooses_for_none_some_or_all_of_the_points(text, edge):
    x, y = np.linspace(0, 1, 5)[None, :], np.linspace(4, 5, 3)[:, None]
    found = Formula(text, "xyt")({"x": x, "y": y, "t": np.float64(edge)}.get)
    np.testing.assert_array_equal(np.broadcast_to(found, (3, 5)), np.where(x < edge, y, 3 * x))
