"""Run under mpiexec: every scheme and boundary into files, which test_mpi.py compares."""

import contextlib
import sys
import warnings
from unittest import mock

import cuda_double
import numpy as np
import xarray
from flows import (
    SCHEMES,
    lopsided,
    obstructed,
    patched,
    reacting,
    steady,
    stiff,
    tube,
    with_metric,
    with_plate,
)
from regression import CASES

import gpueuler
from gpueuler.case.meshing import mesh_of
from gpueuler.grid.launcher import launched_ranks
from gpueuler.pressure import mixed_precision
from gpueuler.pressure.five_point import StiffSolver
from gpueuler.pressure.v_cycle import VCycle
from gpueuler.time_loop import TimeLoop


def cases(backend, ranks):
    few = backend != "cpu" or ranks > 2  # ranks beyond the cores wait on each other slowly
    # Ranks split only y, so these cover each kind of side that a slab can end on.
    mixes = ["periodic", "open-y"] + ([] if few else ["corner", "open-x", "inflow-only"])
    schemes = (
        ["compressible", "dual-blend", "low-mach", "heavy", "slow-terms", "fast-terms"]
        if few
        else SCHEMES
    )
    brief = {"time.end": 0.03, "output.fields": "vorticity"}
    found = {f"{s}-{m}": lopsided(s, m, (29, 23), **brief) for s in schemes for m in mixes}
    found["vacuum"] = gpueuler.load_case(tube((1, -9, 0.01), (1, 9, 0.01), 0.02, 48, axis="y"))
    found["thin"] = lopsided("compressible", "corner", (9, 2 * ranks), **brief)
    found["odd-thin"] = lopsided("heavy", "open-y", (9, 2 * ranks), **brief)
    found["thin-terms"] = lopsided("slow-terms", "corner", (9, 2 * ranks), **brief)
    found["thin-fast-terms"] = lopsided("fast-terms", "wall", (9, 2 * ranks), **brief)
    found["odd-levels"] = lopsided("heavy", "periodic", (45, 27 if few else 58), **brief)
    found["odd-floats"] = found["odd-levels"]
    found["symmetric"] = lopsided("compressible", "open-y", **brief, **{"scheme.symmetric": True})
    seed = xarray.DataArray(1 + np.random.default_rng(0).random((7, 5)), dims=("y", "x"))
    more = {"initial.jump": seed, "initial.u": "0.1 * noise(1)", "probes.a": [0.7, 0.15]}
    more |= {"output.peaks": backend != "numpy"}
    found["seeded"] = lopsided("compressible", **brief, **more)
    for scheme, mix in (("slow-terms", "open-x"), ("fast-terms", "open-x"), ("heavy", "periodic")):
        found[f"bodies-{scheme}"] = obstructed(scheme, mix, **brief)
    for scheme, grid in (("slow-terms", "stretched"), ("fast-terms", "round")):
        found[f"plate-{scheme}"] = with_plate(scheme, grid, **brief)
    for scheme in ("slow-terms", "fast-terms"):
        found[f"reacting-{scheme}"] = reacting(scheme, **brief)
    for sound in ("skip", "resolve"):
        found[f"patches-{sound}"] = patched(sound, **brief)
    if backend != "numpy" and ranks < 3:  # more ranks would have fewer levels, and another path
        short = {"steady.max_iterations": 100, "steady.tolerance": 0.4}
        found |= {
            f"steady-{kind}": steady(kind, (14, 27), **short) for kind in ("bodies", "closed")
        }
    if backend == "cpu":
        for name in ("slow-gases", "fast-gases", "slow-moving", "fast-moving", "fourth-order"):
            found[name] = CASES[name]((14, 27), **{"time.end": 0.3, "pressure.tolerance": 1e-12})
    found["stiff"] = stiff("slow-terms", **{"time.end": 0.004})
    for scheme, kind in (
        ("heavy", "stretched"),
        ("compressible", "stretched"),
        ("slow-terms", "x"),
        ("fast-terms", "y"),
    ):
        found[f"metric-{scheme}"] = with_metric(scheme, kind, (29, 23), **brief)
    return found


def converged_diffusion():
    """A stiff solve stops early, and its multigrid depends on the slabs. Only its limit does
    not."""
    improve = StiffSolver.improve

    def fully(self, x, residual, tolerance, multiply=None):
        improve(self, x, residual, 1e-11, multiply)

    return mock.patch.object(StiffSolver, "improve", fully)


def run(label, case, path, backend, ranks):
    with contextlib.ExitStack() as patches:
        if label == "stiff" and ranks > 3:  # fewer slabs coarsen as the whole grid does
            patches.enter_context(converged_diffusion())
        if label == "odd-floats":
            patches.enter_context(mock.patch.object(mixed_precision, "MIN_CELLS", 1))
        return gpueuler.run(case, path, backend=backend, quiet=True, overwrite=True)


def assert_halos_travel_during_a_launch(name, ranks):
    loop, events = TimeLoop.start(lopsided("compressible", cells=(9, 20 * ranks.size)), name), []
    backend = loop.domain.backend
    begin_swap, from_row = backend.begin_swap, backend.from_row

    def noting_swap(*arguments):
        end = begin_swap(*arguments)
        return lambda: events.append("arrived") or end()

    backend.begin_swap = noting_swap
    backend.from_row = lambda field, row: events.append(row) or from_row(field, row)
    loop.step()
    assert list(dict.fromkeys(events)) == [3, "arrived", 0, 17]


def assert_a_v_cycle_waits_at_most_eight_times(name):
    domain = TimeLoop.start(gpueuler.load_case("heavy-drop", {"grid.cells": [8, 8]}), name).domain
    large = gpueuler.load_case("heavy-drop", {"grid.cells": [512, 512]})
    backend = domain.backend
    mesh = mesh_of(large, backend.ranks.rank, backend.ranks.size).for_elliptic_solver([False] * 4)
    matrix, (source, result, spare) = backend.zeros((2, 3, *mesh.shape))
    matrix.fill(1)
    cycle = VCycle(mesh, backend, domain.halos, matrix)
    cycle.prepare(1)
    with (
        mock.patch.object(backend, "begin_swap", wraps=backend.begin_swap) as swaps,
        mock.patch.object(backend, "download", wraps=backend.download) as downloads,
    ):
        cycle.cycle(source, result, spare)
    assert (swaps.call_count, downloads.call_count) == (6, 1)


if __name__ == "__main__":
    backend, ranks = sys.argv[1], launched_ranks()
    warnings.simplefilter("ignore")
    if backend == "cuda":
        sys.modules.update(cuda_double.modules())
    for name, case in cases(backend, ranks.size).items():
        summary = run(name, case, f"{name}.nc", backend, ranks.size)
        if ranks.rank == 0:
            print(name, summary.cg_iterations)
    assert not ranks.reads_device_memory
    if backend != "numpy":
        assert_halos_travel_during_a_launch(backend, ranks)
    if backend == "cpu":
        assert_a_v_cycle_waits_at_most_eight_times(backend)
    if backend == "cuda":
        assert cuda_double.DEVICE.current == ranks.rank % 2
        assert cuda_double.DEVICE.counts["pinned allocations"] > 0
