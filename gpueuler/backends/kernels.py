"""Every kernel, as a function with named arguments that mypy and each launch both check."""

from collections.abc import Callable
from typing import TypeVar, cast

from gpueuler.backends.binding import Target, bind
from gpueuler.backends.reference import (
    advection,
    bodies,
    compressible,
    correction,
    forces,
    gravity,
    paper,
    prediction,
    pressure,
    reactions,
    redistribution,
    sound,
    sources,
    state,
    statistics,
    strips,
    swirl,
    tracers,
    tridiagonal,
    v_cycle,
)
from gpueuler.backends.reference.boundaries import flows, ghosts, low_mach_ghosts
from gpueuler.backends.reference.diffusion import compressible as compressible_diffusion
from gpueuler.backends.reference.diffusion import implicit
from gpueuler.backends.reference.diffusion import low_mach as low_mach_diffusion
from gpueuler.backends.reference.diffusion import operator as diffusion
from gpueuler.backends.reference.diffusion import tracers as tracer_diffusion
from gpueuler.backends.source import declarations

Kernel = TypeVar("Kernel", bound=Callable[..., None])


class Kernels:
    """The kernels of one back end. Each takes its Python signature from its NumPy twin."""

    def __init__(self, target: Target) -> None:
        def bound(reference: Kernel) -> Kernel:
            return cast(Kernel, bind(target, reference))

        self.are_wrapped = False
        self.sweep_x_then_y = bound(compressible.sweep_x_then_y)
        self.sweep_y_then_x = bound(compressible.sweep_y_then_x)
        self.fill_conserved_ghosts = bound(ghosts.fill_conserved_ghosts)
        self.fill_mark_ghosts = bound(ghosts.fill_mark_ghosts)
        self.mark_unphysical = bound(compressible.mark_unphysical)
        self.measure_volume = bound(prediction.measure_volume)
        self.look_ahead = bound(prediction.look_ahead)
        self.predict_first = bound(prediction.predict_first)
        self.predict_second = bound(prediction.predict_second)
        self.predict_fluxes = bound(prediction.predict_fluxes)
        self.pressure_residual = bound(correction.pressure_residual)
        self.correct_first = bound(correction.correct_first)
        self.correct_second = bound(correction.correct_second)
        self.finish_step = bound(correction.finish_step)
        self.sound_source = bound(sound.sound_source)
        self.project_velocities = bound(sound.project_velocities)
        self.sound_sums = bound(sound.sound_sums)
        self.advect_along_x = bound(advection.advect_along_x)
        self.advect_along_y = bound(advection.advect_along_y)
        self.average_advected = bound(advection.average_advected)
        self.fill_momentum_ghosts = bound(low_mach_ghosts.fill_momentum_ghosts)
        self.fill_pressure_ghosts = bound(low_mach_ghosts.fill_pressure_ghosts)
        self.fill_advected_ghosts = bound(low_mach_ghosts.fill_advected_ghosts)
        self.fill_force_ghosts = bound(low_mach_ghosts.fill_force_ghosts)
        self.follow_the_flow = bound(flows.follow_the_flow)
        self.add_swept_flows = bound(flows.add_swept_flows)
        self.add_advected_flows = bound(flows.add_advected_flows)
        self.add_pressure_flows = bound(flows.add_pressure_flows)
        self.add_diffusive_flows = bound(flows.add_diffusive_flows)
        self.sweep_along_x = bound(compressible.sweep_along_x)
        self.sweep_along_y = bound(compressible.sweep_along_y)
        self.find_departures = bound(gravity.find_departures)
        self.sum_heights = bound(gravity.sum_heights)
        self.find_forces = bound(gravity.find_forces)
        self.find_buoyancy_frequency = bound(gravity.find_buoyancy_frequency)
        self.add_sources = bound(sources.add_sources)
        self.find_expansion = bound(sources.find_expansion)
        self.expand = bound(sources.expand)
        self.fill_tracer_ghosts = bound(tracers.fill_tracer_ghosts)
        self.find_advected_flux = bound(tracers.find_advected_flux)
        self.advect_tracer = bound(tracers.advect_tracer)
        self.move_tracer_remainder = bound(tracers.move_tracer_remainder)
        self.average_tracer = bound(tracers.average_tracer)
        self.fill_diffusion_ghosts = bound(diffusion.fill_diffusion_ghosts)
        self.fastest_diffusion = bound(diffusion.fastest_diffusion)
        self.add_wall_heat = bound(diffusion.add_wall_heat)
        self.relax_diffusion = bound(implicit.relax_diffusion)
        self.diffusion_residual = bound(implicit.diffusion_residual)
        self.fill_heat_matrix = bound(implicit.fill_heat_matrix)
        self.fill_friction_matrix = bound(implicit.fill_friction_matrix)
        self.close_diffusion_matrix = bound(implicit.close_diffusion_matrix)
        self.start_diffusion = bound(compressible_diffusion.start_diffusion)
        self.diffuse = bound(compressible_diffusion.diffuse)
        self.find_known_temperature = bound(compressible_diffusion.find_known_temperature)
        self.sum_missing_energy = bound(compressible_diffusion.sum_missing_energy)
        self.end_diffusion = bound(compressible_diffusion.end_diffusion)
        self.pose_first_diffusion = bound(low_mach_diffusion.pose_first_diffusion)
        self.pose_second_diffusion = bound(low_mach_diffusion.pose_second_diffusion)
        self.end_diffusion_stage = bound(low_mach_diffusion.end_diffusion_stage)
        self.take_last_push = bound(low_mach_diffusion.take_last_push)
        self.add_friction = bound(low_mach_diffusion.add_friction)
        self.measure_diffusion = bound(low_mach_diffusion.measure_diffusion)
        self.diffuse_tracer = bound(tracer_diffusion.diffuse_tracer)
        self.fill_tracer_matrix = bound(tracer_diffusion.fill_tracer_matrix)
        self.tracer_residual = bound(tracer_diffusion.tracer_residual)
        self.find_tracer_bounds = bound(tracer_diffusion.find_tracer_bounds)
        self.limit_tracer = bound(tracer_diffusion.limit_tracer)
        self.find_crossing_rate = bound(state.find_crossing_rate)
        self.advect_swirl = bound(swirl.advect_swirl)
        self.add_centrifugal_force = bound(swirl.add_centrifugal_force)
        self.find_centrifugal_force = bound(swirl.find_centrifugal_force)
        self.sum_swirl = bound(swirl.sum_swirl)
        self.pose_swirl_friction = bound(swirl.pose_swirl_friction)
        self.fill_swirl_ghosts = bound(swirl.fill_swirl_ghosts)
        self.diffuse_by_matrix = bound(swirl.diffuse_by_matrix)
        self.end_swirl_friction = bound(swirl.end_swirl_friction)
        self.pose_first_reactions = bound(sources.pose_first_reactions)
        self.predict_tracer = bound(sources.predict_tracer)
        self.feed_tracer = bound(sources.feed_tracer)
        self.absorb = bound(sources.absorb)
        self.absorb_tracer = bound(sources.absorb_tracer)
        self.find_timed_sources = bound(reactions.find_timed_sources)
        self.react = bound(reactions.react)
        self.react_in_stage = bound(reactions.react_in_stage)
        self.gather_moments = bound(statistics.gather_moments)
        self.measure_change = bound(statistics.measure_change)
        self.reheat = bound(sources.reheat)
        self.dot_stacks = bound(pressure.dot_stacks)
        self.find_extremes_of_gas = bound(bodies.find_extremes_of_gas)
        self.add_advected_losses = bound(forces.add_advected_losses)
        self.add_pressure_losses = bound(forces.add_pressure_losses)
        self.add_diffusive_losses = bound(forces.add_diffusive_losses)
        self.end_losses = bound(forces.end_losses)
        self.clear_solids = bound(bodies.clear_solids)
        self.combine = bound(bodies.combine)
        self.mirror_states = bound(bodies.mirror_states)
        self.sum_regions = bound(bodies.sum_regions)
        self.change_regions = bound(bodies.change_regions)
        self.sweep_strips = bound(strips.sweep_strips)
        self.advect_strip_tracer = bound(strips.advect_strip_tracer)
        self.offer_in_proportion = bound(redistribution.offer_in_proportion)
        self.take_in_proportion = bound(redistribution.take_in_proportion)
        self.find_near_bounds = bound(redistribution.find_near_bounds)
        self.offer_within_bounds = bound(redistribution.offer_within_bounds)
        self.take_within_bounds = bound(redistribution.take_within_bounds)
        self.sum_spill = bound(redistribution.sum_spill)
        self.spread_spill = bound(redistribution.spread_spill)
        self.load_near_states = bound(redistribution.load_near_states)
        self.store_near_states = bound(redistribution.store_near_states)
        self.find_low_mach_defects = bound(redistribution.find_low_mach_defects)
        self.fill_matrix = bound(v_cycle.fill_matrix)
        self.close_matrix = bound(low_mach_ghosts.close_matrix)
        self.smooth_and_restrict = bound(v_cycle.smooth_and_restrict)
        self.prolong_and_smooth = bound(v_cycle.prolong_and_smooth)
        self.coarsen_small_levels = bound(v_cycle.coarsen_small_levels)
        self.cycle_small_levels = bound(v_cycle.cycle_small_levels)
        self.add_correction = bound(correction.add_correction)
        self.fill_state_ghosts = bound(ghosts.fill_state_ghosts)
        self.fill_plane_ghosts = bound(ghosts.fill_plane_ghosts)
        self.euler_stage = bound(paper.euler_stage)
        self.averaged_stage = bound(paper.averaged_stage)
        self.slow_speeds = bound(paper.slow_speeds)
        self.predict = bound(paper.predict)
        self.predict_dual = bound(paper.predict_dual)
        self.pressure_source = bound(paper.pressure_source)
        self.correct_and_blend = bound(paper.correct_and_blend)
        self.check_uniform = bound(pressure.check_uniform)
        self.build_matrix = bound(pressure.build_matrix)
        self.residual = bound(pressure.residual)
        self.multiply = bound(pressure.multiply)
        self.take_correction = bound(pressure.take_correction)
        self.dot_and_sum = bound(pressure.dot_and_sum)
        self.add_scaled = bound(pressure.add_scaled)
        self.to_floats = bound(pressure.to_floats)
        self.from_floats = bound(pressure.from_floats)
        self.coarsen_matrix = bound(pressure.coarsen_matrix)
        self.restrict_sum = bound(pressure.restrict_sum)
        self.add_coarse = bound(pressure.add_coarse)
        self.relax = bound(pressure.relax)
        self.find_extremes = bound(state.find_extremes)
        self.find_top_mach = bound(state.find_top_mach)
        self.sum_totals = bound(state.sum_totals)
        self.change_form = bound(state.change_form)
        self.link_pieces = bound(tridiagonal.link_pieces)
        self.solve_joints = bound(tridiagonal.solve_joints)
        self.solve_pieces = bound(tridiagonal.solve_pieces)
        self.weigh_row_means = bound(tridiagonal.weigh_row_means)
        self.centre_row_means = bound(tridiagonal.centre_row_means)

    def wrap(self, wrapper: Callable[[str, Callable[..., None]], Callable[..., None]]) -> None:
        """Replace each kernel by wrapper(its name, itself), to count or time the launches."""
        vars(self).update({name: wrapper(name, getattr(self, name)) for name in declarations()})
        self.are_wrapped = True
