"""The kernel of kernels/flow/peaks.cu that every case with a probe needs."""

import numpy as np

from gpueuler.physics.gas import to_primitive


def track_probes(*, gas, stencils, conserved, state, extremes):
    cells = state.reshape(4, -1)[:, stencils[:, :4].astype(int)].astype(float)
    q = (to_primitive(gas, cells) if conserved else cells)[3]
    p = gas.p0 + (stencils[:, 4:] * q).sum(axis=1)
    np.maximum(extremes, np.column_stack([p, -p]), out=extremes)
