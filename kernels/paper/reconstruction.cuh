// Piecewise-linear reconstruction with the generalised minmod limiter.

#pragma once

#include "extremes.cuh"

// A cell's values at its two faces along one axis.
struct Edges {
  State low, high;
};

struct Limiter {
  double half_theta, central;
  INLINE explicit Limiter(double theta) : half_theta(0.5 * theta), central(0.5 / theta) {}

  // minmod(theta backward, central, theta forward) / theta.
  INLINE Real slope(Real before, Real here, Real after) const {
    return minmod(here - before, after - here, central * (after - before));
  }

  INLINE Edges edges(const State &before, const State &here, const State &after) const {
    const State slopes{slope(before.rho, here.rho, after.rho), slope(before.u, here.u, after.u),
                       slope(before.v, here.v, after.v), slope(before.q, here.q, after.q)};
    return {mul_add(-half_theta, slopes, here), mul_add(half_theta, slopes, here)};
  }
};
