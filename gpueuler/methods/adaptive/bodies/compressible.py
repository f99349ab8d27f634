"""Bodies in the compressible regime.

The sweeps treat cut cells as whole ones, with mirror images beyond the walls. Flux redistribution
then leaves each cut cell only what came through its open faces.
"""

from collections.abc import Iterator

import numpy as np

from gpueuler.bodies.sparse import WeightedSums
from gpueuler.flow import Domain, State
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.face_centroids import centroid_stencil
from gpueuler.geometry.lattice import Cells, Face
from gpueuler.grid.fields import DeviceArray, StateField
from gpueuler.methods.adaptive.bodies.redistribution import FIRST_TRACER, FluxRedistribution
from gpueuler.methods.adaptive.bodies.wall_sweep import WallSweep
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms

MASS, ENERGY = range(FIRST_TRACER)  # rows of the redistribution's tables
# The fraction of its temperature that redistribution must leave to a cell: after the sweeps, and
# after viscosity has given new velocities to the cut cells.
MIN_TEMPERATURE_RATIO, MIN_VISCOUS_TEMPERATURE_RATIO = 0.5, 0.1


class NoWalls:
    """What the compressible step asks of bodies, for a case that has none."""

    def begin_sweeps(self) -> None:
        """Clear the fluxes of the cells near walls."""

    def along(self, axis: int) -> WallSweep | None:
        """Return what sweeps the cells near walls along an axis."""
        return None

    def redistribute(self, dt: float, field: StateField, tracers: DeviceArray | None) -> None:
        """Make the result of the sweeps conservative."""

    def add_to_forces(self, dt: float) -> None:
        """Count the accepted sweeps towards the forces on the bodies."""


def compressible_walls(domain: Domain, state: State, terms: Terms) -> NoWalls:
    return terms.require(CompressibleWalls) if domain.bodies else NoWalls()


def _defect_terms(
    cut_cells: CutCells,
) -> Iterator[tuple[Cells, Cells, np.ndarray | int, np.ndarray]]:
    """Yield the cells that have a defect, and the cells, faces and weights of the fluxes in it."""
    lattice, cells, connections = cut_cells.lattice, cut_cells.cells, cut_cells.connections
    for face in Face:
        uncounted = cut_cells.direct_aperture(cells, face) - cut_cells.volume_fraction(cells)
        yield cells, cells, face, -face.outward * uncounted * lattice.face_areas(cells, face)
    for end, sign in enumerate((-1, 1)):
        # A connection passes the mean of its two cells' fluxes.
        receivers = (connections.low, connections.high)[end]
        weights = 0.5 * sign * connections.areas
        yield receivers, connections.low, 2 * connections.axes + 1, weights
        yield receivers, connections.high, 2 * connections.axes, weights
        for axis in (0, 1):
            faces, face = centroid_stencil(cut_cells, axis), Face.high(axis)
            weights = sign * faces.weights * lattice.face_areas(faces.own[0], face)
            yield faces.own[end], faces.neighbour[0], face, weights
            yield faces.own[end], faces.own[0], face, -weights


class CompressibleWalls(NoWalls, OptionalPart):
    """The sweeps along the walls, and the redistribution of the defects that they leave."""

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._near = near = terms.require(FluxRedistribution)
        self._kernels, backend, width = near.kernels, domain.backend, near.width
        # By quantity, face and cell: the state's four, and then the tracers.
        self._fluxes = backend.zeros((StateField.count + len(domain.case.tracers), 4, width))
        self._sweeps = [WallSweep(domain, state, near, axis, self._fluxes) for axis in (0, 1)]
        self._pressures = backend.zeros((1, width))
        parts = (np.broadcast_arrays(*part) for part in _defect_terms(near.geometry.cut_cells))
        receivers, cells, faces, weights = map(np.concatenate, zip(*parts, strict=True))
        receivers, cells = near.columns(receivers), near.columns(cells)
        weights *= (receivers >= 0) & (cells >= 0)
        strides, sources = (4 * width, width), faces * width + cells
        self._defects = WeightedSums.of_terms(backend, strides, receivers, sources, weights)

        # The sums that take the fluxes through the control surfaces to the bodies' forces.
        assert terms.loads.of_bodies
        self._losses, own = terms.loads.of_bodies.losses, terms.loads.of_bodies.entries
        entries = np.arange(len(own.cells))
        areas = own.weights * own.apertures
        lattice = near.geometry.lattice
        sources = (2 * own.axes + own.ends) * width + near.columns(own.cells)
        strides = 4 * width, len(entries)
        self._momentum_fluxes = WeightedSums.of_terms(backend, strides, entries, sources, areas)
        # On the floor and the lid the sweep has the cell's own pressure, without half its weight.
        on_lid = lattice.is_on_side(own.cells, Face.NORTH)
        on_floor = lattice.is_on_side(own.cells, Face.SOUTH)
        is_on_side = (own.axes == 1) & np.where(own.ends, on_lid, on_floor)
        heights = lattice.widths(own.cells)[:, 1]
        halves = 0.5 * domain.case.source.gravity * heights * np.abs(areas) * is_on_side
        places = near.slab.places(own.cells)
        self._half_weights = WeightedSums.of_terms(backend, (0, 0), entries, places, halves)

    def begin_sweeps(self) -> None:
        self._fluxes.fill(0)

    def along(self, axis: int) -> WallSweep:
        return self._sweeps[axis]

    def redistribute(self, dt: float, field: StateField, tracers: DeviceArray | None) -> None:
        """Redistributed mass takes the velocity and temperature of the receiving cell."""
        near, count = self._near, len(self._case.tracers)
        self._load(field)
        if tracers is not None:
            near.gather(tracers, near.values[FIRST_TRACER:], count)
        near.fetch_from_other_ranks(self._fluxes, near.values, self._pressures)
        near.defects.fill(0)
        self._defects.apply(self._fluxes, near.defects, factor=dt)
        self._defects.apply(self._fluxes[3:], near.defects[ENERGY:], 1 + count, factor=dt)
        near.offer(near.values, MASS, followers=1 + count)
        self._store(field, MIN_TEMPERATURE_RATIO)
        if tracers is not None:
            near.take_first_offers()
            near.redistribute_tracers(MASS, tracers)
            for tracer in tracers:
                self._kernels.clear_solids(field=tracer)

    def add_to_forces(self, dt: float) -> None:
        orders = 1 + self._case.scheme.symmetric
        losses, density = self._losses, self._state.conserved.density
        self._momentum_fluxes.apply(self._fluxes[1:], losses, 2, adds=True, factor=dt / orders)
        self._half_weights.apply(density, losses[1], adds=True, factor=dt)

    def before_diffusion(self, field: StateField) -> None:
        self._load(field)
        self._near.gather(field.energy, self._near.defects[ENERGY], factor=-1.0)

    def redistribute_diffusion(self, field: StateField) -> None:
        """Redistribute the energy that diffusion has added since `before_diffusion`."""
        near, heat = self._near, self._near.defects[ENERGY]
        near.gather(field.energy, heat, adds=True)
        heat *= near.solid_volumes
        near.fetch_from_other_ranks(heat, self._pressures)
        near.offers[MASS].fill(0)
        self._store(field, MIN_VISCOUS_TEMPERATURE_RATIO)

    def _load(self, field: StateField) -> None:
        amounts = self._near.values
        self._kernels.load_near_states(state=field, amounts=amounts, pressures=self._pressures)

    def _store(self, field: StateField, min_temperature_ratio: float) -> None:
        self._near.offer(self._pressures, ENERGY)
        self._kernels.store_near_states(
            min_temperature_ratio=min_temperature_ratio,
            offers=self._near.offers,
            pressures=self._pressures,
            state=field,
        )
