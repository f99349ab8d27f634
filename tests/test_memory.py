"""The memory estimate against what a run really allocates, and the declarations behind it."""

import gc
import math
import tracemalloc

import numpy as np
import pytest
from flows import box, lopsided
from regression import CASES

from gpueuler import SetupError, load_case
from gpueuler.backends import open_backend
from gpueuler.case.meshing import mesh_of
from gpueuler.geometry.pipeline import SET_UP_BYTES_PER_CELL, build_geometry
from gpueuler.grid.fields import CellField, FaceField, VectorField
from gpueuler.grid.ranks import Ranks
from gpueuler.memory import estimate_memory
from gpueuler.storage import FieldOwner, declare
from gpueuler.time_loop import TimeLoop, build_domain


def traced_peak(work):
    gc.collect()
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def two_steps(case):
    loop = TimeLoop.start(case, "cpu")
    loop.step(), loop.step()
    return loop


# Diffusion's reserve, in case it becomes stiff, is what the lower bounds leave room for.
@pytest.mark.parametrize(
    ("name", "lowest"),
    [
        ("heun", 0.97),
        ("dual-blend", 0.97),
        ("heavy", 0.97),
        ("slow-terms", 0.7),
        pytest.param("slow-reacting", 0.8, marks=pytest.mark.slow),
        pytest.param("fast-bodies", 0.8, marks=pytest.mark.slow),
        pytest.param("slow-stiff", 0.97, marks=pytest.mark.slow),
        pytest.param("slow-float32", 0.8, marks=pytest.mark.slow),
    ],
)
def test_the_estimate_matches_the_allocations(name, lowest):
    two_steps(CASES[name]())  # so that imports and libraries are not counted
    case = CASES[name]((640, 500), **{"pressure.tolerance": 0.1})
    loop, peak = traced_peak(lambda: two_steps(case))
    memory = loop.domain.memory
    estimate = (memory.implicit if loop.method.solver else memory.explicit).bytes
    assert lowest * estimate < peak < 1.03 * estimate


def with_a_rod(cells):
    return load_case(box((cells, cells)), {"obstacles.rod": "hypot(x - 0.4, y - 0.5) - 0.02"})


def test_the_geometry_needs_no_whole_field_of_doubles():
    build_geometry(with_a_rod(200), Ranks())
    _, peak = traced_peak(lambda: build_geometry(with_a_rod(3000), Ranks()))
    assert peak < SET_UP_BYTES_PER_CELL * 3000**2 < 8 * 3000**2


def test_the_estimate_counts_the_set_up_of_bodies(monkeypatch):
    case = with_a_rod(1000)
    domain, peak = traced_peak(lambda: build_domain(case, "cpu"))
    held = domain.bodies.cut_cells.nbytes
    assert peak - held < domain.memory.set_up_bytes
    of_a_thousandth = estimate_memory(with_a_rod(16000), mesh_of(with_a_rod(16000), 0, 1000), "cpu")
    assert of_a_thousandth.set_up_bytes > 16000**2 > of_a_thousandth.explicit.bytes
    free = domain.memory.explicit.bytes + domain.memory.set_up_bytes // 2
    monkeypatch.setattr("gpueuler.backends.host.free_host_bytes", lambda _: free)
    with pytest.raises(SetupError, match=r"needs .* or more"):
        build_domain(case, "cpu")


class Owner(FieldOwner):
    velocity: VectorField = declare()
    _fluxes: FaceField = declare(restart=True)
    absent: CellField | None = declare(when=lambda case: case.tracers, restart=True)
    later: CellField = declare(lazy=True)


def test_a_declaration_gives_the_allocation_the_estimate_and_the_checkpoint():
    case, owner = lopsided("heun"), Owner()
    mesh = mesh_of(case)
    owner.allocate(case, mesh, open_backend("numpy"))
    assert owner.absent is None and "later" not in vars(owner)
    assert np.shares_memory(owner.velocity.y, owner.velocity.array[1])
    assert Owner.field_bytes(case, mesh) == 5 * 8 * math.prod(mesh.shape) == 5 * owner.later.nbytes
    arrays = {name: own.is_on_faces for name, own in owner.restart_arrays().items()}
    assert arrays == {"fluxes.0": True, "fluxes.1": True} and Owner.restart_count(case) == 2
