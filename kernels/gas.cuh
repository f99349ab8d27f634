// The gas law: an ideal gas with constant specific heats. Outside this file, only the paper's
// schemes use gamma. gpueuler/physics/gas.py has the same law for the host.

#pragma once

#include "state.cuh"

// These take a Gas, or a LocalGas whose gamma differs from cell to cell.

// d(ln p) / d(ln rho) at constant entropy.
template <class G> INLINE auto isentropic_exponent(const G &gas) { return gas.gamma; }

// The Grueneisen parameter: dp / d(rho e) at constant density.
template <class G> INLINE auto gruneisen(const G &gas) { return gas.gamma - 1.0; }

// These two are per unit volume. Given the gas constant for `p`, they return c_v and c_p.
template <class G, class T> INLINE auto internal_energy(const G &gas, T p) {
  return gas.per_gamma1 * p;
}
template <class G, class T> INLINE auto enthalpy(const G &gas, T p) {
  return gas.gamma * gas.per_gamma1 * p;
}

// The isentropic bulk modulus.
template <class G, class T> INLINE auto bulk_modulus(const G &gas, T p) { return gas.gamma * p; }

// rho c^2, which is the bulk modulus divided by mach^2.
template <class G, class T> INLINE auto rho_c2(const G &gas, T p) {
  return (gas.gamma * gas.per_mach2) * p;
}

template <class G> INLINE State to_conserved(const G &gas, const State &a) {
  const Real mx = a.rho * a.u, my = a.rho * a.v;
  return {a.rho, mx, my,
          mul_add(0.5 * gas.mach2, mx * a.u + my * a.v, gas.stored_per_gamma1 * a.q)};
}

template <class G> INLINE State to_primitive(const G &gas, const State &a) {
  const Real volume = reciprocal(a.rho), u = a.u * volume, v = a.v * volume;
  return {a.rho, u, v, gas.stored_gamma1 * mul_add(-0.5 * gas.mach2, a.u * u + a.v * v, a.q)};
}

// Computes sqrt(k / rho) as k / sqrt(k rho), which needs no division.
INLINE Real sound_speed(const Gas &gas, const State &a) {
  const Real k = rho_c2(gas, gas.p0 + a.q);
  return over_square_root(k, k * a.rho);
}

// Returns the pressure jump of the shock that a piston drives into the gas at this relative speed.
INLINE Real piston_pressure(const Gas &gas, const State &a, Real speed) {
  const Real half = 0.25 * (gas.gamma + 1.0) * speed, c = sound_speed(gas, a);
  return gas.mach2 * a.rho * speed * (half + square_root(half * half + c * c));
}

// Returns the speed, relative to the gas, of a shock with this pressure jump.
INLINE Real shock_speed(const Gas &gas, const State &a, Real jump) {
  return sound_speed(gas, a) * square_root(1.0 + (0.5 + 0.5 / gas.gamma) * jump / (gas.p0 + a.q));
}

// Returns the state on the same isentrope whose specific enthalpy is higher by `gain`.
INLINE State with_more_enthalpy(const Gas &gas, State a, double gain) {
  if (gain == 0.0)
    return a;
  const double p = gas.p0 + scalar(a.q), warming = log1p(gain * scalar(a.rho) / enthalpy(gas, p));
  a.rho = a.rho * exp(internal_energy(gas, warming));
  a.q = a.q + p * expm1(enthalpy(gas, warming));
  return a;
}

// Returns the speed at which the gas is sonic, once it has expanded from this state and `speed`.
INLINE double critical_speed(const Gas &gas, const State &a, double speed) {
  const Real c = sound_speed(gas, a);
  return scalar(square_root((2.0 * c * c + gruneisen(gas) * speed * speed) / (gas.gamma + 1.0)));
}

// Returns the density of the same gas at another q, with the same entropy.
INLINE Real density_on_isentrope(const Gas &gas, const State &a, Real q) {
  return a.rho * pow(scalar((gas.p0 + q) / (gas.p0 + a.q)), 1.0 / gas.gamma);
}

// Evaluates (1 + x)^exponent - 1 by its series, which keeps the digits of a tiny x. The low-Mach
// regime ends before |x| passes 0.11, where the error is 1e-12.
struct Power {
  static constexpr int TERMS = 9;
  double terms[TERMS];

  INLINE explicit Power(double exponent) {
    terms[0] = exponent;
    UNROLL
    for (int n = 1; n < TERMS; ++n)
      terms[n] = terms[n - 1] * (exponent - n) * (1.0 / (n + 1));
  }

  INLINE Real operator()(Real x) const {
    Real sum = terms[TERMS - 1];
    UNROLL
    for (int n = TERMS - 2; n >= 0; --n)
      sum = mul_add(sum, x, terms[n]);
    return sum * x;
  }
};

// The isentrope through p0, along which the density is proportional to P = (p / p0)^(1 / gamma).
// `to_rho_theta` maps p / p0 - 1 to P - 1, and `to_pressure` is its inverse.
struct Isentrope {
  Power to_rho_theta, to_pressure;
  double p0, per_p0;

  INLINE explicit Isentrope(const Gas &gas)
      : to_rho_theta(1.0 / gas.gamma), to_pressure(gas.gamma), p0(gas.p0), per_p0(1.0 / gas.p0) {}

  // Returns P - 1.
  INLINE Real perturbation(Real q) const { return to_rho_theta(per_p0 * q); }
};

INLINE State load_primitive(const Grid &grid, const Gas &gas, const Cell &cell, const Number *state,
                            bool conserved) {
  State a = load_state(grid, cell, state);
  if (conserved) // with ?: on structs, GCC would pass both through memory
    a = to_primitive(gas, a);
  return a;
}
