"""A compressible sweep of the cells near walls.

The grid's own sweep ignores bodies. This one takes those cells again, in strips that have mirror
images beyond the walls: see geometry/strips.py.
"""

import numpy as np

from gpueuler.bodies.sparse import CellReader, WeightedSums
from gpueuler.flow import Component, Domain, State
from gpueuler.geometry.image_points import velocity_maps
from gpueuler.geometry.lattice import Cells
from gpueuler.geometry.strips import find_strips
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.grid.layout import GHOSTS, MARGIN, pitch_of
from gpueuler.grid.metric import PAD, SLACK, Measures, row_table, uniform_measures
from gpueuler.kernel_types import BoundaryRow, BoundaryType, Grid, StripRow
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.methods.adaptive.gases.strips import GasStrips

PER_MIN_SLOPE = 100.0  # a wall with a smaller slope to the grid counts partly as aligned with it


class WallSweep(Component):
    """The strips along one axis. Each sweep adds its fluxes to a table."""

    def __init__(
        self, domain: Domain, state: State, near: FluxRedistribution, axis: int, fluxes: DeviceArray
    ) -> None:
        super().__init__(domain, state)
        self._bodies, self._axis, self._fluxes = near.bodies, axis, fluxes
        backend, slab, cells = domain.backend, near.slab, near.cells[: near.own_count]
        sides = domain.sides.faces[2 * axis :][:2]
        is_wall = [faces.rows(0.0, False)[BoundaryRow.KIND] == BoundaryType.WALL for faces in sides]
        self._strips = strips = find_strips(near.geometry, cells, axis, is_wall)
        self._line = self._make_line()
        pitch, places = self._line.pitch, MARGIN - GHOSTS + np.arange(len(strips.along))
        self._is_empty = not len(places)
        values = np.zeros((GHOSTS + max(StripRow) + 1, pitch))
        values[GHOSTS + StripRow.STRIP_GRAVITY_SIGN, places] = strips.gravity_signs
        self._table = backend.holding(values)
        self._rows = {row: self._table[GHOSTS + row :] for row in StripRow}

        self._gases = (
            GasStrips(domain, state, self._line, self._table) if domain.case.gases else None
        )

        def on_grid(along: np.ndarray, across: np.ndarray) -> np.ndarray:
            return slab.at(across, along) if axis else slab.at(along, across)

        inward, outward = (slab.stride, pitch), (pitch, slab.stride)
        copied = on_grid(strips.copied, strips.across)
        self._gather = WeightedSums.copies(backend, inward, places, copied)
        in_strips = places[strips.of_cells]
        self._scatter = WeightedSums.copies(backend, outward, slab.places(cells), in_strips)
        faces = np.r_[strips.of_cells, strips.of_cells + 1]  # the low ones, and then the high ones
        face_rows = near.width * (2 * axis + np.arange(2))
        targets = np.add.outer(face_rows, np.arange(len(cells))).ravel()
        strides, fluxes_at = (pitch, 4 * near.width), places[faces]
        self._copy_fluxes = WeightedSums.copies(backend, strides, targets, fluxes_at)
        potentials = state.gas.mach2 * domain.case.source.gravity * self._face_heights(cells)
        self._potential_energy = WeightedSums.of_terms(
            backend, (0, 0), targets, fluxes_at, potentials
        )
        faces = faces[strips.along[faces] % domain.case.grid.cells[axis] == 0]
        on_sides = on_grid(strips.along[faces], strips.across[faces])
        self._copy_boundary_fluxes = WeightedSums.copies(backend, outward, on_sides, places[faces])

        images = strips.wall_ghosts.images
        self._reader = reader = CellReader(slab, images.cells)
        ghosts_at, images_at = places[strips.wall_ghosts.entries], reader.places(images.cells)
        self._image_terms = (reader.stride, pitch), ghosts_at, images_at, images.weights
        self._copy_images = WeightedSums(backend, *self._image_terms)
        self._mirrors, self._background_version = self._copy_images, -1

    def sweep(
        self,
        dt: float,
        source: StateField,
        troubled: CellField | None,
        shocks: CellField,
        unswept: StateField | None,
        result: StateField,
    ) -> None:
        """Redo the grid's sweep near the walls. A second sweep also gets the first one's source."""
        rows, count, is_second = self._rows, StateField.count, unswept is not None
        self._load(source, unswept)
        if is_second:
            self._gather.apply(shocks, rows[StripRow.STRIP_SHOCK])
        if troubled is not None:
            self._gather.apply(troubled, rows[StripRow.STRIP_TROUBLED])
        if self._gases:
            if not self._is_empty:
                self._gases.sweep(self._axis, dt, troubled is not None, is_second)
            self._scatter.apply(self._gases.next_per_gamma1[GHOSTS:], self._next_per_gamma1)
        elif not self._is_empty:
            self._kernels.sweep_strips(
                variant=self._domain.sweep_variant,
                line=self._line,
                along_y=self._axis,
                gravity=self._axis * self._case.source.gravity,
                dt=dt,
                use_fallback=troubled is not None,
                is_second=is_second,
                strips=self._table,
            )
        self._scatter.apply(rows[StripRow.STRIP_NEXT], result.array, count)
        if not is_second:
            self._scatter.apply(rows[StripRow.STRIP_NEXT_SHOCK], shocks)
        self._copy_fluxes.apply(rows[StripRow.STRIP_FLUX], self._fluxes, count, adds=True)
        self._potential_energy.apply(rows[StripRow.STRIP_FLUX], self._fluxes[3], adds=True)

    def _load(self, source: StateField, unswept: StateField | None) -> None:
        """Fill the strips with a state and its mirror images."""
        if self._background_version != self._domain.background.version:
            self._mirrors = self._find_mirrors()
            self._background_version = self._domain.background.version
        in_strips, count = self._rows[StripRow.STRIP_STATE], StateField.count
        self._gather.apply(source.array, in_strips, count)
        self._mirrors.launch(
            self._kernels.mirror_states,
            along_y=self._axis,
            conserved=self._state.is_conserved,
            source=self._reader.read(source.array, count),
            unswept=self._reader.read(unswept.array, count) if unswept else None,
            state=in_strips,
        )

    def replace_boundary_fluxes(self, fluxes: DeviceArray) -> None:
        """Overwrite the grid's boundary fluxes of mass, and of normal and tangential momentum."""
        for flux, own in zip(fluxes, (0, 1 + self._axis, 2 - self._axis), strict=False):
            self._copy_boundary_fluxes.apply(self._rows[StripRow.STRIP_FLUX][own], flux)

    def advect(self, dt: float, number: int, tracer: CellField, result: CellField) -> None:
        """Redo the grid's advection of one tracer near the walls."""
        rows = self._rows
        self._gather.apply(tracer, rows[StripRow.STRIP_TRACER])
        self._copy_images.apply(self._reader.read(tracer, 1), rows[StripRow.STRIP_TRACER])
        if not self._is_empty:
            self._kernels.advect_strip_tracer(line=self._line, dt=dt, strips=self._table)
        self._scatter.apply(rows[StripRow.STRIP_NEXT_TRACER], result)
        fluxes = self._fluxes[StateField.count + number]
        self._copy_fluxes.apply(rows[StripRow.STRIP_TRACER_FLUX], fluxes, adds=True)

    def load_gases(
        self, source: StateField, fractions: DeviceArray, per_gamma1: CellField, result: CellField
    ) -> None:
        """Fill the strips with several gases. The next sweep's 1 / (gamma - 1) goes to `result`."""
        gases, read, count = self._gases, self._reader.read, self._case.added_gases
        assert gases
        self._next_per_gamma1 = result
        self._gather.apply(per_gamma1, gases.per_gamma1[GHOSTS:])
        self._copy_images.apply(read(per_gamma1, 1), gases.per_gamma1[GHOSTS:])
        self._gather.apply(fractions, gases.fractions[GHOSTS:], count)
        self._copy_images.launch(
            self._kernels.mirror_fractions,
            count=count,
            density=read(source.density, 1),
            source=read(fractions, count),
            fractions=gases.fractions[GHOSTS:],
        )

    def advect_gases(self, dt: float, result: DeviceArray) -> None:
        """Redo the grid's advection of the gases near the walls."""
        gases, count = self._gases, self._case.added_gases
        assert gases
        if not self._is_empty:
            gases.advect(dt)
        self._scatter.apply(gases.next_fractions[GHOSTS:], result, count)
        fluxes = self._fluxes[StateField.count :]
        self._copy_fluxes.apply(gases.fluxes[GHOSTS:], fluxes, count, adds=True)

    def _make_line(self) -> Grid:
        """Return a grid of one row, whose first and last entries are its ghost cells."""
        mesh, count = self._mesh, max(len(self._strips.along) - 2 * GHOSTS, 0)
        pitch, per_width = pitch_of(count), 1 / mesh.width(self._axis)
        line = Grid(nx=count, ny=1, pitch=pitch, field_size=pitch, per_dx=per_width, per_dy=1.0)
        if mesh.metric and count:
            along = PAD + np.pad(self._strips.along, PAD - GHOSTS, "edge")
            measures = Measures(*(row[along] for row in mesh.metric[self._axis].measures))
            self._metric, address = self._backend.hold_metric(row_table(measures, pitch))
            line.radial = mesh.radial == self._axis
            line.x_metric = address + self._metric.dtype.itemsize * SLACK
            line.measures = measures, uniform_measures(1, 1.0)
        return line

    def _face_heights(self, cells: Cells) -> np.ndarray:
        """Return the heights at which mass crosses the low faces, and then the high ones."""
        lattice = self._bodies.geometry.lattice
        centres = lattice.position(cells) + 0.5
        neighbours = np.vstack([np.add(centres, (0, way * self._axis)) for way in (-1, 1)])
        means = 0.5 * (
            lattice.to_physical(neighbours) + lattice.to_physical(np.tile(centres, (2, 1)))
        )
        return lattice.origin[1] + means[:, 1]

    def _find_mirrors(self) -> WeightedSums:
        """Return the table of `mirror_states`, with the columns of the enum `Mirror`.

        A ghost has its image's density and pressure, each relative to the background.
        """
        geometry, background = self._bodies.geometry, self._domain.background.rows
        _, points, own_rows, is_mirrored_twice, intercepts, images = self._strips.wall_ghosts
        rows, own = images.cells // geometry.lattice.row, own_rows[:, None]
        of_rho = images.weights * background.per_density[rows] / background.per_density[own]
        of_q = images.weights * background.per_pressure[rows] / background.per_pressure[own]
        of_images = (of_q * background.perturbation[rows]).sum(axis=1)
        of_p0 = background.perturbation[own_rows] - of_images
        symmetric_map = velocity_maps(geometry, intercepts, images).reshape(-1, 4)[:, [0, 1, 3]]
        turning = intercepts.curvature * (images.distance - intercepts.distance)
        turning *= ~geometry.is_no_slip(intercepts)
        of_wall = 1 - intercepts.distance / images.distance
        sliding = of_wall * self._bodies.wall_speeds(points, intercepts)
        slant = of_wall * np.minimum(PER_MIN_SLOPE * np.abs(intercepts.normal.prod(axis=1)), 1)
        signs = 1 - 2 * np.outer(is_mirrored_twice, np.eye(2)[self._axis])
        of_velocity = symmetric_map, intercepts.tangent, turning, sliding, slant, signs
        columns = [of_rho, of_q, of_p0, *of_velocity]
        if motion := self._domain.motion:
            offset = np.subtract(geometry.lattice.origin, motion.pivot)
            centres = geometry.lattice.centres(images.cells.ravel()).reshape(-1, 4, 2)
            of_image = np.einsum("gs,gsi->gi", images.weights, centres + offset)
            is_irrotational = np.full(len(points), not self._case.is_viscous)
            depth = images.distance - intercepts.distance
            columns += [of_image, points + offset, depth, is_irrotational]
        return WeightedSums(self._backend, *self._image_terms, *columns)
