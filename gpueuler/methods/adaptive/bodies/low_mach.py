"""Bodies in the low-Mach regime.

The pressure equation has the true volumes and apertures. A cut cell's velocity is extrapolated from
the whole cells and the wall, and flux redistribution corrects its mass.
"""

from collections.abc import Iterator

import numpy as np

from gpueuler.backends.replay import replayed
from gpueuler.bodies.sparse import CellReader, WeightedSums
from gpueuler.errors import RunError
from gpueuler.flow import Domain, State
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.face_centroids import centroid_stencil
from gpueuler.geometry.lattice import Cells
from gpueuler.grid.fields import CellField, DeviceArray, FaceField, StateField, VectorField
from gpueuler.kernel_types import Gas, StepCoefficients
from gpueuler.methods.adaptive.bodies.redistribution import FIRST_TRACER, FluxRedistribution
from gpueuler.methods.adaptive.diffusion.low_mach import LowMachDiffusion
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.low_mach.workspace import Workspace
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.methods.adaptive.terms.expansion import Expansion
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.physics.extremes import Extremes

RHO_THETA, MASS = range(FIRST_TRACER)  # rows of the redistribution's tables
MAX_PRESSURE_NOISE = 2e-3  # from rounding, relative to the dynamic pressure
MIN_CROSSINGS = 0.01  # of the domain in the whole run; a slower flow counts as none


class NoWalls:
    """What the low-Mach step asks of bodies, for a case that has none."""

    def use_new_background(self) -> None:
        """Renew whatever depends on the hydrostatic background."""

    def begin_step(self, rho_theta: CellField) -> None:
        """Note the values near walls, from which the step's defects are measured."""

    def impose(self, velocity: VectorField) -> None:
        """Set the velocity in cut cells."""

    def impose_on_momentum(self, stage: Stage, viscous_velocity: VectorField | None) -> None:
        """Do so for a stage's predicted momentum."""

    def impose_before_advection(self, velocity: VectorField, is_startup: bool) -> None:
        """Do so for the velocity at mid-step."""

    def correct_fluxes(self, momentum: VectorField, fluxes: FaceField) -> None:
        """Move predicted fluxes to the centroids of open faces, and add those of connections."""

    def redistribute(
        self,
        step: StepCoefficients,
        gas: Gas,
        p0_change: float,
        work: Workspace,
        expansion: Expansion | None,
        diffusion: LowMachDiffusion | None,
    ) -> Extremes | None:
        """Make the step's result conservative. Return its extremes, if that has changed them."""
        return None

    def accept(self, gas: Gas) -> None:
        """Finish a step, just before the state takes the p0 of this gas."""

    def check_rounding(self) -> None:
        """Raise RunError if rounding swamps the flow's own pressure differences."""


def low_mach_walls(domain: Domain, state: State, terms: Terms) -> NoWalls:
    return LowMachWalls(domain, state, terms) if domain.bodies else NoWalls()


def _flux_terms(
    cut_cells: CutCells, axis: int
) -> Iterator[tuple[Cells, Cells, np.ndarray | int, np.ndarray]]:
    """Yield the faces that gain a flux, with the cells, axes and weights of its momenta."""
    faces, connections = centroid_stencil(cut_cells, axis), cut_cells.connections
    detours = np.array([own for own in cut_cells.detours if own.axis == axis]).reshape(-1, 4)
    numbers, crossed = detours[:, :2].T.astype(int)
    for end, owners in enumerate((connections.low, connections.high)):
        yield faces.own[1], faces.neighbour[end], axis, 0.5 * faces.weights
        yield faces.own[1], faces.own[end], axis, -0.5 * faces.weights
        yield crossed, owners[numbers], connections.axes[numbers], 0.5 * detours[:, 3]


class LowMachWalls(NoWalls, OptionalPart):
    """What cut cells add to a low-Mach step. `NoWalls` describes each method."""

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._near, self._tracers = terms.require(FluxRedistribution), terms.get(Tracers)
        self._bodies, self._kernels = self._near.bodies, self._near.kernels
        self._start = domain.backend.zeros(self._near.defects.shape)  # P, rho and the tracers
        self._density, self._rho_theta = self._near.values[MASS], self._near.values[RHO_THETA]
        self._sealed_heating, grid = np.zeros(1), domain.case.grid
        self._min_speed = MIN_CROSSINGS * min(grid.length(0), grid.length(1)) / domain.case.time.end
        self.use_new_background()

    def use_new_background(self) -> None:
        slab = self._bodies.slab
        geometry = self._bodies.geometry
        rows = self._domain.background.rows
        parts = []
        for axis in (0, 1):
            own = (np.broadcast_arrays(*term) for term in _flux_terms(geometry.cut_cells, axis))
            faces, cells, components, weights = map(np.concatenate, zip(*own, strict=True))
            weights *= (rows.rho_theta, rows.area)[axis][faces // geometry.lattice.row]
            chosen, places = slab.low_faces(faces, axis)
            parts.append((places, cells[chosen], components[chosen], weights[chosen]))
        places, cells, components, weights = map(np.concatenate, zip(*parts, strict=True))
        self._reader = CellReader(slab, cells)
        sources = self._reader.places(cells) + self._reader.stride * components
        self._flux_corrections = WeightedSums.of_terms(
            slab.backend, (0, 0), places, sources, weights
        )

    def begin_step(self, rho_theta: CellField) -> None:
        self._gather_start(rho_theta, self._tracers.values if self._tracers else None)

    @replayed
    def _gather_start(self, rho_theta: CellField, tracers: DeviceArray | None) -> None:
        self._near.gather(rho_theta, self._start[RHO_THETA])
        self._near.gather(self._state.primitive.density, self._start[MASS])
        if tracers is not None:
            self._near.gather(tracers, self._start[FIRST_TRACER:], len(self._case.tracers))

    def impose(self, velocity: VectorField) -> None:
        self._bodies.impose_absolute(velocity)

    def impose_on_momentum(self, stage: Stage, viscous_velocity: VectorField | None) -> None:
        # Only the velocity at the start, or that of the viscous solve, meets the wall's condition.
        momentum = stage.fields.momentum
        weight = stage.step.rhie_chow
        start = self._state.primitive.velocity
        if stage.is_impulsive:
            return
        if stage.is_startup:
            self._bodies.impose(momentum)
        else:
            start_weight = -weight if viscous_velocity else 1 - weight
            self._bodies.impose_on_parts(momentum, False, viscous_velocity, start_weight, start)

    def impose_before_advection(self, velocity: VectorField, is_startup: bool) -> None:
        if is_startup:
            self._bodies.impose_absolute(velocity)
        else:
            self._bodies.impose_on_parts(velocity, True, None, 1.0, self._state.primitive.velocity)

    def correct_fluxes(self, momentum: VectorField, fluxes: FaceField) -> None:
        self._flux_corrections.apply(self._reader.read(momentum.array, 2), fluxes.array, adds=True)

    def redistribute(
        self,
        step: StepCoefficients,
        gas: Gas,
        p0_change: float,
        work: Workspace,
        expansion: Expansion | None,
        diffusion: LowMachDiffusion | None,
    ) -> Extremes:
        near, tracers = self._near, self._tracers.values if self._tracers else None
        if sealed := self._state.sealed:
            # What heat has added to a sealed region's P raises that region's scale instead.
            none = np.zeros(len(sealed.excess))
            gains, self._sealed_heating = (
                expansion.sealed_gains(sealed, step) if expansion else (none, none)
            )
            near.scatter(self._start, work.wall_spare)
            for field in (work.rho_theta, work.wall_spare):
                sealed.divide(field, (1 + gains) / (1 + p0_change))
            near.gather(work.wall_spare, self._start)
        near.defects[...] = self._start
        deficit = diffusion.temperature_deficit if diffusion else None
        temperature = diffusion.solution.temperature if diffusion else None
        self._redistribute_defects(
            gas, p0_change, deficit, temperature, work.next_state, work.rho_theta, tracers
        )
        self._density *= self._rho_theta  # it held chi
        if tracers is not None:
            near.redistribute_tracers(MASS, tracers)
        near.scatter(self._density, work.next_state.density)
        return self._state.extremes_of(work.next_state, gas=gas)

    @replayed
    def _redistribute_defects(
        self,
        gas: Gas,
        p0_change: float,
        temperature_deficit: CellField | None,
        temperature: CellField | None,
        result: StateField,
        rho_theta: CellField,
        tracers: DeviceArray | None,
    ) -> None:
        """Redistribute P and the mass. This stores P, and leaves chi in the table of values."""
        near, count = self._near, len(self._case.tracers)
        self._kernels.find_low_mach_defects(
            gas=gas,
            p0_change=p0_change,
            temperature_deficit=temperature_deficit,
            temperature=temperature,
            state=result,
            rho_theta=rho_theta,
            tracer_count=count,
            tracers=tracers,
            amounts=near.values,
            defects=near.defects,
        )
        near.fetch_from_other_ranks(near.values, near.defects)
        count = near.count_moles(MASS)
        near.offer(near.values, RHO_THETA, followers=1 + count, nested=True)
        near.take_first_offers()
        near.redistribute_within_bounds(self._rho_theta, MASS, followers=count)
        near.scatter(near.values, rho_theta)

    def accept(self, gas: Gas) -> None:
        if sealed := self._state.sealed:
            sealed.update_scales(self._state.gas, gas.p0, self._sealed_heating)

    def check_rounding(self) -> None:
        state, extremes = self._state, self._state.extremes
        pressure_range = extremes.q_max - extremes.q_min
        if state.sealed:
            pressure_range += state.gas.p0 * np.abs(state.sealed.excess).max()
        speed = max(*extremes.speeds, self._min_speed)
        dynamic_pressure = state.gas.mach2 * extremes.rho_min * speed**2
        if self._backend.rounding * pressure_range > MAX_PRESSURE_NOISE * dynamic_pressure:
            raise RunError(
                "obstacles seal off gas whose pressure differs so much from the rest that the "
                "flow's own is lost to rounding; run each part by itself, or at a larger "
                "gas.mach or precision"
            )
