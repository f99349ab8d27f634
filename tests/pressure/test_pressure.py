"""The pressure solvers against a dense matrix that is written out cell by cell."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from flows import assert_same_fields, lopsided, obstructed, stepped

from gpueuler import RunError, load_case
from gpueuler.backends.host_fft import HostFFT
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import BoundaryType
from gpueuler.pressure import cg, mixed_precision
from gpueuler.pressure.spectral import SpectralSolver
from gpueuler.time_loop import TimeLoop, build_domain


def second_difference(count, spacing, periodic):
    matrix = np.zeros((count, count))
    for i in range(count):
        for neighbour in (i - 1, i + 1):
            matrix[i, neighbour % count if periodic else min(max(neighbour, 0), count - 1)] += 1
            matrix[i, i] -= 1
    return matrix / spacing**2


@pytest.mark.parametrize("k", [0.0, -1e-4, 0.3, 1e18, 1e40])
@pytest.mark.parametrize("cells", [(8, 6), (7, 11), (1, 9), (9, 1), (2, 2)])
@pytest.mark.parametrize("mix", ["periodic", "wall", "channel-x", "channel-y"])
@pytest.mark.parametrize("host", ["cpu", "numpy"])
def test_the_spectral_solve_is_exact(host, mix, cells, k):
    domain = build_domain(lopsided("low-mach", mix, cells), host)
    (nx, ny), (dx, dy) = cells, domain.case.spacing
    along_x = second_difference(nx, dx, mix in ("periodic", "channel-x"))
    along_y = second_difference(ny, dy, mix in ("periodic", "channel-y"))
    laplacian = np.kron(np.eye(ny), along_x) + np.kron(along_y, np.eye(nx))
    wanted = np.random.default_rng(1).normal(size=nx * ny)
    wanted -= wanted.mean()
    source, result = domain.backend.zeros((2, *domain.mesh.shape))
    cells_of(domain.grid, source)[:] = (wanted - k * laplacian @ wanted + 5).reshape(ny, nx)
    SpectralSolver(domain.mesh, domain.backend).solve(k, source, result)
    np.testing.assert_allclose(cells_of(domain.grid, result).ravel(), wanted, atol=1e-11)


@pytest.mark.parametrize("k", [0.3, 1e18])
@pytest.mark.parametrize("cells", [(8, 6), (7, 11), (1, 9), (9, 1)])
@pytest.mark.parametrize("outlets", [[0], [1], [0, 1], [2], [3], [2, 3], [1, 2], [0, 1, 2, 3]])
@pytest.mark.parametrize("host", ["cpu", "numpy"])
def test_it_is_exact_with_outlets_too(host, outlets, cells, k):
    domain = build_domain(lopsided("low-mach", "wall", cells), host)
    (nx, ny), spacing = cells, domain.case.spacing
    axes = [second_difference(cells[n], spacing[n], False) for n in (0, 1)]
    for axis, end in (divmod(side, 2) for side in outlets):
        axes[axis][-end, -end] -= 2 / spacing[axis] ** 2
    laplacian = np.kron(np.eye(ny), axes[0]) + np.kron(axes[1], np.eye(nx))
    wanted, field = (
        np.random.default_rng(1).normal(size=nx * ny),
        domain.backend.zeros(domain.mesh.shape),
    )
    cells_of(domain.grid, field)[:] = (wanted - k * laplacian @ wanted).reshape(ny, nx)
    sides = tuple(
        BoundaryType.OUTLET if side in outlets else BoundaryType.WALL for side in range(4)
    )
    solver = SpectralSolver(dataclasses.replace(domain.mesh, sides=sides), domain.backend)
    solver.solve(k, field, field)
    np.testing.assert_allclose(cells_of(domain.grid, field).ravel(), wanted, atol=1e-11)


@pytest.mark.parametrize("k", [1e-3, 1e18])
@pytest.mark.parametrize("mix", ["periodic", "wall"])
@pytest.mark.parametrize("host", ["cpu", "numpy"])
def test_it_is_exact_with_layers_that_differ(host, mix, k):
    domain, random = (
        build_domain(lopsided("low-mach", mix, (6, 37)), host),
        np.random.default_rng(3),
    )
    (dx, dy), (weight, inv_c2) = domain.case.spacing, 10 ** random.uniform(-2, 0, (2, 37, 1))
    wanted = random.normal(size=(37, 6))
    wanted -= np.average(wanted, weights=weight + 0 * wanted)
    padded, inertias = (
        np.pad(a, 1, "wrap" if mix == "periodic" else "edge") for a in (wanted, inv_c2)
    )
    upward = np.diff(padded[:, 1:-1], axis=0) * 2 / (inertias[1:, :1] + inertias[:-1, :1])
    divergence = np.diff(padded[1:-1], 2) / inv_c2 / dx**2 + np.diff(upward, axis=0) / dy**2
    field = domain.backend.zeros(domain.mesh.shape)
    cells_of(domain.grid, field)[:] = weight * (wanted + 5) - k * divergence
    solver = SpectralSolver(domain.mesh, domain.backend)
    solver.lines.set_row_coefficients(weight[:, 0], inv_c2[:, 0])
    solver.solve(k, field, field)
    np.testing.assert_allclose(cells_of(domain.grid, field), wanted, atol=1e-10)


@pytest.mark.parametrize("stiffness", [1, 1e4, 1e8, 1e20, 1e40])
@pytest.mark.parametrize(("mix", "turns"), [("periodic", 2), ("wall", 1)])
def test_a_tall_grids_row_means_keep_their_digits(mix, turns, stiffness, backend):
    domain = build_domain(lopsided("low-mach", mix, (3, 1001)), backend)
    angle = turns * np.pi / 1001
    wave = np.cos(angle * (np.arange(1001) + 0.5))[:, None].repeat(3, axis=1)
    source, result = domain.backend.zeros((2, *domain.mesh.shape))
    domain.put_rows(source, 0, wave + 5)
    SpectralSolver(domain.mesh, domain.backend).solve(
        stiffness * domain.case.spacing[1] ** 2, source, result
    )
    gain = 1 + 4 * stiffness * np.sin(angle / 2) ** 2
    np.testing.assert_allclose(
        gain * domain.get_rows(result, slice(0, 1001)), wave, rtol=0, atol=1e-11
    )


@pytest.mark.parametrize("length", [1, 7, 12])
@pytest.mark.parametrize("ufuncs", ["present", "missing", "changed"])
def test_row_transforms_outlive_numpys_internals(monkeypatch, length, ufuncs):
    public = SimpleNamespace(rfft=np.fft.rfft, irfft=np.fft.irfft)
    if ufuncs == "changed":
        vars(public)["_pocketfft_umath"] = SimpleNamespace(
            **dict.fromkeys(("rfft_n_odd", "rfft_n_even", "irfft"), lambda _, __, out: out.fill(1))
        )
    if ufuncs != "present":
        monkeypatch.setattr(np, "fft", public)
    fft, lines = (
        HostFFT(2, length, 1, np.dtype(float)),
        np.random.default_rng(2).normal(size=(2, length)),
    )
    spectrum, back = np.zeros((2, length // 2 + 1), complex), np.zeros_like(lines)
    fft.forward(lines, spectrum)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length), np.arange(length // 2 + 1)) / length)
    np.testing.assert_allclose(spectrum, lines @ waves, atol=1e-13)
    fft.inverse(spectrum, back)
    np.testing.assert_allclose(back, length * lines, atol=1e-13)


def test_cg_repairs_an_inexact_spectral_solve(backend, monkeypatch):
    case = lopsided("dual-low", "corner")
    expected, solve = stepped(case, backend).fields()["p2"], SpectralSolver.solve
    monkeypatch.setattr(
        SpectralSolver, "solve", lambda self, k, *planes: solve(self, 1.5 * k, *planes)
    )
    simulation = stepped(case, backend)
    assert simulation.method.max_iterations > 0
    np.testing.assert_allclose(simulation.fields()["p2"], expected, atol=1e-9)


def test_a_solve_that_does_not_converge_is_an_error(backend, monkeypatch):
    simulation = TimeLoop.start(lopsided("heavy", cells=(40, 30)), backend)
    monkeypatch.setattr(cg, "MAX_ITERATIONS", 2)
    with pytest.raises(RunError, match=r"step 1, .*did not converge in 2 iterations"):
        simulation.step()


@pytest.mark.parametrize("cells", [(400, 12), (12, 400), (1, 700), (131, 67)])
@pytest.mark.parametrize("mix", ["periodic", "corner", "open-x"])
def test_multigrid_copes_with_stretched_and_odd_grids(mix, cells):
    case = lopsided("heavy", mix, cells, **{"initial.jump": 999, "pressure.tolerance": 1e-8})
    assert stepped(case, "cpu", 2).method.max_iterations <= 30


@pytest.mark.parametrize("mach", [1e-3, 1e-10])
@pytest.mark.parametrize("scheme", ["heavy", "bodies"])
def test_a_v_cycle_in_floats_gives_the_answer_of_doubles(scheme, mach, backend, monkeypatch):
    more = {"gas.mach": mach, "initial.jump": 999, "pressure.tolerance": 1e-10}
    case = obstructed("heavy", **more) if scheme == "bodies" else lopsided("heavy", **more)
    doubles = stepped(case, "cpu", 2)
    monkeypatch.setattr(mixed_precision, "MIN_CELLS", 1)
    floats = stepped(case, backend, 2)
    assert len(floats.domain.backend.in_each_precision) == 2
    assert floats.method.solver.iterations > 0
    assert_same_fields(floats.fields(), doubles.fields(), 1e-8)


def test_at_the_usual_tolerance_it_takes_no_more_iterations(monkeypatch):
    case = load_case("heavy-drop", {"grid.cells": [150, 150]})
    doubles = stepped(case, "cpu", 12).method.solver.iterations
    monkeypatch.setattr(mixed_precision, "MIN_CELLS", 1)
    assert stepped(case, "cpu", 12).method.solver.iterations <= 1.05 * doubles
