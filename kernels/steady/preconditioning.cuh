// The low-Mach preconditioning of Turkel (J. Comput. Phys. 72, 1987) and of Weiss and Smith (AIAA
// J. 33, 1995). In pseudo time, the pressure changes beta^2 = (U / c)^2 times as fast as it should:
//
// p_t + beta^2 (u p_x + rho c^2 u_x) = 0.
//
// Sound then travels at about the reference speed U, whatever the Mach number.

#pragma once

#include "gas.cuh"

// Where viscosity dominates a cell, U is about this many times viscosity / width.
constexpr double VISCOUS_SPEED = 1.0;

// The two acoustic waves along one axis. Their speeds are u + left and u + right.
struct Acoustics {
  Real left, right;
  Real speed2;    // U^2
  Real per_range; // 1 / (right - left)

  INLINE Acoustics(const Preconditioning &scales, Real u, Real c2, Real per_c2, Real per_width) {
    const Real speed = mul_add(VISCOUS_SPEED * scales.viscosity, per_width, scales.speed);
    speed2 = minimum(speed * speed, c2);
    const Real lag = 0.5 * u * mul_add(speed2, per_c2, -1.0), square = mul_add(lag, lag, speed2);
    const Real per_root = over_square_root(1.0, square), root = square * per_root;
    left = lag - root, right = lag + root, per_range = 0.5 * per_root;
  }
};

// The most that one update may change the density and the pressure, relative to their values, and
// the velocity, relative to the reference speed.
constexpr double MAX_CHANGE = 0.25;

// Returns a primitive state plus a change, which is scaled down as a whole to keep those limits.
INLINE State limited_update(const Gas &gas, const Preconditioning &scales, const State &a,
                            const State &change) {
  const Real p = gas.p0 + a.q;
  const Real of_gas = maximum(absolute(change.rho) * p, absolute(change.q) * a.rho);
  const Real of_velocity = maximum(absolute(change.u), absolute(change.v));
  const Real whole = MAX_CHANGE * a.rho * p;
  const Real size = maximum(of_gas, of_velocity * (a.rho * p) * (0.5 / scales.speed));
  return mul_add(whole / maximum(size, whole), change, a);
}
