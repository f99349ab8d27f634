"""The one-step formula of kernels/adaptive/transport.cuh, along the last axis."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.paper_fluxes import minmod


def correction(
    velocity: Array, courant: Array, jumps: Array, uses_mp: bool, is_open: Array | None = None
) -> Array:
    """Return the limited correction to the upwind value, times the signed Courant number.

    `jumps` and `is_open` have two more faces at each end.
    """
    count = velocity.shape[-1]
    around = {n: jumps[..., 2 + n :][..., :count] for n in range(-2, 3)}
    if is_open is not None:
        around[0] = np.where(is_open[..., 2:-2], around[0], 0)
        for way in (-1, 1):
            is_reached = np.True_
            for n in (way, 2 * way):
                is_reached = is_reached & is_open[..., 2 + n :][..., :count]
                around[n] = np.where(is_reached, around[n], uses_mp * around[n - way])
    far_behind, behind, across, predictor = (
        np.where(velocity > 0, around[n], around[-n]) for n in (-2, -1, 0, 1)
    )
    before, bend, after = behind - far_behind, across - behind, predictor - across
    c3 = (1 + courant) / 3
    c4 = c3 * (courant - 2) / 4
    c5 = -c4 * (courant + 2) / 5
    series = across - c3 * bend + c4 * (after - bend) + c5 * (after - 2 * bend + before)
    unlimited = 0.5 * courant * (1 - courant) * series
    own, upwind = courant * across, (1 - courant) * behind
    if not uses_mp:
        return minmod(unlimited, own, upwind)
    middle = 0.5 * courant * (across - _shared_bend(bend, after))
    curved = 0.5 * (1 - courant) * (behind + _shared_bend(bend, before))
    near, far = [0 * own, own, middle], [0 * own, upwind, curved]
    low = np.maximum(np.min(near, axis=0), np.min(far, axis=0))
    return np.clip(unlimited, low, np.minimum(np.max(near, axis=0), np.max(far, axis=0)))


def _shared_bend(a: Array, b: Array) -> Array:
    return minmod(4 * a - b, 4 * b - a, a, b)
