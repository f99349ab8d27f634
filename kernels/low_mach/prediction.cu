// What a stage knows before its solve: the momentum P u, the inertia, and a guess at the pressure.
//
// `volume` is P as the fluxes have advected it, along with the mass. An inexact solve lets it stray
// from the P of the pressure. The `discrepancy` is the rate of that, and the next step's solves
// take it back.

#include "loops.cuh"
#include "low_mach/central_advection.cuh"
#include "low_mach/fluxes.cuh"
#include "low_mach/pressure.cuh"

KERNEL(cells, grid)
measure_volume(Grid grid, Variant variant, const double *layers, const Number *cuts,
               const Number *force, Gas gas, const Number *state, Number *volume) {
  const LowMachBackground background{layers};
  const Isentrope isentrope(gas);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(volume, background.at(cell.row).volume *
                           (1.0 + background.excess(grid, isentrope, cell, state)));
  });
}

// Of the pressure's departure, from the cell before to the cell after.
INLINE Real fall_across(const LowMachBackground &background, const Apertures &apertures,
                        const Gas &gas, const Cell &cell, const Number *q, const Axis &axis) {
  const auto departure = [&](int n) LAMBDA {
    return background.departure(cell.load(q, n * axis.stride), gas.p0, cell.row + n * axis.number);
  };
  return apertures.beside(cell, axis.number, -1, departure) -
         apertures.beside(cell, axis.number, 1, departure);
}

// A first estimate of the velocities. Without it the pressure would be only first order. Forces
// add at `most` so much: the pressure of sound acts for far less than a step. The
// accelerations `are_whole` if they include those of pressure and gravity.
KERNEL(cells, grid)
look_ahead(Grid grid, Variant variant, const double *layers, const Number *cuts,
           const Number *force, Gas gas, double tau, double most, double gravity, Index accelerated,
           Index are_whole, const Number *accelerations, const Number *state, Number *ahead) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  const Number *q = state + 3 * grid.plane;
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    Real gains[2], moved[2]; // before any store, so that the two axes share their loads
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real mass = fused(2.0, cell.load(state),
                              cell.load(state, -axis.stride) + cell.load(state, axis.stride));
      const Real fall = fall_across(background, apertures, gas, cell, q, axis);
      Real gain = (4.0 * tau * gas.per_mach2 * axis.per_span(cell)) * fall * reciprocal(mass);
      if (IS_FORCED) { // with what the background's pressure carries
        const Layer layer = background.at(cell.row);
        const Real supported =
            (layer.chi * layer.volume * layer.per_level) * (gas.p0 + cell.load(q));
        gain = fused(1.0 + layer.excess, gain,
                     (number * tau * gravity) * (supported / cell.load(state) - 1.0));
      }
      gains[number] = gain,
      moved[number] = self_advected(grid, apertures, cell, tau, state, state, axis);
    }
    UNROLL
    for (int number = 0; number < 2; ++number) {
      Real gain = gains[number];
      if (accelerated)
        gain = fused(tau, cell.load(accelerations + number * grid.plane), are_whole ? 0.0 : gain);
      cell.store(ahead + (1 + number) * grid.plane, moved[number] + clamped(gain, -most, most));
    }
  });
}

// If it `guesses`, the `pressure` goes on at its last `pressure_rate`, which may be the same plane.
// `discrepancy` becomes the one that this step is to have. `momentum` lacks the share that comes
// from the old fluxes. The force along y receives the predicted rho / P, from which it will follow.
// `chi` receives the present one, for advection.
KERNEL(cells, grid)
predict_first(Grid grid, Variant variant, const double *layers, const Number *cuts, Number *force,
              Gas gas, StepCoefficients step, const Number *state, const Number *ahead,
              const Number *fluxes, const Number *volume, Index guesses,
              const Number *pressure_rate, Number *discrepancy, Number *pressure, Number *momentum,
              Number *inertia, Number *chi) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  const Isentrope isentrope(gas);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real excess = background.excess(grid, isentrope, cell, state), before = 1.0 + excess;
    const Layer layer = background.at(cell.row);
    const Real rho = layer.per_volume * cell.load(state), old_discrepancy = cell.load(discrepancy);
    const Real next = fused(-step.tau * layer.per_volume,
                            flux_divergence(grid, cell, fluxes) + old_discrepancy, excess);
    Real outflow[2];
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real low = cell.load(fluxes + axis.plane),
                 high = cell.load(fluxes + axis.plane, axis.stride);
      const Real velocity = cell.load(state + grid.plane + axis.plane);
      const Real squeeze =
          (-0.5 * isentrope.root.terms[0] * isentrope.per_p0) *
          fall_across(background, apertures, gas, cell, state + 3 * grid.plane, axis);
      const auto beside = [&](int shift) LAMBDA {
        return background.at(cell.row + number * shift).per_volume *
               cell.load(state, shift * axis.stride);
      };
      outflow[number] =
          layer.per_volume * axis.divergence(cell, low * if_above(low, 0.0, beside(-1), rho),
                                             high * if_above(high, 0.0, rho, beside(1))) -
          (2.0 * axis.per_span(cell)) * (rho * velocity) * squeeze;
      cell.store(momentum + axis.plane,
                 fused(1.0 + next,
                       self_advected(grid, apertures, cell, step.tau, state, ahead, axis),
                       (-step.kept * before) * velocity));
    }
    const Real moved = fused(-step.tau, outflow[0] + outflow[1], rho * before);
    cell.store(inertia, moved * reciprocal(fused(before, isentrope.power(next), before)));
    if (IS_FORCED)
      cell.store(force + grid.plane, moved / fused(before, next, before));
    cell.store(discrepancy, fused(step.kept, old_discrepancy,
                                  (step.relaxation * apertures.volume_fraction(cell)) *
                                      (layer.volume * before - cell.load(volume))));
    cell.store(chi, cell.load(state) / cell.load(volume));
    if (guesses)
      cell.store(pressure, fused(step.tau, cell.load(pressure_rate), layer.exner * excess));
  });
}

// After advection. Its velocities gain the rest of the first stage's push. If it `guesses`, that
// stage's pressure is followed on by `reach`.
KERNEL(cells, grid)
predict_second(Grid grid, Variant variant, const double *layers, const Number *cuts,
               const Number *force, Gas gas, StepCoefficients step, double p0_change, Index guesses,
               double reach, const Number *state, const Number *pressure, const Number *inertia,
               const Number *volume, Number *advected, Number *momentum, Number *next_inertia,
               Number *guess) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  const Isentrope isentrope(gas);
  const Push push(gas, apertures, force, pressure, inertia);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real excess = background.excess(grid, isentrope, cell, state);
    const Layer layer = background.at(cell.row);
    const Real solved = layer.per_exner * cell.load(pressure);
    // P from the mid-step fluxes is as accurate, but unstable from Mach 0.2.
    const Real next = fused(step.dt / step.tau, p0_change + (solved - excess), excess);
    const Real at_stage = (1.0 + p0_change) + solved, p = 1.0 + isentrope.power(next);
    const Real per_both = reciprocal(at_stage * p);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Index at = grid.plane + axis.plane;
      const Real pushed = push.on_face_and_cell(cell, axis).second;
      const Real velocity =
          fused(step.push_after * (per_both * p), pushed, cell.load(advected + at));
      Real reference = 0.0; // whose fluxes the old ones are
      if (step.projected > 0.0)
        reference = fused(1.0 + excess,
                          self_advected(grid, apertures, cell, step.projected, state, state, axis),
                          step.projected * pushed);
      else if (step.kept != 0.0)
        reference = (1.0 + excess) * cell.load(state + at);
      cell.store(advected + at, velocity);
      cell.store(momentum + axis.plane, fused(1.0 + next, velocity, -step.kept * reference));
    }
    cell.store(next_inertia, (cell.load(advected) * (layer.per_volume * cell.load(volume))) *
                                 (per_both * at_stage));
    if (guesses)
      cell.store(guess, layer.exner * fused(reach, solved - excess, excess));
  });
}

// Stores the fluxes before pressure acts, which have the share `kept` of the old ones. By the
// `second` stage those are known only from the mid-step's `fluxes` and the `remainder`. The result
// may take the planes of `fluxes`.
KERNEL(faces, grid)
predict_fluxes(Grid grid, Variant variant, const double *layers, const Number *cuts,
               const Number *force, double kept, Index second, const Number *momentum,
               const Number *fluxes, const Number *remainder, Number *predicted) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      Real next = flux_of_momentum(background, apertures, cell, axis, momentum);
      if (kept != 0.0) {
        const Real own = cell.load(fluxes + axis.plane);
        next = fused(kept, second ? fused(2.0, own, cell.load(remainder + axis.plane)) : own, next);
      }
      cell.store(predicted + axis.plane, next);
    }
  });
}
