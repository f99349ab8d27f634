// The one-step fifth-order upwind flux of Daru and Tenaud (J. Comput. Phys. 193, 2004).

#pragma once

#include "state.cuh"

// A quantity that is advected across a face. Its mean over one step is the upwind value plus a
// correction. Each method returns the correction times the Courant number, because the limiters
// then need no division.
struct Crossing {
  // Differences, ordered in the flow's direction.
  Real courant, across, behind, ahead, far_behind;

  // jump(n) is the difference across the face n further along the axis.
  template <class Jump>
  INLINE Crossing(Real velocity, Real courant, Jump jump)
      : courant(courant), across(jump(0)), behind(if_above(velocity, 0.0, jump(-1), jump(1))),
        ahead(if_above(velocity, 0.0, jump(1), jump(-1))),
        far_behind(if_above(velocity, 0.0, jump(-2), jump(2))) {}

  INLINE Real unlimited() const {
    const Real curvature = across - behind, third = (ahead - across) - curvature;
    const Real fourth = third - (curvature - (behind - far_behind));
    Real sum = mul_add(mul_add(courant, -0.2, -0.4), fourth, third);
    sum = mul_add(mul_add(courant, -0.25, 0.5), sum, curvature);
    sum = mul_add(mul_add(courant, -1.0 / 3, -1.0 / 3), sum, across);
    return (0.5 * courant * (1.0 - courant)) * sum;
  }

  // Returns the TVD-limited correction, which creates no new extremum.
  INLINE Real monotone() const {
    const Real own = courant * across, upwind = (1.0 - courant) * behind;
    return clamped(unlimited(), minimum(maximum(own, upwind), 0.0),
                   maximum(minimum(own, upwind), 0.0));
  }

  // Returns the correction within the monotonicity-preserving (MP) bounds of Suresh and Huynh (J.
  // Comput. Phys. 136, 1997), which do not clip smooth extrema.
  INLINE Real monotonicity_preserving() const {
    const Real curvature = across - behind;
    const Real own = courant * across, upwind = (1.0 - courant) * behind;
    const Real middle = (0.5 * courant) * (across - face_curvature(curvature, ahead - across));
    const Real curved =
        (0.5 * (1.0 - courant)) * (behind + face_curvature(curvature, behind - far_behind));
    return clamped(unlimited(),
                   minimum(maximum(minimum(own, middle), minimum(upwind, curved)), 0.0),
                   maximum(minimum(maximum(own, middle), maximum(upwind, curved)), 0.0));
  }

  // Returns the limited curvature at a face, from the second differences of its two cells.
  static INLINE Real face_curvature(Real a, Real b) {
    // This equals minmod(4a - b, 4b - a, a, b), with fewer operations.
    const Real low = minimum(a, b), high = maximum(a, b);
    return maximum(minimum(low, mul_add(4.0, low, -high)),
                   minimum(maximum(high, mul_add(4.0, high, -low)), 0.0));
  }
};

// Returns the jump n faces further on, using only data from this side of any wall. if_open(n, yes,
// no) selects by whether that face is open. Beyond a wall the quantity is continued linearly if
// `extrapolates` is set, and otherwise as a constant.
template <class Jump, class IfOpen>
INLINE Real jump_within_walls(int n, bool extrapolates, Jump jump, IfOpen if_open) {
  const int way = n > 0 ? 1 : -1;
  const Real own = if_open(0, jump(0), 0.0);
  if (n == 0)
    return own;
  const Real next = if_open(way, jump(way), extrapolates ? own : 0.0);
  if (n == way)
    return next;
  return if_open(way, if_open(n, jump(n), extrapolates ? next : 0.0), next);
}
