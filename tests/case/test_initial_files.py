"""Other programs' arrays as initial values: read as their authors meant them, or refused."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray

import gpueuler
from gpueuler import CaseError

N = 8
X, Y = (np.arange(N) + 0.5) / N, 2 + (np.arange(N) + 0.5) / N
RHO = 1 + X + 10 * (Y[:, None] - 2) ** 2  # by (y, x)
FIELDS = {"rho": RHO, "u": 0.1 * RHO, "v": -0.2 * RHO, "p": 1 + RHO}


def start(initial, cells=(N, N), assumed=None, **overrides):
    tables = {
        "grid": {"x": [0, 1], "y": [2, 3], "cells": list(cells)},
        "boundary": {"x": "wall", "y": "wall"},
        "initial": {"file": initial} if isinstance(initial, str) else initial,
        "time": {"end": 1},
    }
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        fields = gpueuler.Simulation(tables, "numpy", overrides=overrides).fields()
    messages = " ".join(str(warning.message) for warning in said)
    assert assumed in messages if assumed else "initial" not in messages
    return fields


def assert_right(fields):
    for name, values in FIELDS.items():
        np.testing.assert_allclose(fields[name], values, rtol=1e-12)


def dataset(x="x", y="y", places=True):
    arrays = {name: ((y, x), values) for name, values in FIELDS.items()}
    return xarray.Dataset(arrays, {x: X, y: Y} if places else {})


def saved(data):
    data.to_netcdf("start.nc")
    return "start.nc"


@pytest.mark.parametrize("places", [True, False])
@pytest.mark.parametrize(
    ("x", "y"),
    [("xC", "yC"), ("nx", "ny"), ("x1", "x2"), ("x", "z"), ("lon", "lat"), ("X", "Y"), ("xF", "b")],
)
def test_axes_are_known_by_their_names(x, y, places):
    for order in ((x, y), (y, x)):
        assert_right(start(saved(dataset(x, y, places).transpose(*order))))


def test_or_by_attributes_or_values():
    data = dataset("a", "b", places=False).assign_coords(a=("a", X, {"axis": "X"}))
    assert_right(start(saved(data.transpose("a", "b"))))
    assert_right(start(saved(dataset("a", "b").transpose("a", "b"))))
    assert_right(start(saved(dataset("a", "b", places=False)), assumed="taken for (y, x)"))


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.isel(y=slice(None, None, -1)).rename(y="lat"),
        lambda data: data.isel(x=slice(None, None, -1)).rename(x="xC").transpose(),
        lambda data: data.rename(rho="Density", p="PRESSURE", u="U", v="velocity_y"),
        lambda data: data.expand_dims(z=[7.0], member=1),
        lambda data: xarray.concat([2 * data, data], "time").transpose("x", "time", "y"),
        lambda data: data.rename(y="z", v="w").assign(v=7.0),
        lambda data: data.assign(T=data.p / data.rho).drop_vars("rho"),
        lambda data: data.assign_coords(x=X.astype("f4")),
    ],
)
def test_untidy_files_and_datasets(change):
    assert_right(start(saved(change(dataset()))))
    assert_right(start(change(dataset())))


def test_scalars_profiles_and_single_arrays():
    data = dataset().assign(u=0.5, p=("y", Y))
    for initial in (saved(data), {name: data[name].T for name in FIELDS}):
        fields = start(initial)
        np.testing.assert_allclose(fields["u"], 0.5)
        np.testing.assert_allclose(fields["p"], Y[:, None] + 0 * X)
        np.testing.assert_allclose(fields["rho"], RHO)


def test_archives_with_meshes_lines_or_nothing():
    turned = {name: values.T for name, values in FIELDS.items()}
    for indexing, fields in (("ij", turned), ("xy", FIELDS)):
        x, y = np.meshgrid(X, Y, indexing=indexing)
        np.savez("start.npz", x=x, Y=y, **fields)
        assert_right(start("start.npz"))
    np.savez("start.npz", x=X, y=Y, **FIELDS)
    assert_right(start("start.npz", assumed="taken for (y, x)"))
    np.savez("start.npz", x=X, y=Y[::-1], **{k: v[::-1] for k, v in FIELDS.items()})
    assert_right(start("start.npz", assumed="taken for (y, x)"))
    np.savez("start.npz", x=X, y=Y + 5, **FIELDS)
    with pytest.raises(CaseError, match="covers"):
        start("start.npz")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda data: data.assign_coords(x=100 * X - 50),
            r"covers \[-50, 50\], but grid.x is \[0, 1\]",
        ),
        (lambda data: data.expand_dims(z=3), "more than two dimensions"),
    ],
)
def test_what_contradicts_the_case_is_refused(change, message):
    with pytest.raises(CaseError, match=message):
        start(saved(change(dataset())))


def test_other_formats_and_scalings_are_named():
    np.save("start.npy", RHO)
    Path("start.csv").write_text("1,2")
    for name in ("start.npy", "start.csv"):
        with pytest.raises(CaseError, match=r"NetCDF and NumPy's \.npz"):
            start(name)
    start(saved(dataset().assign_attrs(mach=1e-3)), assumed="gas.mach = 0.001, and the case has 1")


@pytest.mark.parametrize("cells", [(32, 32), (3, 5), (11, 20)])
def test_another_resolution_keeps_mass_and_momentum(cells):
    fields = start(saved(dataset()), cells)
    assert fields["rho"].mean() == pytest.approx(RHO.mean(), rel=1e-14)
    assert (fields["rho"] * fields["v"]).mean() == pytest.approx(-0.2 * (RHO**2).mean(), rel=1e-14)
    assert RHO.min() - 1e-12 <= fields["rho"].min() and fields["rho"].max() <= RHO.max() + 1e-12
    if cells[0] == 32:  # no staircase
        np.testing.assert_allclose(np.diff(fields["rho"])[:, 4:-4], 1 / 32)
