"""The kernels of kernels/pressure/tridiagonal.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.structs import Lines


def _factors(lines: Lines, eigenvalues: Array) -> tuple[Array, Array, Array]:
    """The ratio, the pivot, and the root of the characteristic equation's discriminant."""
    shift, coupling = 1 + lines.k * eigenvalues.clip(0), lines.coupling * (eigenvalues >= 0)
    root = np.sqrt(shift * (shift + 4 * coupling))
    pivot = 0.5 * (shift + 2 * coupling + root)
    return coupling / pivot, pivot, root


def sum_lines(*, lines: Lines, eigenvalues: Array, modes: Array, share: Array, work: Array) -> None:
    powers = _factors(lines, eigenvalues)[0] ** np.arange(lines.rows)[:, None]
    share[: 2 * lines.columns + lines.rows] = np.r_[
        (powers[::-1] * modes).sum(axis=0), (powers * modes).sum(axis=0), modes[:, 0]
    ]


def _rank_edges(lines: Lines) -> Array:
    return np.cumsum([0, *map(len, np.array_split(np.arange(lines.ny), lines.ranks))])


def weigh_row_means(*, lines: Lines, shares: Array, sums: Array) -> None:
    edges, parts = _rank_edges(lines), shares.reshape(lines.ranks, -1)[:, 2 * lines.columns :]
    means = np.concatenate([part[:n] for part, n in zip(parts, np.diff(edges), strict=True)])
    means -= means[0]
    extended = means if lines.periodic else np.r_[means, means[::-1]]
    period, rows = len(extended), np.arange(len(extended))
    series = np.r_[0, np.cumsum(_factors(lines, np.zeros(1))[0] ** rows)]
    to_below, to_above = (
        (edges[lines.rank] - 1 - rows) % period,
        (edges[lines.rank + 1] - rows) % period,
    )
    both_ways = series * series[::-1] / series[period]
    up, down = 1 - series[to_below] / series[period], both_ways[period // 2] - both_ways[to_above]
    sums[:] = means.sum(), (up * extended).sum(), up.sum(), (down * extended).sum(), down.sum()


def solve_lines(
    *, lines: Lines, eigenvalues: Array, shares: Array, sums: Array, modes: Array, work: Array
) -> None:
    ratio, pivot, root = _factors(lines, eigenvalues)
    up, down, means = np.hsplit(shares.reshape(lines.ranks, -1), [lines.columns, 2 * lines.columns])
    edges, mean = _rank_edges(lines)[:, None], sums[0] / lines.ny
    me, whole = lines.rank, ratio**lines.ny
    top = (ratio ** (lines.ny - edges[1:]) * up).sum(axis=0)
    bottom = (ratio ** edges[:-1] * down).sum(axis=0)
    if lines.periodic:
        below, above = top / (1 - whole), bottom / (1 - whole)
    else:
        south, north = lines.south_image, lines.north_image
        below = south * (bottom + north * whole * top) / (1 - south * north * whole**2)
        above = north * (top + south * whole * bottom) / (1 - south * north * whole**2)
    carry = ratio ** edges[me] * below + (ratio ** (edges[me] - edges[1 : me + 1]) * up[:me]).sum(
        axis=0
    )
    if eigenvalues[0] == 0:
        modes[:, 0] -= means[0, 0] + mean
        carry[0] = sums[1] - mean * sums[2]
    for row in modes:
        row[:] = carry = ratio * carry + row
    above = ratio ** (lines.ny - edges[me + 1]) * above
    above += (ratio ** (edges[me + 1 : -1] - edges[me + 1]) * down[me + 1 :]).sum(axis=0)
    carry = lines.scale * (ratio * carry + above) / root
    if eigenvalues[0] == 0:
        carry[0] = lines.scale * (sums[3] - mean * sums[4]) / (pivot[0] * (1 + ratio[0]))
    for row in modes[::-1]:
        row[:] = carry = ratio * carry + lines.scale * row / pivot
