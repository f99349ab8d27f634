// The low-Mach regime's pressure equation, and the corrections that follow its solution.

#include "loops.cuh"
#include "low_mach/fluxes.cuh"
#include "low_mach/pressure.cuh"

// Returns the explicit part of P - 1 in a stage: P'_start + lead (P'_earlier - P'_start).
INLINE Real known_pressure(const Cell &cell, const BackgroundRow &ref, Real perturbation,
                           double lead, const Number *earlier) {
  return lead != 0.0
             ? mul_add(lead, ref.per_exner * cell.load(earlier) - perturbation, perturbation)
             : perturbation;
}

// Computes the residual of the pressure equation
//
// P' = known - tau (eos_drift + div(predicted + tau a(P'))),
//
// where a is the pressure acceleration of the flux. P' is `pressure` with `has_guess`, and
// otherwise the pressure and the force are zero. It reduces to six sums. The first two are the
// known part and the guess, kept apart because at low Mach number the residual's rounding would
// swamp them. Then come the residual, its square, its square without the guess, and the eighth
// power of the relative excess of `inv_c2` over the range from `lower` to `upper`.
KERNEL(cells, grid)
pressure_residual(Grid grid, Variant variant, const double *background_rows,
                  Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas,
                  double tau, double lead, double offset, double lower, double upper,
                  In<StateField> state, const Number *earlier, const Number *eos_drift,
                  Index are_stored, const Number *predicted, Index has_guess,
                  const Number *pressure, const Number *inv_c2, Number *residual, double *reduced) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  const Isentrope isentrope(gas);
  const PressureAcceleration pressure_force(gas, apertures, force, pressure, inv_c2);
  const PredictedFluxes fluxes{background, apertures, predicted, bool(are_stored)};
  reduce_cells<Total, 6>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const BackgroundRow ref = background.at(cell.row);
    const Axis x = axis_of(grid, 0), y = axis_of(grid, 1);
    const Real known = known_pressure(
        cell, ref, background.perturbation(grid, isentrope, cell, state), lead, earlier);
    const auto pressure_term = [&](const Axis &axis) LAMBDA {
      const auto [low, high] = pressure_force.on_faces(cell, axis, 0);
      return axis.divergence(cell, face_area(background, apertures, cell, axis.number) * low,
                             face_area(background, apertures, cell, axis.number, 1) * high);
    };
    const Real volume = ref.rho_theta * apertures.volume_fraction(cell);
    const Real outflow = fluxes.divergence(cell, x) + fluxes.divergence(cell, y);
    const Real source = apertures.in_gas(
        cell, mul_add(-tau, outflow + cell.load(eos_drift), volume * (known + offset)));
    Real guess = 0.0, left = source;
    if (has_guess) {
      guess = (volume * ref.per_exner) * cell.load(pressure);
      left = mul_add(-tau * tau, pressure_term(x) + pressure_term(y), source - guess);
    }
    const auto weight = cell_weight(grid, cell); // which makes the matrix symmetric
    const Real row = weight * left, whole = weight * source;
    cell.store(residual, row);
    const Real own = (ref.rho_theta * ref.per_density) * cell.load(inv_c2),
               beyond = (1.0 / lower) *
                        apertures.in_gas(cell, maximum(maximum(own - upper, lower - own), 0.0));
    const Real fourth = (beyond * beyond) * (beyond * beyond);
    return Values<6>{
        {weight * volume * known, weight * guess, row, row * row, whole * whole, fourth * fourth}};
  });
}

// Stores a stage's pressure acceleration. The first two components receive that of the cells. The
// other two receive the force on the faces: the rate of change of the flux per unit area, times the
// sum of the two cells' `inv_c2`.
INLINE void store_pressure_acceleration(const Grid &grid, const Cell &cell, const Axis &axis,
                                        Real acceleration, Real on_face, const Number *inv_c2,
                                        Number *pressure_acceleration) {
  cell.store(pressure_acceleration + axis.component, acceleration);
  cell.store(pressure_acceleration + 2 * grid.field_size + axis.component,
             on_face * (cell.load(inv_c2) + cell.load(inv_c2, -axis.stride)));
}

// Applies the first stage's pressure. Overwrites the old `fluxes` with those at mid-step, and
// stores the velocities that they are to advect. `flux_correction` receives old - 2 mid, which is
// the second difference of the step's three fluxes without its last term. It may alias stored
// `predicted` fluxes. A start-up step has no old fluxes, and uses those at mid-step instead.
KERNEL(faces, grid)
correct_first(Grid grid, Variant variant, const double *background_rows,
              Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas,
              StepCoefficients step, double p0_change, In<StateField> state, const Number *pressure,
              const Number *inv_c2, Index are_stored, const Number *predicted,
              Out<FaceField> fluxes, Out<FaceField> flux_correction, Out<AdvectedField> advected,
              Optional<Number *> pressure_acceleration) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  const PressureAcceleration pressure_force(gas, apertures, force, pressure, inv_c2);
  const PredictedFluxes before{background, apertures, predicted, bool(are_stored)};
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real per_rho_theta =
        reciprocal((1.0 + p0_change) + background.at(cell.row).per_exner * cell.load(pressure));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Index at = grid.field_size + axis.component;
      const auto [on_face, on_cell] = pressure_force.on_face_and_cell(cell, axis);
      const Real old = cell.load(fluxes + axis.component);
      const Real next = mul_add(step.tau * face_area(background, apertures, cell, number), on_face,
                                before.on_face(cell, axis));
      const Real mid = mul_add(0.5 * step.dt / step.tau, next - old, old);
      cell.store(fluxes + axis.component, mid);
      cell.store(flux_correction + axis.component,
                 step.projected > 0.0 ? -mid : mul_add(-2.0, mid, old));
      cell.store(advected + at,
                 mul_add((0.5 * step.dt) * per_rho_theta, on_cell, cell.load(state + at)));
      if (pressure_acceleration)
        store_pressure_acceleration(grid, cell, axis, per_rho_theta * on_cell, on_face, inv_c2,
                                    pressure_acceleration);
    }
  });
}

// Applies the second stage's pressure, which gives the new fluxes and velocities. `fluxes` may
// alias stored `predicted` ones. With `adds_last_term`, the new fluxes complete `flux_correction`.
// From here on, P is measured from the new p0, which includes `p0_change`.
KERNEL(faces, grid)
correct_second(Grid grid, Variant variant, const double *background_rows,
               Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas,
               double tau, double p0_change, const Number *pressure, const Number *inv_c2,
               Index are_stored, const Number *predicted, Out<FaceField> fluxes,
               Index adds_last_term, Out<FaceField> flux_correction, Out<AdvectedField> advected,
               Optional<Number *> pressure_acceleration) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  const PressureAcceleration pressure_force(gas, apertures, force, pressure, inv_c2);
  const PredictedFluxes before{background, apertures, predicted, bool(are_stored)};
  const double shrink = 1.0 / (1.0 + p0_change);
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real step = tau * reciprocal((1.0 + p0_change) +
                                       background.at(cell.row).per_exner * cell.load(pressure));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Index at = grid.field_size + axis.component;
      const auto [on_face, on_cell] = pressure_force.on_face_and_cell(cell, axis);
      const Real next = mul_add(tau * face_area(background, apertures, cell, number), on_face,
                                before.on_face(cell, axis));
      cell.store(fluxes + axis.component, shrink * next);
      if (adds_last_term)
        cell.store(flux_correction + axis.component,
                   cell.load(flux_correction + axis.component) + next);
      cell.store(advected + at, mul_add(step, on_cell, cell.load(advected + at)));
      if (pressure_acceleration)
        store_pressure_acceleration(grid, cell, axis, (1.0 / tau) * step * on_cell, on_face, inv_c2,
                                    pressure_acceleration);
    }
  });
}

// Ends a step. Transports mass with the flux correction, which is `flux_correction` +
// `missing_flux` times `fluxes`. Then stores the new state and the history for the next step. Any
// result may alias an argument that is read only in its own cell. `pressure_rate` is written only
// with `has_guess`. Reduces to the extremes, then to the largest face Courant numbers per unit time
// along x and y, and to the largest rho |u|^2.
KERNEL(cells, grid)
finish_step(Grid grid, Variant variant, const double *background_rows,
            Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas,
            Gas next_gas, StepCoefficients step, double lead, double p0_change, double offset,
            In<StateField> state, In<AdvectedField> advected, In<FaceField> fluxes,
            double missing_flux, In<FaceField> flux_correction, const Number *advected_rho_theta,
            const Number *earlier, const Number *pressure, Number *eos_drift, Index has_guess,
            Number *pressure_rate, Number *next_rho_theta, Out<StateField> result,
            double *reduced) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  const Isentrope isentrope(gas);
  const double shrink = 1.0 / (1.0 + p0_change), per_tau = shrink / step.tau;
  reduce_cells<Largest, EXTREMES + 3>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const BackgroundRow ref = background.at(cell.row);
    const Real chi = cell.load(advected);
    Real other_mass[2], other_rho_theta[2], speed[2];
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Number *flux = fluxes + axis.component;
      const auto rest = [&](Index shift) LAMBDA {
        return mul_add(missing_flux, cell.load(flux, shift),
                       cell.load(flux_correction + axis.component, shift));
      };
      const Real low = rest(0), high = rest(axis.stride);
      other_rho_theta[number] = axis.divergence(cell, low, high);
      other_mass[number] =
          -axis.divergence(cell, maximum(low, 0.0) * (cell.load(advected, -axis.stride) - chi),
                           minimum(high, 0.0) * (cell.load(advected, axis.stride) - chi));
      speed[number] = (ref.per_rho_theta * axis.per_volume(cell)) *
                      maximum(axis.area(cell, 0) * absolute(cell.load(flux)),
                              axis.area(cell, 1) * absolute(cell.load(flux, axis.stride)));
    }
    const Real rho_theta =
        mul_add(-step.tau, other_rho_theta[0] + other_rho_theta[1], cell.load(advected_rho_theta));
    const Real perturbation = background.perturbation(grid, isentrope, cell, state),
               solved = apertures.in_gas(cell, ref.per_exner * cell.load(pressure));
    const Real fall = (known_pressure(cell, ref, perturbation, lead, earlier) + offset) - solved;
    Real compression = isentrope.to_pressure(shrink * solved);
    if (IS_FORCED)
      compression = mul_add(1.0 + ref.perturbation, compression, ref.perturbation);
    const State next{mul_add(step.tau, other_mass[0] + other_mass[1], chi * rho_theta),
                     cell.load(advected + grid.field_size),
                     cell.load(advected + 2 * grid.field_size), next_gas.p0 * compression};
    store_state(grid, cell, result, next);
    cell.store(eos_drift, mul_add(per_tau * ref.rho_theta * apertures.volume_fraction(cell), fall,
                                  -flux_divergence(grid, cell, fluxes)));
    if (has_guess)
      cell.store(pressure_rate,
                 (step.trend * ref.exner) * apertures.in_gas(cell, shrink * solved - perturbation));
    cell.store(next_rho_theta, apertures.in_gas(cell, shrink * rho_theta, ref.rho_theta));
    State seen = MovingGrid{grid, STEP_END}.relative(cell, next);
    if (grid.motion) // solid cells count as moving with the grid
      seen.u = apertures.in_gas(cell, seen.u), seen.v = apertures.in_gas(cell, seen.v);
    const Values<EXTREMES> extremes =
        rescaled_to_min_width(grid, cell, background.extremes(next_gas, seen, cell.row));
    Values<EXTREMES + 3> all;
    UNROLL
    for (int n = 0; n < EXTREMES; ++n)
      all.of[n] = extremes.of[n];
    all.of[EXTREMES] = speed[0], all.of[EXTREMES + 1] = speed[1];
    all.of[EXTREMES + 2] = (ref.per_pressure * apertures.volume_fraction(cell) * next.rho) *
                           (seen.u * seen.u + seen.v * seen.v);
    return all;
  });
}

// pressure += factor correction + shift.
KERNEL(cells, grid)
add_correction(Grid grid, double factor, const Number *correction, double shift, Number *pressure) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real change = factor != 0.0 ? mul_add(factor, cell.load(correction), shift) : shift;
    cell.store(pressure, cell.load(pressure) + change);
  });
}
