// The explicit part of a stage: the momentum P u, the coefficient `inv_c2`, and a guess at the
// pressure.
//
// `rho_theta` is P as the fluxes have advected it, along with the mass. An inexact solve lets it
// drift from the P that belongs to the pressure. `eos_drift` is the rate of that drift, which the
// next step's solves remove.

#include "loops.cuh"
#include "low_mach/central_advection.cuh"
#include "low_mach/fluxes.cuh"
#include "low_mach/pressure.cuh"

KERNEL(cells, grid)
find_rho_theta(Grid grid, Variant variant, const double *background_rows,
               Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas,
               In<StateField> state, Number *rho_theta) {
  const LowMachBackground background{background_rows};
  const Isentrope isentrope(gas);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(rho_theta, background.at(cell.row).rho_theta *
                              (1.0 + background.perturbation(grid, isentrope, cell, state)));
  });
}

// Returns q(-1) - q(+1) along an axis, without the background's stratification.
INLINE Real fall_across(const LowMachBackground &background, const Apertures &apertures,
                        const Gas &gas, const Cell &cell, const Number *q, const Axis &axis) {
  const auto departure = [&](int n) LAMBDA {
    return background.departure(cell.load(q, n * axis.stride), gas.p0, cell.row + n * axis.number);
  };
  return apertures.beside(cell, axis.number, -1, departure) -
         apertures.beside(cell, axis.number, 1, departure);
}

// Stiff viscosity can leave noise in the cell velocities that the face fluxes, which set the step,
// do not have. In thin cells, central advection by that noise would be unstable. So the predictor
// may exceed a few times the speed on its faces only by this Courant number.
constexpr double MAX_NOISE_COURANT = 0.02;

// The explicit velocity predictor, without which the pressure would be only first order:
//
// u* = u - tau (u . grad) u + tau (acceleration by pressure, gravity and other forces).
//
// The last term is limited to `max_change`, because acoustic pressure acts for far less than a
// step. With `includes_pressure`, `accelerations` already includes pressure and gravity. The
// `viscous` acceleration is added in any case.
KERNEL(cells, grid)
predict_velocity(Grid grid, Variant variant, const double *background_rows,
                 Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas,
                 double tau, double max_change, double gravity, Index includes_pressure,
                 Optional<In<VectorField>> accelerations, Optional<In<VectorField>> viscous,
                 In<FaceField> fluxes, In<StateField> state, Out<StateField> predictor) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  const Number *q = state + 3 * grid.field_size;
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    Real gains[2], moved[2]; // before any store, so that the two axes share their loads
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real mass = mul_add(2.0, cell.load(state),
                                cell.load(state, -axis.stride) + cell.load(state, axis.stride));
      const Real fall = fall_across(background, apertures, gas, cell, q, axis);
      Real gain = (4.0 * tau * gas.per_mach2 * axis.per_span(cell)) * fall * reciprocal(mass);
      if (IS_FORCED) { // add the buoyancy relative to the background
        const BackgroundRow ref = background.at(cell.row);
        const Real supported =
            (ref.chi * ref.rho_theta * ref.per_pressure) * (gas.p0 + cell.load(q));
        gain = mul_add(1.0 + ref.perturbation, gain,
                       (number * tau * gravity) * (supported / cell.load(state) - 1.0));
      }
      gains[number] = gain,
      moved[number] = self_advected(grid, apertures, cell, tau, state, state, axis);
    }
    UNROLL
    for (int number = 0; number < 2; ++number) {
      Real gain = gains[number];
      if (accelerations)
        gain = mul_add(tau, cell.load(accelerations + number * grid.field_size),
                       includes_pressure ? 0.0 : gain);
      if (viscous)
        gain = mul_add(tau, cell.load(viscous + number * grid.field_size), gain);
      Real velocity = moved[number] + clamped(gain, -max_change, max_change);
      if (viscous) {
        const Axis axis = axis_of(grid, number);
        const Real on_faces = absolute(cell.load(fluxes + axis.component)) +
                              absolute(cell.load(fluxes + axis.component, axis.stride));
        const Real limit = mul_add(2.0 * background.at(cell.row).per_rho_theta, on_faces,
                                   (MAX_NOISE_COURANT / tau) * axis.width(cell));
        const Real of_grid = 0.0 - MovingGrid{grid, STEP_START}.relative(cell, number, 0.0);
        velocity = clamped(velocity, of_grid - limit, of_grid + limit);
      }
      cell.store(predictor + (1 + number) * grid.field_size, velocity);
    }
  });
}

// The explicit predictor of the first SDIRK stage. With a the velocity of `predictor`, and d the
// drift:
//
// P* = P - tau (div(fluxes) + d), and u* = u - tau (a . grad) a.
//
// Writes momentum = P* u* - rhie_chow P u, inv_c2 = rho* p0 / p* and chi = rho / P, and updates d.
// On a moving grid, the velocities in the momentum are relative to the grid.
// The y component of `force` receives rho* / P*, from which find_forces computes the buoyancy. With
// `has_guess`, writes P' + tau pressure_rate to `pressure`, which may alias `pressure_rate`.
KERNEL(cells, grid)
predict_first(Grid grid, Variant variant, const double *background_rows,
              Optional<const Number *> cut_cells, Optional<Out<VectorField>> force, Gas gas,
              StepCoefficients step, In<StateField> state, In<StateField> predictor,
              In<FaceField> fluxes, const Number *rho_theta, Index has_guess,
              const Number *pressure_rate, Number *eos_drift, Number *pressure,
              Out<VectorField> momentum, Number *inv_c2, Number *chi) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  const Isentrope isentrope(gas);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real perturbation = background.perturbation(grid, isentrope, cell, state),
               before = 1.0 + perturbation;
    const BackgroundRow ref = background.at(cell.row);
    const Real rho = ref.per_rho_theta * cell.load(state), old_drift = cell.load(eos_drift);
    const Real next = mul_add(-step.tau * ref.per_rho_theta,
                              flux_divergence(grid, cell, fluxes) + old_drift, perturbation);
    Real outflow[2];
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real low = cell.load(fluxes + axis.component),
                 high = cell.load(fluxes + axis.component, axis.stride);
      const Real velocity = MovingGrid{grid, STEP_START}.relative(
          cell, number, cell.load(state + grid.field_size + axis.component));
      const Real rho_theta_rise =
          (-0.5 * isentrope.to_rho_theta.terms[0] * isentrope.per_p0) *
          fall_across(background, apertures, gas, cell, state + 3 * grid.field_size, axis);
      const auto beside = [&](int shift) LAMBDA {
        return background.at(cell.row + number * shift).per_rho_theta *
               cell.load(state, shift * axis.stride);
      };
      outflow[number] =
          ref.per_rho_theta * axis.divergence(cell, low * if_above(low, 0.0, beside(-1), rho),
                                              high * if_above(high, 0.0, rho, beside(1))) -
          (2.0 * axis.per_span(cell)) * (rho * velocity) * rho_theta_rise;
      const Real advected =
          self_advected(grid, apertures, cell, step.tau, state, predictor, axis, FIRST_STAGE);
      cell.store(momentum + axis.component,
                 mul_add(1.0 + next, MovingGrid{grid, FIRST_STAGE}.relative(cell, number, advected),
                         (-step.rhie_chow * before) * velocity));
    }
    const Real moved = mul_add(-step.tau, outflow[0] + outflow[1], rho * before);
    cell.store(inv_c2, moved * reciprocal(mul_add(before, isentrope.to_pressure(next), before)));
    if (IS_FORCED)
      cell.store(force + grid.field_size, moved / mul_add(before, next, before));
    cell.store(eos_drift, mul_add(step.rhie_chow, old_drift,
                                  (step.relaxation * apertures.volume_fraction(cell)) *
                                      (ref.rho_theta * before - cell.load(rho_theta))));
    cell.store(chi, cell.load(state) / cell.load(rho_theta));
    if (has_guess)
      cell.store(pressure, mul_add(step.tau, cell.load(pressure_rate), ref.exner * perturbation));
  });
}

// The explicit predictor of the second stage, after advection. The advected velocities gain the
// rest of the first stage's pressure acceleration. Writes `momentum` and `next_inv_c2` as
// predict_first does. With `has_guess`, `guess` extrapolates the first stage's change of pressure
// by `reach`.
KERNEL(cells, grid)
predict_second(Grid grid, Variant variant, const double *background_rows,
               Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas,
               StepCoefficients step, double p0_change, Index has_guess, double reach,
               In<StateField> state, const Number *pressure, const Number *inv_c2,
               const Number *rho_theta, Out<AdvectedField> advected, Out<VectorField> momentum,
               Number *next_inv_c2, Number *guess) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  const Isentrope isentrope(gas);
  const PressureAcceleration pressure_force(gas, apertures, force, pressure, inv_c2);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real perturbation = background.perturbation(grid, isentrope, cell, state);
    const BackgroundRow ref = background.at(cell.row);
    const Real solved = ref.per_exner * cell.load(pressure);
    // P from the mid-step fluxes is as accurate, but unstable from Mach 0.2.
    const Real next =
        mul_add(step.dt / step.tau, p0_change + (solved - perturbation), perturbation);
    const Real at_stage = (1.0 + p0_change) + solved, p = 1.0 + isentrope.to_pressure(next);
    const Real per_both = reciprocal(at_stage * p);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Index at = grid.field_size + axis.component;
      const Real pressure_term = pressure_force.on_face_and_cell(cell, axis).second;
      const Real velocity =
          mul_add(step.after_advection * (per_both * p), pressure_term, cell.load(advected + at));
      Real reference = 0.0; // the momentum to which the old fluxes belong
      if (step.projected > 0.0) {
        const Real first =
            self_advected(grid, apertures, cell, step.projected, state, state, axis, FIRST_STAGE);
        reference =
            mul_add(1.0 + perturbation, MovingGrid{grid, FIRST_STAGE}.relative(cell, number, first),
                    step.projected * pressure_term);
      } else if (step.rhie_chow != 0.0) {
        reference = (1.0 + perturbation) *
                    MovingGrid{grid, STEP_START}.relative(cell, number, cell.load(state + at));
      }
      cell.store(advected + at, velocity);
      cell.store(momentum + axis.component,
                 mul_add(1.0 + next, MovingGrid{grid, STEP_END}.relative(cell, number, velocity),
                         -step.rhie_chow * reference));
    }
    cell.store(next_inv_c2, (cell.load(advected) * (ref.per_rho_theta * cell.load(rho_theta))) *
                                (per_both * at_stage));
    if (has_guess)
      cell.store(guess, ref.exner * mul_add(reach, solved - perturbation, perturbation));
  });
}

// Stores the predicted fluxes: the interpolated `momentum`, plus `rhie_chow` times the old fluxes.
// In the `second` stage the old fluxes are recovered as 2 fluxes + flux_correction. `predicted` may
// alias `fluxes`.
KERNEL(faces, grid)
predict_fluxes(Grid grid, Variant variant, const double *background_rows,
               Optional<const Number *> cut_cells, Optional<In<VectorField>> force,
               double rhie_chow, Index second, In<VectorField> momentum, In<FaceField> fluxes,
               In<FaceField> flux_correction, Out<FaceField> predicted) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      Real next = flux_of_momentum(background, apertures, cell, axis, momentum);
      if (rhie_chow != 0.0) {
        const Real own = cell.load(fluxes + axis.component);
        next = mul_add(
            rhie_chow,
            second ? mul_add(2.0, own, cell.load(flux_correction + axis.component)) : own, next);
      }
      cell.store(predicted + axis.component, next);
    }
  });
}
