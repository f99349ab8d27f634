"""Obstacles in the compressible regime. The sweeps take cut cells as whole, with mirror images
beyond the walls. Redistribution then gives a cut cell only what came through its openings."""

from collections.abc import Iterator

import numpy as np

from gpueuler.flow.sparse import WeightedSums
from gpueuler.flow.state import Flow
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.face_centroids import centroid_stencil
from gpueuler.geometry.lattice import Face
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.bodies.redistribution import FIRST_TRACER, FluxRedistribution
from gpueuler.methods.adaptive.bodies.wall_sweep import STATE_PLANES, WallSweep

MASS, ENERGY = range(FIRST_TRACER)
COOLEST = 0.5  # the share of its temperature that redistribution must leave to a cell
COOLEST_BY_FRICTION = 0.1  # the same for the velocities that diffusion gives to cut cells


def _defect_terms(
    cuts: CutCells,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | int, np.ndarray]]:
    """The cells that have a defect, and the cells, faces and weights of the fluxes that make it."""
    lattice, cells, strays = cuts.lattice, cuts.cells, cuts.connections
    for face in Face:
        unused = cuts.direct_aperture(cells, face) - cuts.volume_fraction(cells)
        yield cells, cells, face, (1 - 2 * (face % 2)) * unused * lattice.face_areas(cells, face)
    for end, sign in enumerate((-1, 1)):
        # A stray opening passes the mean of its two owners' fluxes.
        taker = (strays.low, strays.high)[end]
        yield taker, strays.low, 2 * strays.axes + 1, 0.5 * sign * strays.areas
        yield taker, strays.high, 2 * strays.axes, 0.5 * sign * strays.areas
        for axis in (0, 1):
            faces, face = centroid_stencil(cuts, axis), Face.high(axis)
            weights = sign * faces.weights * lattice.face_areas(faces.own[0], face)
            yield faces.own[end], faces.neighbour[0], face, weights
            yield faces.own[end], faces.own[0], face, -weights


class CompressibleWalls:
    """The sweeps along the walls, and the defects that they leave in cut cells."""

    def __init__(self, flow: Flow, near: FluxRedistribution) -> None:
        self._flow, self._near, backend, width = flow, near, flow.backend, near.width
        self._passed = backend.zeros((STATE_PLANES + len(flow.case.tracers), 4, width))
        self.sweeps = [WallSweep(flow, near, axis, self._passed) for axis in (0, 1)]
        self._pressures = backend.zeros((1, width))
        terms = (
            np.broadcast_arrays(*term) for term in _defect_terms(near.bodies.geometry.cut_cells)
        )
        takers, cells, faces, weights = map(np.concatenate, zip(*terms, strict=True))
        takers, cells = near.columns(takers), near.columns(cells)
        weights *= (takers >= 0) & (cells >= 0)
        self._defects = WeightedSums.of_terms(
            backend, (4 * width, width), takers, faces * width + cells, weights
        )
        self._find_losses()

    def _find_losses(self) -> None:
        """The sums that take the fluxes through the band's edge to the bodies' forces."""
        flow, near, lattice = self._flow, self._near, self._near.bodies.geometry.lattice
        band = near.bodies.losses.entries
        entries, areas = np.arange(len(band.cells)), band.weights * band.apertures
        sources = (2 * band.axes + band.ends) * near.width + near.columns(band.cells)
        self._losses = WeightedSums.of_terms(
            flow.backend, (4 * near.width, len(entries)), entries, sources, areas
        )
        # The sweep's pressure on the floor and the lid is that of the cell beside them.
        is_on_side = (band.axes == 1) & np.where(
            band.ends, *(lattice.is_on_side(band.cells, side) for side in (Face.NORTH, Face.SOUTH))
        )
        halves = (
            0.5
            * flow.case.source.gravity
            * lattice.widths(band.cells)[:, 1]
            * np.abs(areas)
            * is_on_side
        )
        self._weights = WeightedSums.of_terms(
            flow.backend, (0, 0), entries, near.bodies.slab.places(band.cells), halves
        )

    def begin(self) -> None:
        self._passed.fill(0)

    def settle(self, dt: float, state: DeviceArray, tracers: DeviceArray | None) -> None:
        """Redistribute the defects. Mass takes the velocity and temperature of its new cell."""
        near, count = self._near, len(self._flow.case.tracers)
        self._load(state)
        if tracers is not None:
            near.gather(tracers, near.held[FIRST_TRACER:], count)
        near.complete(self._passed, near.held, self._pressures)
        near.defects.fill(0)
        self._defects.apply(self._passed, near.defects, factor=dt)
        self._defects.apply(
            self._passed[STATE_PLANES - 1 :], near.defects[ENERGY:], 1 + count, factor=dt
        )
        near.offer(near.held, MASS, followers=1 + count)
        self._store(state, COOLEST)
        if tracers is not None:
            near.take_first_offers()
            near.settle_tracers(MASS, tracers)
            for plane in tracers:
                self._flow.backend.kernels.clear_solids(
                    grid=self._flow.grid, cuts=near.bodies.cuts, plane=plane
                )

    def add_losses(self, dt: float, orders: int) -> None:
        """Count the last sweeps towards the forces on the bodies."""
        losses = self._near.bodies.losses.band["losses"]
        self._losses.apply(self._passed[1:], losses, 2, adds=True, factor=dt / orders)
        self._weights.apply(self._flow.state, losses[1], adds=True, factor=dt)

    def before_diffusion(self, state: DeviceArray) -> None:
        self._load(state)
        self._near.gather(state[3], self._near.defects[ENERGY], factor=-1.0)

    def settle_diffusion(self, state: DeviceArray) -> None:
        """Redistribute the heat that diffusion has brought to a state. It also gives the cut cells
        new velocities, which in a cold stream they may not have the energy for."""
        near, heat = self._near, self._near.defects[ENERGY]
        near.gather(state[3], heat, adds=True)
        heat *= near.unheld
        near.complete(heat, self._pressures)
        near.offers[MASS].fill(0)
        self._store(state, COOLEST_BY_FRICTION)

    def _load(self, state: DeviceArray) -> None:
        flow = self._flow
        flow.backend.kernels.load_near_states(
            **self._near.near,
            gas=flow.gas,
            gravity=flow.case.source.gravity,
            state=state,
            held=self._near.held,
            pressures=self._pressures,
        )

    def _store(self, state: DeviceArray, coolest: float) -> None:
        flow, near = self._flow, self._near
        near.offer(self._pressures, ENERGY)
        flow.backend.kernels.store_near_states(
            **near.near,
            gas=flow.gas,
            coolest=coolest,
            offers=near.offers,
            pressures=self._pressures,
            state=state,
        )
