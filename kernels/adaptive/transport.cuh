// What crosses a face in one step, to fifth order (Daru and Tenaud, J. Comput. Phys. 193, 2004).

#pragma once

#include "state.cuh"

// A quantity that moves across a face. The mean of what crosses is the upwind value plus delta.
// Each method returns `courant` times delta, a form in which no bound needs a division.
struct Crossing {
  Real courant, across, behind, predictor, far_behind; // the differences lie as seen from upwind

  // jump(n) is the difference across the face n further along the axis.
  template <class Jump>
  INLINE Crossing(Real velocity, Real courant, Jump jump)
      : courant(courant), across(jump(0)), behind(if_above(velocity, 0.0, jump(-1), jump(1))),
        predictor(if_above(velocity, 0.0, jump(1), jump(-1))),
        far_behind(if_above(velocity, 0.0, jump(-2), jump(2))) {}

  INLINE Real unlimited() const {
    const Real bend = across - behind, third = (predictor - across) - bend;
    const Real fourth = third - (bend - (behind - far_behind));
    Real sum = mul_add(mul_add(courant, -0.2, -0.4), fourth, third);
    sum = mul_add(mul_add(courant, -0.25, 0.5), sum, bend);
    sum = mul_add(mul_add(courant, -1.0 / 3, -1.0 / 3), sum, across);
    return (0.5 * courant * (1.0 - courant)) * sum;
  }

  // Makes no new extreme.
  INLINE Real monotone() const {
    const Real own = courant * across, upwind = (1.0 - courant) * behind;
    return clamped(unlimited(), minimum(maximum(own, upwind), 0.0),
                   maximum(minimum(own, upwind), 0.0));
  }

  // Also keeps smooth extremes: the bounds of Suresh and Huynh (J. Comput. Phys. 136, 1997).
  INLINE Real monotonicity_preserving() const {
    const Real bend = across - behind;
    const Real own = courant * across, upwind = (1.0 - courant) * behind;
    const Real middle = (0.5 * courant) * (across - shared_bend(bend, predictor - across));
    const Real curved = (0.5 * (1.0 - courant)) * (behind + shared_bend(bend, behind - far_behind));
    return clamped(unlimited(),
                   minimum(maximum(minimum(own, middle), minimum(upwind, curved)), 0.0),
                   maximum(minimum(maximum(own, middle), maximum(upwind, curved)), 0.0));
  }

  // The curvature that two neighbouring cells agree on.
  static INLINE Real shared_bend(Real a, Real b) {
    // minmod(4a - b, 4b - a, a, b). Only the one nearer zero counts, and 4 times it less the other.
    const Real low = minimum(a, b), high = maximum(a, b);
    return maximum(minimum(low, mul_add(4.0, low, -high)),
                   minimum(maximum(high, mul_add(4.0, high, -low)), 0.0));
  }
};

// The jump n faces on, as seen from one side of any wall. if_open(n, yes, no) tells that face.
// Beyond a wall the quantity is level, or if it `goes_on`, it keeps its last slope.
template <class Jump, class IfOpen>
INLINE Real jump_within_walls(int n, bool goes_on, Jump jump, IfOpen if_open) {
  const int way = n > 0 ? 1 : -1;
  const Real own = if_open(0, jump(0), 0.0);
  if (n == 0)
    return own;
  const Real next = if_open(way, jump(way), goes_on ? own : 0.0);
  if (n == way)
    return next;
  return if_open(way, if_open(n, jump(n), goes_on ? next : 0.0), next);
}
