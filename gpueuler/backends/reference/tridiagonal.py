"""The kernels of tridiagonal.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.layout import Lines


def _factors(lines: Lines, eigenvalues: Array) -> tuple[Array, Array, Array]:
    """The ratio, the pivot, and the root of the characteristic equation's discriminant."""
    shift, coupling = 1 + lines.k * eigenvalues, lines.coupling * (eigenvalues > 0)
    root = np.sqrt(shift * (shift + 4 * coupling))
    pivot = 0.5 * (shift + 2 * coupling + root)
    return coupling / pivot, pivot, root


def sum_lines(lines: Lines, eigenvalues: Array, modes: Array, work: Array) -> None:
    powers = _factors(lines, eigenvalues)[0] ** np.arange(lines.rows)[:, None]
    work[: 2 * lines.columns] = np.r_[
        (powers[::-1] * modes).sum(axis=0), (powers * modes).sum(axis=0)
    ]


def solve_lines(
    lines: Lines, eigenvalues: Array, sums: Array, stride: int, modes: Array, work: Array
) -> None:
    ratio, pivot, root = _factors(lines, eigenvalues)
    up, down = sums[:, : lines.columns], sums[:, lines.columns : 2 * lines.columns]
    edges = np.cumsum([0, *map(len, np.array_split(np.arange(lines.ny), lines.ranks))])[:, None]
    me, whole = lines.rank, ratio**lines.ny
    top = (ratio ** (lines.ny - edges[1:]) * up).sum(axis=0)
    bottom = (ratio ** edges[:-1] * down).sum(axis=0)
    if lines.periodic:
        below, above = top / (1 - whole), bottom / (1 - whole)
    else:
        below, above = (
            (bottom + whole * top) / (1 - whole**2),
            (top + whole * bottom) / (1 - whole**2),
        )
    carry = ratio ** edges[me] * below + (ratio ** (edges[me] - edges[1 : me + 1]) * up[:me]).sum(
        axis=0
    )
    for row in modes:
        row[:] = carry = ratio * carry + row
    above = ratio ** (lines.ny - edges[me + 1]) * above
    above += (ratio ** (edges[me + 1 : -1] - edges[me + 1]) * down[me + 1 :]).sum(axis=0)
    carry = lines.scale * (ratio * carry + above) / root
    for row in modes[::-1]:
        row[:] = carry = ratio * carry + lines.scale * row / pivot
