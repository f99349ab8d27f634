"""Obstacles in the compressible regime. The sweeps take cut cells as whole, and solid ones as
mirror images. Redistribution then gives a cut cell only what came through its open faces."""

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.flow.bodies import Bodies
from gpueuler.flow.sparse import Cells
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.bodies.cut_faces import faces_of
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.physics.gas import Gas, internal_energy, sound_speed, to_primitive

MASS, ENERGY, FIRST_TRACER = range(3)
# Mass that ran into a wall comes back with this share of a sound wave's momentum, and the mirror
# images give the rest. With none, gas would turn at a sharp tip without the entropy of its shock.
REBOUND = 0.5
COOLEST = 0.5  # the share of its temperature that redistribution must leave to a cell
COOLEST_BY_FRICTION = 0.1  # the same for the velocities that diffusion gives to cut cells


class _AlongAxis:
    """The rates at which fluxes give cut cells a defect, through their low and high faces."""

    def __init__(self, flow: Flow, bodies: Bodies, axis: int) -> None:
        cuts = bodies.geometry.cuts
        ends = [faces_of(cuts, axis, end) for end in (0, 1)]
        self.faces = Cells(flow.mesh, flow.backend, np.array([[f.numbers, f.others] for f in ends]))
        rows, volumes, matrices = np.arange(len(cuts.cells)), cuts.volume(cuts.cells), []
        for faces in ends:
            leant = faces.apertures * faces.leaning
            weights = np.concatenate([faces.apertures - leant - volumes, leant])
            places = (
                np.tile(rows, 2),
                self.faces.index(np.concatenate([faces.numbers, faces.others])),
            )
            shape = len(rows), len(self.faces.numbers)
            matrices.append(
                scipy.sparse.csr_array((weights / flow.mesh.width(axis), places), shape)
            )
        low, high = matrices
        self.inflow, self.lift = low - high, -0.5 * flow.mesh.width(axis) * (low + high)


class CompressibleWalls:
    """The defects of mass, energy and tracers that the sweeps leave in cut cells."""

    def __init__(self, flow: Flow, redistribution: FluxRedistribution) -> None:
        self._flow, self._bodies, self._redistribution = flow, redistribution.bodies, redistribution
        self._axes = [_AlongAxis(flow, redistribution.bodies, axis) for axis in (0, 1)]
        self._rates = np.zeros((FIRST_TRACER + len(flow.case.tracers), len(redistribution.cut)))
        self._gravity = flow.gas.mach2 * flow.case.source.gravity
        rises = (
            redistribution.rows[redistribution.taker]
            - redistribution.rows[redistribution.cut][redistribution.giver]
        )
        self._climbs = self._gravity * flow.mesh.width(1) * rises
        geometry = redistribution.bodies.geometry
        self._normals = (
            geometry.walls.foot(geometry.centres(geometry.cuts.cells))
            .normal[redistribution.giver]
            .T
        )

    def begin(self, state: DeviceArray) -> None:
        self._bodies.mirror(self._flow.gas, state, conserved=True)
        self._rates.fill(0)

    def note_flow(self, along_y: bool, fluxes: DeviceArray) -> None:
        """A sweep's fluxes of mass and energy."""
        axis = self._axes[along_y]
        mass, energy = axis.faces.get(fluxes)
        self._rates[MASS] += axis.inflow @ mass
        self._rates[ENERGY] += axis.inflow @ energy
        if along_y and self._gravity:  # a face is not at its cell's height
            self._rates[ENERGY] += self._gravity * (axis.lift @ mass)

    def note_tracer(self, along_y: bool, number: int, flux: DeviceArray) -> None:
        axis = self._axes[along_y]
        self._rates[FIRST_TRACER + number] += axis.inflow @ axis.faces.get(flux)

    @np.errstate(all="ignore")  # a sweep that has failed is found afterwards
    def settle(self, dt: float, state: DeviceArray, tracers: DeviceArray | None) -> None:
        """Redistribute the defects. Mass takes the velocity and temperature of its new cell."""
        redistribution, gas, defect = self._redistribution, self._flow.gas, dt * self._rates
        values = redistribution.cells.get(state)
        primitive, energy = to_primitive(gas, values), values[3] + internal_energy(gas, gas.p0)
        rho, sound = primitive[0], np.nan_to_num(sound_speed(gas, primitive))
        moved = redistribution.redistribute(defect[MASS], np.abs(rho[redistribution.taker]))
        specific = (energy / rho)[redistribution.taker] + self._climbs
        heat = self._heat(primitive, defect[ENERGY] - redistribution.given(moved * specific))
        growth = redistribution.gained(moved) / rho
        values[:3] += growth * values[:3]
        values[1:3] += (
            REBOUND * sound * [redistribution.gained(moved * part) for part in self._normals]
        )
        values[3] += growth * energy + heat
        _keep_warm(
            gas, values, COOLEST * (1 + growth) * internal_energy(gas, gas.p0 + primitive[3])
        )
        redistribution.cells.put(state, values)
        if tracers is not None:
            fractions, of_mass = redistribution.cells.get(tracers), redistribution.moved(rho, moved)
            for own, own_defect in zip(fractions, defect[FIRST_TRACER:], strict=True):
                own[:] = redistribution.follow(own, own_defect, of_mass)[0]
            redistribution.cells.put(tracers, fractions)
            for plane in tracers:
                self._flow.backend.kernels.clear_solids(
                    grid=self._flow.grid, cuts=self._bodies.cuts, plane=plane
                )

    def before_diffusion(self, state: DeviceArray) -> np.ndarray:
        return self._redistribution.cells.get(state)

    def settle_diffusion(self, before: np.ndarray, state: DeviceArray) -> None:
        """Redistribute the heat that diffusion has brought to a state. It also gives the cut cells
        new velocities, which in a cold stream they may not have the energy for."""
        redistribution, gas = self._redistribution, self._flow.gas
        values, primitive = redistribution.cells.get(state), to_primitive(gas, before)
        values[3] += self._heat(primitive, redistribution.defect_of(values[3] - before[3]))
        _keep_warm(gas, values, COOLEST_BY_FRICTION * internal_energy(gas, gas.p0 + primitive[3]))
        redistribution.cells.put(state, values)

    def _heat(self, primitive: np.ndarray, defect: np.ndarray) -> np.ndarray:
        redistribution, pressures = self._redistribution, np.abs(self._flow.gas.p0 + primitive[3])
        return redistribution.gained(
            redistribution.redistribute(defect, pressures[redistribution.taker])
        )


@np.errstate(all="ignore")
def _keep_warm(gas: Gas, values: np.ndarray, least: np.ndarray) -> None:
    """Gas that pulls away from a wall has little heat to give, and pays with its speed instead."""
    kinetic = 0.5 * gas.mach2 * (values[1] ** 2 + values[2] ** 2) / values[0]
    allowed = values[3] + internal_energy(gas, gas.p0) - least
    if (is_cold := kinetic > allowed).any():
        values[1:3, is_cold] *= np.sqrt(np.maximum(allowed / kinetic, 0)[is_cold])
