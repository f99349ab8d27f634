"""Launches every kernel on the cuda back end, and compares with cpu.

Run it as a script to use the test double under a sanitizer.
"""

import sys
from unittest import mock

import cuda_double
import numpy as np
from flows import assert_same_fields, stepped
from regression import CASES

from gpueuler.monitors.gauges import Gauges

# Smaller than a tile; not a multiple of one; several tiles wide and high.
GRIDS = [(5, 3), (125, 4), (251, 66)]
# The stand-in is slow, and more iterations of a solver would check nothing more.
LOOSE = {"pressure.tolerance": 0.1}
MILD = LOOSE | {"time.acoustic_cfl": 0.05, "gas.mixing": 0}
HEATED_RAMP = {"obstacles": {"ramp": {"shape": "x - 0.6 + 0.3 * y", "heat_flux": 1}}}
NO_BODY = MILD | {"obstacles": {}}
# Regression cases that together launch every kernel, each with its steps and its overrides. A
# second step differs from the first, and the fourth measures how steady the flow is.
EXERCISES = {
    "compressible": (2, LOOSE),
    "heun": (1, LOOSE),
    "primitive": (1, LOOSE),
    "dual-blend": (1, LOOSE),
    "low-mach": (2, LOOSE),
    "heavy": (1, LOOSE),
    "near-vacuum": (1, {}),
    "fourth-order": (1, {}),
    "slow-terms": (2, MILD),
    "fast-terms": (1, LOOSE),
    "slow-bodies": (1, MILD),
    "fast-bodies": (1, MILD),
    "slow-patches": (1, LOOSE | {"time.end": 0.01}),
    "fast-patches": (1, LOOSE | {"time.end": 0.01}),
    "slow-stiff": (1, LOOSE | HEATED_RAMP),
    "fast-stiff": (1, LOOSE | HEATED_RAMP),
    "slow-round": (1, MILD),
    "fast-round": (1, MILD),
    "stretched": (1, {}),
    "slow-sealed": (1, MILD),
    "fast-sealed": (1, MILD),
    "slow-reacting": (2, NO_BODY),
    "fast-reacting": (4, NO_BODY),
    "slow-gases": (1, LOOSE),
    "fast-gases": (1, LOOSE),
    "slow-moving": (1, LOOSE),
    "fast-moving": (1, LOOSE),
    "peaks": (1, LOOSE),
    "steady-bodies": (1, {"obstacles": {"rod": "hypot(x - 0.6, y - 0.15) - 0.2"}}),
    "steady-closed": (3, {}),
}


@mock.patch("gpueuler.methods.adaptive.low_mach.accuracy.STARTUP_TOLERANCE", 0.1)
@mock.patch("gpueuler.methods.steady.multigrid.FIRST_GUESS_CYCLES", 1)
def exercise(cells, names=EXERCISES):
    for name in names:
        steps, overrides = EXERCISES[name]
        # No thinner grid can hold the plate and the shell.
        own_cells = np.maximum(cells, (22, 17)).tolist() if "sealed" in name else cells
        own_cells = np.maximum(own_cells, 12).tolist() if "moving" in name else own_cells
        if name.startswith("steady"):  # which needs a coarser level; but many would be slow
            own_cells = np.clip(cells, (18, 14) if "bodies" in name else (8, 3), (130, 14)).tolist()
        ours, reference = (
            stepped(CASES[name](own_cells, **overrides), backend, steps)
            for backend in ("cuda", "cpu")
        )
        assert_same_fields(ours.fields(), reference.fields(), 1e-8)
        if name in ("compressible", "fast-terms", "fast-bodies", "fast-round", "fast-gases"):
            gauges = (Gauges(own.domain, own.state, own.loads).read() for own in (ours, reference))
            np.testing.assert_allclose(*gauges, atol=1e-10)
    _through_floats(cells)


def _through_floats(cells):
    """Only the V-cycle of a large grid launches these."""
    loop = stepped(CASES["heun"](cells), "cuda", 0)
    domain, rows = loop.domain, slice(0, cells[1])
    source, result = loop.state.current.array[1], loop.state.scratch
    floats = domain.backend.zeros(domain.mesh.shape, np.dtype("f4"))
    domain.kernels.to_floats(factor=4.0, lower=1.0, x=source, result=floats)
    domain.kernels.from_floats(factor=0.25, x=floats, result=result)
    expected = np.maximum(domain.get_rows(source, rows), 0.25).astype("f4")
    np.testing.assert_array_equal(domain.get_rows(result, rows), expected)


if __name__ == "__main__":
    sys.modules.update(cuda_double.modules())
    if cuda_double.kernels.SANITIZER == "thread":
        # Threads meet only in marches, tiles, blocks and reductions, and these have every kind.
        exercise(GRIDS[0], ("compressible", "dual-blend", "low-mach", "heavy", "fast-bodies"))
        tiled = (125, 9)  # blocks run one at a time, so more of them would show no further race
    else:
        exercise(GRIDS[0])
        tiled = (125, 66)  # two tiles each way
    # Launches are slow on real threads, so the larger grids get only what has tiles.
    exercise(GRIDS[1], ("heun", "primitive", "heavy"))
    exercise(tiled, ("compressible", "dual-blend", "low-mach", "stretched"))
    exercise((125, 2), ("fast-terms",))
