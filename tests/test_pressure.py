"""The pressure solvers against a dense matrix that is written out cell by cell."""

import numpy as np
import pytest
from flows import lopsided, stepped

from gpueuler import RunError, Simulation
from gpueuler.layout import cells_of
from gpueuler.pressure import cg
from gpueuler.pressure.spectral import SpectralSolver


def second_difference(count, spacing, periodic):
    matrix = np.zeros((count, count))
    for i in range(count):
        for neighbour in (i - 1, i + 1):
            matrix[i, neighbour % count if periodic else min(max(neighbour, 0), count - 1)] += 1
            matrix[i, i] -= 1
    return matrix / spacing**2


@pytest.mark.parametrize("k", [0.0, -1e-4, 0.3, 1e18])
@pytest.mark.parametrize("cells", [(8, 6), (7, 11), (1, 9), (9, 1), (2, 2)])
@pytest.mark.parametrize("mix", ["periodic", "wall", "channel-x", "channel-y"])
def test_the_spectral_solve_is_exact(mix, cells, k):
    flow = Simulation(lopsided("low-mach", mix, cells), "cpu")._flow
    (nx, ny), (dx, dy) = cells, flow.case.spacing
    along_x = second_difference(nx, dx, mix in ("periodic", "channel-x"))
    along_y = second_difference(ny, dy, mix in ("periodic", "channel-y"))
    laplacian = np.kron(np.eye(ny), along_x) + np.kron(along_y, np.eye(nx))
    wanted = np.random.default_rng(1).normal(size=nx * ny)
    wanted -= wanted.mean()
    source, result = flow.spares[0][:2]
    cells_of(flow.grid, source)[:] = (wanted - k * laplacian @ wanted + 5).reshape(ny, nx)
    SpectralSolver(flow.mesh, flow.backend).solve(k, source, result)
    np.testing.assert_allclose(cells_of(flow.grid, result).ravel(), wanted, atol=1e-11)


def test_cg_repairs_an_inexact_spectral_solve(backend, monkeypatch):
    case = lopsided("low-mach", "corner")
    expected, solve = stepped(case, backend).fields()["p2"], SpectralSolver.solve
    monkeypatch.setattr(
        SpectralSolver, "solve", lambda self, k, *planes: solve(self, 1.5 * k, *planes)
    )
    simulation = stepped(case, backend)
    assert simulation._method.most_iterations > 0
    np.testing.assert_allclose(simulation.fields()["p2"], expected, atol=1e-9)


def test_a_solve_that_does_not_converge_is_an_error(backend, monkeypatch):
    monkeypatch.setattr(cg, "MOST_ITERATIONS", 2)
    with pytest.raises(RunError, match=r"step 1, .*did not converge in 2 iterations"):
        stepped(lopsided("heavy", cells=(40, 30)), backend)


@pytest.mark.parametrize("cells", [(400, 12), (12, 400), (1, 700), (131, 67)])
@pytest.mark.parametrize("mix", ["periodic", "corner", "open-x"])
def test_multigrid_copes_with_stretched_and_odd_grids(mix, cells):
    case = lopsided("heavy", mix, cells, **{"initial.jump": 999, "pressure.tolerance": 1e-8})
    assert stepped(case, "cpu", 2)._method.most_iterations <= 30
