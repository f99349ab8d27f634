// The correction that makes a compressible sweep of fourth order in space.
//
// The one-step formula applies the neighbouring faces' wave strengths a with this face's speeds and
// eigenvectors. The true fourth-order term has the neighbours' flux differences instead. So the
// flux lacks, for each wave k with the Courant number nu and the eigenvectors l and r,
//
// (1 - nu^2) r [speed (a_+1 - a_-1) - l . (dF_+1 - dF_-1)] / 12.
//
// The second differences of the state cancel in that bracket. What is left, to leading order, is a
// quadratic form in this face's own jumps, which needs no further data from the neighbours.

#pragma once

#include "gas.cuh"

// The correction fades out where the waves' second difference is from one to two times this
// fraction of their size, and where their size is from one to two times the density.
constexpr double MAX_ROUGHNESS = 0.05;

// One number for each wave. The acoustic strengths are twice their true values.
struct Waves {
  Real left, entropy, shear, right;
};

// Returns what the doubled upwinding of each wave must lose, without the factor 1 - nu^2.
// jumps(n) are the strengths n faces further on.
template <class Around>
INLINE Waves fourth_order_terms(const Gas &gas, Real rho, Real u, Real c, Around jumps) {
  const auto own = jumps(0), before = jumps(-1), after = jumps(1);
  const auto norm = [&](Real left, Real entropy, Real shear, Real right) LAMBDA {
    return mul_add(c, mul_add(0.5, absolute(left) + absolute(right), absolute(entropy)),
                   absolute(shear));
  };
  const auto bend = [](Real a, Real b, Real middle) LAMBDA { return mul_add(-2.0, middle, a + b); };
  const Real rough = norm(
      bend(before.left, after.left, own.left), bend(before.entropy, after.entropy, own.entropy),
      bend(before.shear, after.shear, own.shear), bend(before.right, after.right, own.right));
  const Real impedance = rho * c;
  const Real size =
      mul_add(4.0, norm(own.left, own.entropy, own.shear, own.right), 1e-9 * impedance);
  const Real per_both = reciprocal(size * impedance), per_impedance = per_both * size;
  const Real smooth =
      clamped(mul_add(-1 / MAX_ROUGHNESS * rough, per_both * impedance, 2.0), 0.0, 1.0) *
      clamped(mul_add(-2.0 * size, per_impedance, 2.0), 0.0, 1.0);

  // The jumps of p / c^2, rho u / c and rho, and that of ln c^2 times rho.
  const Real pressed = 0.5 * (own.right + own.left), moved = 0.5 * (own.right - own.left);
  const Real mass = own.entropy + pressed,
             warmed = mul_add(isentropic_exponent(gas), pressed, -mass);
  const Real sheared = own.shear * (rho * per_impedance), pushed = c * moved;
  // The second derivatives of the fluxes of pressure, over c^2, and of velocity, times rho / c.
  const Real of_pressure = mul_add(2.0 * isentropic_exponent(gas) * pushed, pressed,
                                   gruneisen(gas) * u * mul_add(moved, moved, sheared * sheared));
  const Real carried = mul_add(u, mass, pushed);
  // The changes of the left eigenvectors.
  const Real softened = warmed * pressed, stiffened = moved * mul_add(-0.5, warmed, mass);
  const Real of_entropy = mul_add(u, softened, of_pressure);
  const Real even = mul_add(c, stiffened, -of_entropy);
  const Real odd = mul_add(u, stiffened, -mul_add(c, softened, 2.0 * moved * carried));
  const Real scale = (1.0 / 3) * smooth * (c * per_impedance);
  return {scale * (even - odd), scale * mul_add(-2.0 * mass, pushed, of_entropy),
          -scale * own.shear * (carried + pushed), scale * (even + odd)};
}
