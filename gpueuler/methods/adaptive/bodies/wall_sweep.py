"""A compressible sweep of the cells near walls. The grid's own sweep takes no notice of bodies, so
this takes those cells again, in strips that have mirror images beyond the walls."""

import numpy as np

from gpueuler.flow.sparse import Reader, WeightedSums
from gpueuler.flow.state import Flow
from gpueuler.geometry.image_points import velocity_maps
from gpueuler.geometry.strips import find_strips
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS, MARGIN, pitch_of
from gpueuler.grid.metric import PAD, SLACK, Measures, row_table, uniform_measures
from gpueuler.kernel_types import GivenRow, Grid, Side, StripPlane
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution

STATE_PLANES = 4
SLANT = (
    100.0  # one over the slope from which a wall counts as slanted; an aligned one is a true mirror
)


class WallSweep:
    """The strips along one axis. What each cell's two faces pass is added to `passed`, which is by
    quantity, face and cell: the state's four, and then the tracers."""

    def __init__(
        self, flow: Flow, near: FluxRedistribution, axis: int, passed: DeviceArray
    ) -> None:
        self._flow, self._bodies, self._axis, self._passed = flow, near.bodies, axis, passed
        backend, slab, cells = flow.backend, near.bodies.slab, near.cells[: near.own]
        is_wall = [
            faces.rows(0.0, False)[GivenRow.KIND] == Side.WALL
            for faces in flow.sides.faces[2 * axis :][:2]
        ]
        self._strips = strips = find_strips(near.bodies.geometry, cells, axis, is_wall)
        self._line = self._lay_line()
        pitch = self._line.pitch
        self._places = places = MARGIN - GHOSTS + np.arange(len(strips.along))
        planes = np.zeros((GHOSTS + max(StripPlane) + 1, pitch))
        planes[GHOSTS + StripPlane.STRIP_PULL, places] = strips.gravity_signs
        self._field = backend.holding(planes)
        self._planes = {plane: self._field[GHOSTS + plane :] for plane in StripPlane}

        def on_grid(along: np.ndarray, across: np.ndarray) -> np.ndarray:
            return slab.at(*(along, across)[:: -1 if axis else 1])

        inward, outward, own = (slab.stride, pitch), (pitch, slab.stride), places[strips.of_cells]
        self._gather = WeightedSums.copies(
            backend, inward, places, on_grid(strips.copied, strips.across)
        )
        self._scatter = WeightedSums.copies(backend, outward, slab.places(cells), own)
        faces = np.r_[strips.of_cells, strips.of_cells + 1]
        targets = np.add.outer(near.width * (2 * axis + np.arange(2)), np.arange(near.own)).ravel()
        self._passing = WeightedSums.copies(
            backend, (pitch, 4 * near.width), targets, places[faces]
        )
        lifts = flow.gas.mach2 * flow.case.source.gravity * self._face_heights(cells)
        self._lifting = WeightedSums.of_terms(backend, (0, 0), targets, places[faces], lifts)
        # The grid's fluxes on the sides are of mass, and of normal and tangential momentum.
        faces = faces[strips.along[faces] % flow.case.grid.cells[axis] == 0]
        self._sides = WeightedSums.copies(
            backend, outward, on_grid(strips.along[faces], strips.across[faces]), places[faces]
        )
        images = strips.wall_ghosts
        self._reader = reader = Reader(slab, images.images.cells)
        self._terms = (
            (reader.stride, pitch),
            places[images.entries],
            reader.places(images.images.cells),
            images.images.weights,
        )
        self._copies = WeightedSums(backend, *self._terms)
        self._mirrors, self._version = self._copies, -1

    def sweep(
        self,
        dt: float,
        state: DeviceArray,
        marks: DeviceArray | None,
        shocks: DeviceArray,
        unswept: DeviceArray | None,
        result: DeviceArray,
    ) -> None:
        """After the grid's sweep from this state. A second sweep is given the first's `unswept`."""
        is_second = unswept is not None
        flow, planes, kernels = self._flow, self._planes, self._flow.backend.kernels
        if self._version != flow.background.version:
            self._mirrors, self._version = self._find_mirrors(), flow.background.version
        self._gather.apply(state, planes[StripPlane.STRIP_STATE], STATE_PLANES)
        probed = self._reader.read(state, STATE_PLANES)
        self._mirrors.launch(
            kernels.mirror_states,
            gas=flow.gas,
            source=probed,
            is_second=is_second,
            unswept=self._reader.read(unswept, STATE_PLANES) if is_second else probed,
            state=planes[StripPlane.STRIP_STATE],
        )
        if is_second:
            self._gather.apply(shocks, planes[StripPlane.STRIP_SHOCK])
        if marks is not None:
            self._gather.apply(marks, planes[StripPlane.STRIP_MARK])
        if len(self._places):
            kernels.sweep_strips(
                line=self._line,
                gas=flow.gas,
                along_y=self._axis == 1,
                gravity=self._axis * flow.case.source.gravity,
                dt=dt,
                guarded=marks is not None,
                is_second=is_second,
                strips=self._field,
            )
        self._scatter.apply(planes[StripPlane.STRIP_NEXT], result, STATE_PLANES)
        if not is_second:
            self._scatter.apply(planes[StripPlane.STRIP_NEXT_SHOCK], shocks)
        self._passing.apply(planes[StripPlane.STRIP_FLUX], self._passed, STATE_PLANES, adds=True)
        self._lifting.apply(planes[StripPlane.STRIP_FLUX], self._passed[3], adds=True)

    def mend_sides(self, fluxes: DeviceArray) -> None:
        """Put this sweep's fluxes through the sides in the place of the grid's."""
        for plane, own in zip(fluxes, (0, 1 + self._axis, 2 - self._axis), strict=False):
            self._sides.apply(self._planes[StripPlane.STRIP_FLUX][own], plane)

    def advect(self, dt: float, number: int, tracer: DeviceArray, result: DeviceArray) -> None:
        """After the grid's sweep of one tracer."""
        planes = self._planes
        self._gather.apply(tracer, planes[StripPlane.STRIP_TRACER])
        self._copies.apply(self._reader.read(tracer, 1), planes[StripPlane.STRIP_TRACER])
        if len(self._places):
            self._flow.backend.kernels.advect_strip_tracer(
                line=self._line, dt=dt, strips=self._field
            )
        self._scatter.apply(planes[StripPlane.STRIP_NEXT_TRACER], result)
        self._passing.apply(
            planes[StripPlane.STRIP_TRACER_FLUX], self._passed[STATE_PLANES + number], adds=True
        )

    def _lay_line(self) -> Grid:
        """A grid of one row, whose first and last entries are its ghosts."""
        mesh, count = self._flow.mesh, max(len(self._strips.along) - 2 * GHOSTS, 0)
        per_width = 1 / mesh.width(self._axis)
        line = Grid(
            nx=count,
            ny=1,
            pitch=pitch_of(count),
            plane=pitch_of(count),
            per_dx=per_width,
            per_dy=1.0,
        )
        if mesh.metric and count:
            along = PAD + np.pad(self._strips.along, PAD - GHOSTS, "edge")
            measures = Measures(*(row[along] for row in mesh.metric[self._axis].measures))
            self._metric, address = self._flow.backend.hold_metric(row_table(measures, line.pitch))
            line.radial, line.x_metric = (
                mesh.radial == self._axis,
                address + self._metric.dtype.itemsize * SLACK,
            )
            line.measures = measures, uniform_measures(1, 1.0)
        return line

    def _face_heights(self, cells: np.ndarray) -> np.ndarray:
        """Of the low faces, and then the high ones: where the sweep's energy has the mass cross."""
        lattice = self._bodies.geometry.lattice
        centres = lattice.position(cells) + 0.5
        beside = np.vstack([np.add(centres, (0, way * self._axis)) for way in (-1, 1)])
        return (
            lattice.origin[1]
            + 0.5
            * (lattice.to_physical(beside) + lattice.to_physical(np.tile(centres, (2, 1))))[:, 1]
        )

    def _find_mirrors(self) -> WeightedSums:
        """They keep the density and the pressure as shares of the background's."""
        geometry, layers = self._bodies.geometry, self._flow.background.rows
        _, points, own, is_flipped, foot, probes = self._strips.wall_ghosts
        seen = probes.cells // geometry.lattice.row
        of_rho = probes.weights * layers.per_density[seen] / layers.per_density[own, None]
        of_q = probes.weights * layers.per_level[seen] / layers.per_level[own, None]
        of_p0 = layers.excess[own] - (of_q * layers.excess[seen]).sum(axis=1)
        turning = velocity_maps(geometry, foot, probes).reshape(-1, 4)[:, [0, 1, 3]]
        bend = foot.curvature * (probes.distance - foot.distance)
        bend *= ~geometry.no_slip[geometry.walls.facets.bodies[foot.facet]]
        of_wall = 1 - foot.distance / probes.distance
        sliding = of_wall * self._bodies.sliding(points, foot)
        yielding = of_wall * np.minimum(SLANT * np.abs(foot.normal.prod(axis=1)), 1)
        signs = 1 - 2 * np.outer(is_flipped, np.eye(2)[self._axis])
        return WeightedSums(
            self._flow.backend,
            *self._terms,
            of_rho,
            of_q,
            of_p0,
            turning,
            foot.tangent,
            bend,
            sliding,
            yielding,
            signs,
        )
