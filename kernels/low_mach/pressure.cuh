// The low-Mach regime's pressure, and its force.
//
// P = (p / p0)^(1 / gamma) obeys a conservation law, as a density does. A `pressure` field holds P
// - 1 - p0_change, where `p0_change` is the uniform change of P due to the thermodynamic pressure.
// An `inv_c2` field holds rho p0 / p, which is (rho c^2 at p0) / c^2. A `force` is a VectorField
// with the units of -grad(p).

#pragma once

#include "low_mach/weights.cuh"

// The rate at which the pressure and any force change the flux of P, per unit area. A cell's value
// is interpolated from its faces, because its own grad(p) / rho would be unstable at a density
// jump.
struct PressureAcceleration {
  const Apertures apertures;
  const Number *force, *pressure, *inv_c2;
  double twice_rho_c2;

  INLINE PressureAcceleration(const Gas &gas, const Apertures &apertures, const Number *force,
                              const Number *pressure, const Number *inv_c2)
      : apertures(apertures), force(force), pressure(pressure), inv_c2(inv_c2),
        twice_rho_c2(2.0 * rho_c2(gas, gas.p0)) {}

  // Returns the values on the low and high faces of the cell at `shift`. They share one division.
  INLINE Pair<Real, Real> on_faces(const Cell &cell, const Axis &axis, int shift) const {
    const Index at = shift * axis.stride, below = at - axis.stride, above = at + axis.stride;
    const Real own = cell.load(pressure, at), own_inv_c2 = cell.load(inv_c2, at);
    const Real low = own_inv_c2 + cell.load(inv_c2, below),
               high = own_inv_c2 + cell.load(inv_c2, above);
    const auto low_slope = twice_rho_c2 * axis.per_gap(cell, shift),
               high_slope = twice_rho_c2 * axis.per_gap(cell, shift + 1);
    const Real per_both = reciprocal(low * high);
    if constexpr (IS_FORCED) {
      const Number *along = force + axis.component;
      const Real own_force = cell.load(along, at);
      return {(per_both * high) * mul_add(low_slope, cell.load(pressure, below) - own,
                                          own_force + cell.load(along, below)),
              (per_both * low) * mul_add(high_slope, own - cell.load(pressure, above),
                                         own_force + cell.load(along, above))};
    }
    return {((low_slope * per_both) * high) * (cell.load(pressure, below) - own),
            ((high_slope * per_both) * low) * (own - cell.load(pressure, above))};
  }

  // Returns the values on the cell's low face, and at its centre.
  INLINE Pair<Real, Real> on_face_and_cell(const Cell &cell, const Axis &axis) const {
    constexpr double OUTER = outer_weight(IS_FORCED);
    const auto below = on_faces(cell, axis, -1), above = on_faces(cell, axis, 1);
    if constexpr (IS_CUT) { // an outer face is weighted by its aperture
      const auto far = [&](Real pressure_force, Real near, int shift) LAMBDA {
        return mul_add(minimum(apertures.of_face(cell, axis.number, shift), 1.0),
                       pressure_force - near, near);
      };
      const Real low = apertures.if_open(cell, axis.number, 0, below.second, 0.0),
                 high = apertures.if_open(cell, axis.number, 1, above.first, 0.0);
      return {low, apertures.volume_fraction(cell) * centred(far(below.first, low, -1), low, high,
                                                             far(above.second, high, 2), OUTER)};
    }
    return {below.second, centred(below.first, below.second, above.first, above.second, OUTER)};
  }
};
