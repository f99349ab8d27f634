"""The kernels of kernels/flow/ghosts.cu and kernels/adaptive/ghosts.cu."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from gpueuler.grid.layout import GHOSTS, Grid, Side, cells_of
from gpueuler.physics.gas import Gas, sound_speed, to_conserved, to_primitive


def _ghost_lines(grid: Grid, field: Array, layers: int) -> Iterator[tuple[int, int, Array, Array]]:
    """Each side's number and kind, with a line of its ghosts and a copy of their source cells."""
    for side, kind in enumerate((grid.west, grid.east, grid.south, grid.north)):
        view = cells_of(grid, field, layers)
        view = (view if side < 2 else view.swapaxes(-1, -2))[..., layers:-layers, :]
        view = view[..., ::-1] if side % 2 else view  # now this side is the low one
        cells = view[..., layers:-layers]
        count = cells.shape[-1]
        for layer in range(layers if kind != Side.NEIGHBOUR else 0):
            source = (-1 - layer) % count if kind == Side.PERIODIC else min(layer, count - 1)
            yield (
                side,
                kind,
                view[..., layers - 1 - layer],
                cells[..., 0 if kind == Side.FREE else source].copy(),
            )


def _beyond(
    gas: Gas, side: int, kind: int, values: Array, outside: Array, conserved: bool
) -> Array:
    normal, outward = 1 + side // 2, 1 if side % 2 else -1
    if kind == Side.WALL:
        values[normal] *= -1
    if kind in (Side.INFLOW, Side.OUTLET):
        inside = to_primitive(gas, values) if conserved else values
        values = (outside if kind == Side.INFLOW else inside).copy()
        if kind == Side.OUTLET:
            supersonic = outward * inside[normal] > sound_speed(gas, inside)
            imposed = outside[3] if conserved else 2 * outside[3] - inside[3]
            values[3] = np.where(supersonic, inside[3], imposed)
        elif not conserved:
            subsonic = ~(-outward * outside[normal] > sound_speed(gas, outside))
            values[normal, subsonic] = (2 * outside[normal] - inside[normal])[subsonic]
            values[3, subsonic] = inside[3, subsonic]
        values = to_conserved(gas, values) if conserved else values
    return values


def fill_state_ghosts(
    *, grid: Grid, gas: Gas, state: Array, conserved: bool, layers: int, given: Array
) -> None:
    for side, kind, ghosts, values in _ghost_lines(grid, state, layers):
        outside = given[side, :, GHOSTS : GHOSTS + values.shape[1]]
        ghosts[:] = _beyond(gas, side, kind, values, outside, conserved)


def fill_plane_ghosts(
    *, grid: Grid, plane: Array, sign: float, weight: float, mean: float, given: Array
) -> None:
    for side, kind, ghosts, values in _ghost_lines(grid, plane, 1):
        if kind == Side.OUTLET:
            values = sign * values + (
                weight * (given[side, 3, GHOSTS : GHOSTS + len(values)] - mean) if weight else 0
            )
        ghosts[:] = values


def _sweep_ghost_lines(
    grid: Grid, field: Array, along_y: bool, corners: bool
) -> Iterator[tuple[int, int, Array, Array]]:
    """As _ghost_lines, for one axis and every layer."""
    view = cells_of(grid, field, GHOSTS)
    view = view.swapaxes(-1, -2) if along_y else view
    view = view if corners else view[..., GHOSTS:-GHOSTS, :]
    kinds = (grid.south, grid.north) if along_y else (grid.west, grid.east)
    for layer in range(GHOSTS):
        for high, kind in enumerate(kinds):
            line = view[..., ::-1] if high else view
            sources: dict[int, int] = {
                Side.PERIODIC: -GHOSTS - 1 - layer,
                Side.WALL: GHOSTS + layer,
            }
            if kind != Side.NEIGHBOUR:
                values = line[..., sources.get(kind, GHOSTS)].copy()
                yield 2 * along_y + high, kind, line[..., GHOSTS - 1 - layer], values


def _beyond_imposed_inflow(gas: Gas, normal: int, inside: Array, given: Array) -> Array:
    piston = inside[normal] - given[normal]
    half = (gas.gamma + 1) / 4 * piston
    rise = gas.mach2 * inside[0] * piston * (half + np.hypot(half, sound_speed(gas, inside)))
    q = inside[3] + np.maximum(rise, -0.9 * (gas.p0 + inside[3]))
    return np.array([*given[:3], np.where(-given[normal] > sound_speed(gas, given), given[3], q)])


def _beyond_outlet(gas: Gas, normal: int, inside: Array, given: Array) -> Array:
    p, c, beyond = gas.p0 + inside[3], sound_speed(gas, inside), inside.copy()
    rise = np.maximum(given[3] - inside[3], -0.7 * p * np.clip(1 - inside[normal] / c, 0, 1))
    wave = c * np.sqrt(1 + (gas.gamma + 1) / (2 * gas.gamma) * rise / p)
    slowing = rise / (gas.mach2 * inside[0] * wave)
    beyond[normal] -= slowing
    beyond[0] = np.where(beyond[normal] < 0, given[0], inside[0] * wave / (wave - slowing))
    beyond[3] += rise
    return np.where(inside[normal] > wave, inside, beyond)


def fill_conserved_ghosts(
    *, grid: Grid, gas: Gas, along_y: bool, corners: bool, imposed: int, state: Array, given: Array
) -> None:
    for side, kind, ghosts, values in _sweep_ghost_lines(grid, state, along_y, corners):
        outside = given[side, :, 0 if corners else GHOSTS :][:, : values.shape[1]]
        if kind == Side.OUTLET or (kind == Side.INFLOW and imposed >> side & 1):
            outward = np.ones((4, 1))
            outward[1 + along_y] = 1 if side % 2 else -1
            beyond = _beyond_outlet if kind == Side.OUTLET else _beyond_imposed_inflow
            found = beyond(gas, 1 + along_y, outward * to_primitive(gas, values), outward * outside)
            ghosts[:] = to_conserved(gas, outward * found)
        else:
            ghosts[:] = _beyond(gas, side, kind, values, outside, conserved=True)


def fill_mark_ghosts(*, grid: Grid, along_y: bool, corners: bool, marks: Array) -> None:
    for _, _, ghosts, values in _sweep_ghost_lines(grid, marks, along_y, corners):
        ghosts[:] = values
