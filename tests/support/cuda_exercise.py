"""Launches every kernel on the double and compares with NumPy. Run as a script, for a sanitizer."""

import sys
from unittest import mock

import cuda_double
import numpy as np
from flows import (
    assert_same_fields,
    lopsided,
    obstructed,
    patched,
    reacting,
    stepped,
    stiff,
    tube,
    with_metric,
    with_plate,
)

from gpueuler import load_case
from gpueuler.monitors.gauges import Gauges

# Smaller than a tile; not a multiple of one; several tiles wide and high.
GRIDS = [(5, 3), (125, 4), (251, 66)]


@mock.patch(
    "gpueuler.methods.adaptive.low_mach.accuracy.OF_START", 0.1
)  # more iterations check nothing more
def exercise(
    cells,
    schemes=(
        "compressible",
        "heun",
        "primitive",
        "dual-blend",
        "low-mach",
        "heavy",
        "guarded",
        "slow-terms",
        "fast-terms",
        "slow-bodies",
        "fast-bodies",
        "skip",
        "resolve",
        "slow-stiff",
        "fast-stiff",
        "slow-round",
        "fast-round",
        "stretched",
        "slow-plate",
        "fast-plate",
        "slow-reacting",
        "fast-reacting",
    ),
):
    for scheme in schemes:
        if scheme == "guarded":
            case = load_case(
                tube((1, -9, 0.01), (0.01, 19, 0.01), 1),
                {"grid.cells": cells, "scheme.symmetric": True},
            )
        elif scheme in ("skip", "resolve"):
            case = patched(scheme, cells, **{"pressure.tolerance": 0.1, "time.end": 0.01})
        elif scheme == "stretched":
            case = with_metric("compressible", scheme, cells)
        elif scheme.endswith("round"):
            more = {"pressure.tolerance": 0.1, "time.acoustic_cfl": 0.05, "gas.mixing": 0}
            case = with_metric(scheme[:5] + "terms", "xy"[scheme == "fast-round"], cells, **more)
        elif scheme.endswith("plate"):  # which no thinner grid can hold
            more = {"pressure.tolerance": 0.1, "time.acoustic_cfl": 0.05, "gas.mixing": 0}
            case = with_plate(
                scheme[:5] + "terms", "stretched", np.maximum(cells, (22, 17)).tolist(), **more
            )
        elif scheme.endswith("reacting"):
            more = {"pressure.tolerance": 0.1, "time.acoustic_cfl": 0.05, "obstacles": {}}
            case = reacting(scheme[:5] + "terms", cells, **more)
        elif scheme.endswith("stiff"):
            ramp = {"obstacles": {"ramp": {"shape": "x - 0.6 + 0.3 * y", "heat_flux": 1}}}
            case = stiff(scheme[:5] + "terms", cells, **ramp | {"pressure.tolerance": 0.1})
        elif scheme.endswith("bodies"):
            more = {"pressure.tolerance": 0.1, "time.acoustic_cfl": 0.05, "gas.mixing": 0}
            more |= {"obstacles": {"ramp": {"shape": "x - 0.6 + 0.3 * y", "temperature": 1}}}
            case = obstructed(scheme[:5] + "terms", "open-y", cells, **more)
        else:
            case = lopsided(
                scheme,
                {"heavy": "open-y", "primitive": "open-y", "low-mach": "wall"}.get(
                    scheme, "corner"
                ),
                cells,
                **{"pressure.tolerance": 0.1, "scheme.symmetric": scheme in ("heavy", "fast-terms")}
                | ({"time.acoustic_cfl": 0.05, "gas.mixing": 0} if scheme == "slow-terms" else {})
                | ({"initial.jump": 0, "initial.rho": "1 + jump"} if scheme == "low-mach" else {}),
            )
        # A second step differs from the first, and the fourth measures how steady the flow is.
        steps = {"compressible": 2, "low-mach": 2, "slow-terms": 2, "fast-reacting": 4}.get(
            scheme, 1
        )
        ours, reference = (stepped(case, name, steps) for name in ("cuda", "numpy"))
        assert_same_fields(ours.fields(), reference.fields(), 1e-8)
        if scheme in ("compressible", "fast-terms", "fast-bodies", "fast-round"):
            np.testing.assert_allclose(
                Gauges(ours.domain, ours.state, ours.loads).read(),
                Gauges(reference.domain, reference.state, reference.loads).read(),
                atol=1e-10,
            )
    _through_floats(cells)


def _through_floats(cells):
    """Only the V-cycle of a large grid launches these."""
    flow = stepped(lopsided("heun", cells=cells), "cuda", 0).flow
    backend, rows = flow.backend, slice(0, cells[1])
    floats = backend.zeros(flow.mesh.shape, np.dtype("f4"))
    backend.kernels.to_floats(grid=flow.grid, factor=4.0, least=1.0, x=flow.state[1], result=floats)
    backend.kernels.from_floats(grid=flow.grid, factor=0.25, x=floats, result=flow.scratch)
    expected = np.maximum(flow.get_rows(flow.state[1], rows, cells[0]), 0.25).astype("f4")
    np.testing.assert_array_equal(flow.get_rows(flow.scratch, rows, cells[0]), expected)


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
