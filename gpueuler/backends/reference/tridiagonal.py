"""The kernels of kernels/pressure/tridiagonal.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.kernel_types import Lines

PIECE = 16


def _by_piece(lines: Lines, modes: Array) -> Array:
    """Reshape to (row in its piece, piece, column)."""
    padded = np.pad(modes, [(0, lines.pieces * PIECE - lines.rows), (0, 0)])
    return padded.reshape(lines.pieces, PIECE, -1).swapaxes(0, 1)


def _free_solutions(
    lines: Lines, eigenvalues: Array, row_coefficients: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the shunts, the two homogeneous solutions, and their Wronskian."""
    by_piece = row_coefficients.reshape(lines.pieces, PIECE, 4, 1)
    weight, low, high, stiff = by_piece.transpose(2, 1, 0, 3)
    shunts = weight + lines.k * eigenvalues.clip(0) * stiff

    def grown(order: slice, before: Array, after: Array) -> tuple[Array, Array]:
        value, current, values = np.zeros(shunts.shape[1:]), 1.0, []
        for shunt, first, second in zip(shunts[order], before[order], after[order], strict=True):
            values.append(value + lines.half_resistance * first * current)
            current = current + shunt * values[-1]
            value = values[-1] + lines.half_resistance * second * current
        return np.array(values)[order], value

    from_low, wronskian = grown(slice(None), low, high)
    return shunts, from_low, grown(slice(None, None, -1), high, low)[0], wronskian


def link_pieces(*, lines, eigenvalues, row_coefficients, modes, joints):
    shunts, from_low, from_high, wronskian = _free_solutions(lines, eigenvalues, row_coefficients)
    fractions = [
        (weights * values).sum(axis=0) / wronskian
        for values in (shunts, _by_piece(lines, modes))
        for weights in (from_high, from_low)
    ]
    joints[:] = np.stack([1 / wronskian, *fractions], axis=1)


def _ends(lines: Lines, link: Array, eigenvalues: Array) -> list[Array]:
    conductance, low_shunt, high_shunt, low_source, high_source = link
    if lines.periodic:
        high = (low_source + high_source) / (low_shunt + high_shunt)
    elif lines.south_dirichlet:
        high = high_source / (high_shunt + conductance)
    else:
        passed = conductance / (conductance + low_shunt)
        high = (high_source + passed * low_source) / (high_shunt + passed * low_shunt)
    high = high * (not lines.north_dirichlet)
    level = high * (eigenvalues == 0) * (not lines.south_dirichlet)
    high = high - level
    low = (low_source - level * low_shunt + conductance * high) / (conductance + low_shunt)
    return [high if lines.periodic else low * (not lines.south_dirichlet), high, level]


def solve_joints(*, lines, merging, spreading, eigenvalues, joints):
    whole = joints[0]
    for link in joints[1:] if merging else ():
        shunt, source = whole[2] + link[1], whole[4] + link[3]
        joint = np.array([source, shunt, whole[0], link[0]]) / (shunt + whole[0] + link[0])
        whole[1::2] += joint[2] * [shunt, source]
        whole[2::2] = link[2::2] + joint[3] * [shunt, source]
        whole[0] *= joint[3]
        link[:4] = joint
    if spreading:
        first, high, level = _ends(lines, whole, eigenvalues) if merging else whole[:3].copy()
        for joint in joints[:0:-1]:
            low = joint[0] - level * joint[1] + joint[2] * first + joint[3] * high
            joint[:3], high = (low, high, level), low
        whole[:3] = first, high, level


def solve_pieces(*, lines, eigenvalues, row_coefficients, joints, modes):
    shunts, from_low, from_high, wronskian = _free_solutions(lines, eigenvalues, row_coefficients)
    low, high, level = joints.swapaxes(0, 1)[:3]
    sources = _by_piece(lines, modes) - level * shunts
    below = low + np.cumsum(from_low * sources, axis=0)
    above = np.cumsum([high, *(from_high * sources)[:0:-1]], axis=0)[::-1]
    solution = lines.scale * (from_high * below + from_low * above) / wronskian
    modes[:] = solution.swapaxes(0, 1).reshape(-1, lines.columns)[: lines.rows]


def weigh_row_means(*, lines, row_coefficients, modes, sum):
    sum[0] = row_coefficients[: lines.rows, 0] @ modes[:, 0]


def centre_row_means(*, per_weight, mean, sum, modes):
    modes[:, 0] += mean - per_weight * sum[0]
