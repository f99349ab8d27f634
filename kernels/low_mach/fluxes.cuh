// The fluxes of P that a stage predicts, before its pressure acts.

#pragma once

#include "low_mach/weights.cuh"

// Interpolates `momentum` to the low face of the cell that lies `shift` along the axis.
INLINE Real flux_of_momentum(const LowMachBackground &background, const Apertures &apertures,
                             const Cell &cell, const Axis &axis, const Number *momentum,
                             int shift = 0) {
  const auto along = [&](int n) LAMBDA {
    return cell.load(momentum + axis.component, (shift + n) * axis.stride);
  };
  const Real low = along(-1), high = along(0);
  // Beyond a wall the momentum is extrapolated linearly.
  const Real far_low = apertures.if_open(cell, axis.number, shift - 1, along(-2), 2.0 * low - high),
             far_high = apertures.if_open(cell, axis.number, shift + 1, along(1), 2.0 * high - low);
  return face_area(background, apertures, cell, axis.number, shift) *
         centred(far_low, low, high, far_high);
}

// The predicted fluxes. With `are_stored`, which always holds among bodies, `fields` contains them.
// Otherwise it contains the momentum, and they are interpolated on demand, which saves a pass over
// memory.
struct PredictedFluxes {
  const LowMachBackground background;
  const Apertures apertures;
  const Number *fields;
  bool are_stored;

  INLINE Real on_face(const Cell &cell, const Axis &axis, int shift = 0) const {
    if (IS_CUT || are_stored)
      return cell.load(fields + axis.component, shift * axis.stride);
    return flux_of_momentum(background, apertures, cell, axis, fields, shift);
  }

  INLINE Real divergence(const Cell &cell, const Axis &axis) const {
    return axis.divergence(cell, on_face(cell, axis), on_face(cell, axis, 1));
  }
};
