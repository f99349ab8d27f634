// The low-Mach regime's pressure equation, and what follows from its solution.

#include "loops.cuh"
#include "low_mach/fluxes.cuh"
#include "low_mach/pressure.cuh"

// The part of P - 1 that is known before a stage: the start's, and `lead` times its way from
// there to the `earlier` stage's.
INLINE Real known_pressure(const Cell &cell, const Layer &layer, Real excess, double lead,
                           const Number *earlier) {
  return lead != 0.0 ? fused(lead, layer.per_exner * cell.load(earlier) - excess, excess) : excess;
}

// The residual of P = known - tau (discrepancy + div(predicted + tau push)), for a guess at
// `pressure`; or unless it `has_guess`, for no pressure and no force. It sums the known part and
// the guess apart: at low Mach number the rounding of the residual would swamp them. Then come the
// residual, its square, that square without the guess, and the eighth power of the share by which
// the inertia lies beyond `least` and `most`.
KERNEL(cells, grid)
pressure_residual(Grid grid, Variant variant, const double *layers, const Number *cuts,
                  const Number *force, Gas gas, double tau, double lead, double offset,
                  double least, double most, const Number *state, const Number *earlier,
                  const Number *discrepancy, Index are_stored, const Number *predicted,
                  Index has_guess, const Number *pressure, const Number *inertia, Number *residual,
                  double *reduced) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  const Isentrope isentrope(gas);
  const Push push(gas, apertures, force, pressure, inertia);
  const PredictedFluxes fluxes{background, apertures, predicted, bool(are_stored)};
  reduce_cells<Total, 6>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Layer layer = background.at(cell.row);
    const Axis x = axis_of(grid, 0), y = axis_of(grid, 1);
    const Real known =
        known_pressure(cell, layer, background.excess(grid, isentrope, cell, state), lead, earlier);
    const auto pushed = [&](const Axis &axis) LAMBDA {
      const auto [low, high] = push.on_faces(cell, axis, 0);
      return axis.divergence(cell, face_area(background, apertures, cell, axis.number) * low,
                             face_area(background, apertures, cell, axis.number, 1) * high);
    };
    const Real volume = layer.volume * apertures.volume_fraction(cell);
    const Real outflow = fluxes.divergence(cell, x) + fluxes.divergence(cell, y);
    const Real source = apertures.in_gas(
        cell, fused(-tau, outflow + cell.load(discrepancy), volume * (known + offset)));
    Real guess = 0.0, left = source;
    if (has_guess) {
      guess = (volume * layer.per_exner) * cell.load(pressure);
      left = fused(-tau * tau, pushed(x) + pushed(y), source - guess);
    }
    const auto weight = cell_weight(grid, cell); // which makes the matrix symmetric
    const Real row = weight * left, whole = weight * source;
    cell.store(residual, row);
    const Real own = (layer.volume * layer.per_density) * cell.load(inertia),
               beyond = (1.0 / least) *
                        apertures.in_gas(cell, greater(greater(own - most, least - own), 0.0));
    const Real fourth = (beyond * beyond) * (beyond * beyond);
    return Values<6>{
        {weight * volume * known, weight * guess, row, row * row, whole * whole, fourth * fourth}};
  });
}

// If a stage `records`, `pushes` receives its acceleration of the cells, and then its force on the
// faces: the rate at which it changes the flux through a unit of area, times the two inertias.
INLINE void record_push(const Grid &grid, const Cell &cell, const Axis &axis, Real acceleration,
                        Real on_face, const Number *inertia, Number *pushes) {
  cell.store(pushes + axis.plane, acceleration);
  cell.store(pushes + 2 * grid.plane + axis.plane,
             on_face * (cell.load(inertia) + cell.load(inertia, -axis.stride)));
}

// After the first solve: the mid-step `fluxes` in the place of the old, and the velocities
// that they are to advect. The `remainder`, which may take the planes of the `predicted` fluxes
// where those are stored, receives all but the last term of the step's three fluxes' second
// difference. A fresh start has no old fluxes for that, and takes the mid-step's.
KERNEL(faces, grid)
correct_first(Grid grid, Variant variant, const double *layers, const Number *cuts,
              const Number *force, Gas gas, StepCoefficients step, double p0_change,
              const Number *state, const Number *pressure, const Number *inertia, Index are_stored,
              const Number *predicted, Number *fluxes, Number *remainder, Number *advected,
              Index records, Number *pushes) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  const Push push(gas, apertures, force, pressure, inertia);
  const PredictedFluxes before{background, apertures, predicted, bool(are_stored)};
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real per_volume =
        reciprocal((1.0 + p0_change) + background.at(cell.row).per_exner * cell.load(pressure));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Index at = grid.plane + axis.plane;
      const auto [on_face, on_cell] = push.on_face_and_cell(cell, axis);
      const Real old = cell.load(fluxes + axis.plane);
      const Real next = fused(step.tau * face_area(background, apertures, cell, number), on_face,
                              before.on_face(cell, axis));
      const Real mid = fused(0.5 * step.dt / step.tau, next - old, old);
      cell.store(fluxes + axis.plane, mid);
      cell.store(remainder + axis.plane, step.projected > 0.0 ? -mid : fused(-2.0, mid, old));
      cell.store(advected + at,
                 fused((0.5 * step.dt) * per_volume, on_cell, cell.load(state + at)));
      if (records)
        record_push(grid, cell, axis, per_volume * on_cell, on_face, inertia, pushes);
    }
  });
}

// After the second: the new fluxes, which may take the planes of stored `predicted` ones, and the
// new velocities. If it `completes` the remainder, that gains its last term. From here on P is
// measured from a p0 that has taken up the `p0_change`.
KERNEL(faces, grid)
correct_second(Grid grid, Variant variant, const double *layers, const Number *cuts,
               const Number *force, Gas gas, double tau, double p0_change, const Number *pressure,
               const Number *inertia, Index are_stored, const Number *predicted, Number *fluxes,
               Index completes, Number *remainder, Number *advected, Index records,
               Number *pushes) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  const Push push(gas, apertures, force, pressure, inertia);
  const PredictedFluxes before{background, apertures, predicted, bool(are_stored)};
  const double shrink = 1.0 / (1.0 + p0_change);
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real step = tau * reciprocal((1.0 + p0_change) +
                                       background.at(cell.row).per_exner * cell.load(pressure));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Index at = grid.plane + axis.plane;
      const auto [on_face, on_cell] = push.on_face_and_cell(cell, axis);
      const Real next = fused(tau * face_area(background, apertures, cell, number), on_face,
                              before.on_face(cell, axis));
      cell.store(fluxes + axis.plane, shrink * next);
      if (completes)
        cell.store(remainder + axis.plane, cell.load(remainder + axis.plane) + next);
      cell.store(advected + at, fused(step, on_cell, cell.load(advected + at)));
      if (records)
        record_push(grid, cell, axis, (1.0 / tau) * step * on_cell, on_face, inertia, pushes);
    }
  });
}

// Moves what the mid-step fluxes left of the mass, and stores the new state and what the next
// step remembers. Any result may take the plane of an argument that is read only in its own cell.
// The `remainder` is still `lacking` so many times the fluxes. Only if the next step `guesses` does
// it need the `pressure_rate`.
// After the extremes come the most cells that faces along x and y pass in unit time, and the
// largest rho |u|^2.
KERNEL(cells, grid)
finish_step(Grid grid, Variant variant, const double *layers, const Number *cuts,
            const Number *force, Gas gas, Gas next_gas, StepCoefficients step, double lead,
            double p0_change, double offset, const Number *state, const Number *advected,
            const Number *fluxes, double lacking, const Number *remainder,
            const Number *advected_volume, const Number *earlier, const Number *pressure,
            Number *discrepancy, Index guesses, Number *pressure_rate, Number *next_volume,
            Number *result, double *reduced) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  const Isentrope isentrope(gas);
  const double shrink = 1.0 / (1.0 + p0_change), per_tau = shrink / step.tau;
  reduce_cells<Largest, EXTREMES + 3>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Layer layer = background.at(cell.row);
    const Real chi = cell.load(advected);
    Real other_mass[2], other_volume[2], speed[2];
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Number *flux = fluxes + axis.plane;
      const auto rest = [&](Index shift) LAMBDA {
        return fused(lacking, cell.load(flux, shift), cell.load(remainder + axis.plane, shift));
      };
      const Real low = rest(0), high = rest(axis.stride);
      other_volume[number] = axis.divergence(cell, low, high);
      other_mass[number] =
          -axis.divergence(cell, greater(low, 0.0) * (cell.load(advected, -axis.stride) - chi),
                           lesser(high, 0.0) * (cell.load(advected, axis.stride) - chi));
      speed[number] = (layer.per_volume * axis.per_volume(cell)) *
                      greater(axis.area(cell, 0) * magnitude(cell.load(flux)),
                              axis.area(cell, 1) * magnitude(cell.load(flux, axis.stride)));
    }
    const Real volume =
        fused(-step.tau, other_volume[0] + other_volume[1], cell.load(advected_volume));
    const Real excess = background.excess(grid, isentrope, cell, state),
               solved = apertures.in_gas(cell, layer.per_exner * cell.load(pressure));
    const Real fall = (known_pressure(cell, layer, excess, lead, earlier) + offset) - solved;
    Real compression = isentrope.power(shrink * solved);
    if (IS_FORCED)
      compression = fused(1.0 + layer.excess, compression, layer.excess);
    const State next{fused(step.tau, other_mass[0] + other_mass[1], chi * volume),
                     cell.load(advected + grid.plane), cell.load(advected + 2 * grid.plane),
                     next_gas.p0 * compression};
    store_state(grid, cell, result, next);
    cell.store(discrepancy, fused(per_tau * layer.volume * apertures.volume_fraction(cell), fall,
                                  -flux_divergence(grid, cell, fluxes)));
    if (guesses)
      cell.store(pressure_rate,
                 (step.trend * layer.exner) * apertures.in_gas(cell, shrink * solved - excess));
    cell.store(next_volume, apertures.in_gas(cell, shrink * volume, layer.volume));
    const Values<EXTREMES> extremes =
        on_least_widths(grid, cell, background.extremes(next_gas, next, cell.row));
    Values<EXTREMES + 3> all;
    UNROLL
    for (int n = 0; n < EXTREMES; ++n)
      all.of[n] = extremes.of[n];
    all.of[EXTREMES] = speed[0], all.of[EXTREMES + 1] = speed[1];
    all.of[EXTREMES + 2] = (layer.per_level * apertures.volume_fraction(cell) * next.rho) *
                           (next.u * next.u + next.v * next.v);
    return all;
  });
}

// pressure += factor correction + shift.
KERNEL(cells, grid)
add_correction(Grid grid, double factor, const Number *correction, double shift, Number *pressure) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real change = factor != 0.0 ? fused(factor, cell.load(correction), shift) : shift;
    cell.store(pressure, cell.load(pressure) + change);
  });
}
