// Roe's scheme with gravity, which preserves the discrete hydrostatic balance exactly.

#pragma once

#include "compressible/roe.cuh"

// Returns the weight of the gas between two centres, per unit area, where `drop` is gravity times
// their distance. It is the balance of gpueuler/physics/balance.py, whose mean pressure is
// logarithmic to fourth order.
template <class G, class Drop>
INLINE Real weight_between(const G &gas, const State &low, const State &high, Drop drop,
                           Real sign) {
  const Real a = gas.p0 + low.q, b = gas.p0 + high.q;
  return ((1.0 / 12) * drop) * sign * mul_add(4.0, square_root(absolute(a * b)), a + b) *
         (low.rho * b + high.rho * a) / (a * b);
}

struct BalancedCell {
  SweptCell cell;
  Real gravity_sign; // on the face below: 1 inside, 0 on a boundary, -1 in a wall's image
};

// The acoustic waves carry only the part of a pressure jump that the weight of the gas does not
// balance. This is the f-wave method of Bale, LeVeque, Mitran and Rossmanith (SIAM J. Sci. Comput.
// 24, 2002).
template <bool ALONG_Y, bool SECOND, class G = Gas> struct WellBalancedRoe : Roe<SECOND, G> {
  using Plain = Roe<SECOND, G>;
  using Plain::gas, Plain::axis, Plain::dt;
  using typename Plain::Jumps, typename Plain::Stored;
  double gravity;

  struct Point : Plain::Point {
    Real gravity_sign;
  };
  struct Face : Plain::Face {
    Real weight;
  };
  struct Flux : Plain::Flux {
    Real weight;
  };

  INLINE Pair<Point, Stored> point(const BalancedCell &input, const Cell &at) const {
    const auto [own, kept] = Plain::point(input.cell, at);
    return {{own, input.gravity_sign}, kept};
  }

  INLINE Pair<Jumps, Face> face(const Point &low, const Point &high, const Cell &at) const {
    auto [jumps, plain] = Plain::face(low, high, at);
    if (!ALONG_Y || gravity == 0.0)
      return {jumps, {plain, 0.0}};
    const auto drop = gravity * axis.gap(at), step = dt * axis.per_gap(at);
    const Real weight = weight_between(gas, low.primitive, high.primitive, drop, high.gravity_sign);
    const Real imbalance = weight / (plain.c * plain.c), u = plain.u, v = plain.v;
    jumps.left = jumps.left + imbalance, jumps.right = jumps.right + imbalance;
    jumps.slow_shock = maximum(jumps.slow_shock, 0.0);
    // Restore the advection of the hydrostatic stratification, which the waves no longer carry.
    const Real mass = step * u * imbalance, impulse = step * u * weight;
    const Real energy = mul_add(enthalpy(gas, 1.0), impulse, 0.5 * mul_add(u, u, v * v) * mass);
    plain.mean_flux = plain.mean_flux + State{u * mass, mul_add(u * u, mass, impulse), u * v * mass,
                                              gas.mach2 * u * energy};
    return {jumps, {plain, weight}};
  }

  template <class Around, class... Contact>
  INLINE Flux flux(const Face &face, Around jumps, const Cell &at, Contact... contact) const {
    return {Plain::flux(face, jumps, at, contact...), face.weight};
  }

  // The energy source balances the potential energy that the mass fluxes gain.
  template <class... Heat>
  INLINE SweptCell update(const Stored &kept, const Flux &low, const Flux &high, const Cell &at,
                          Heat... heat) const {
    SweptCell next = Plain::update(kept, low, high, at, heat...);
    if (ALONG_Y) {
      State &a = next.conserved;
      const auto drop = gravity * axis.width(at), step = dt * axis.per_width(at);
      a.u = mul_add(-0.5 * step, mul_add(drop, a.rho - kept.rho, low.weight + high.weight), a.u);
      const Real climb = mul_add(axis.gap(at), low.doubled.rho, axis.gap(at, 1) * high.doubled.rho);
      a.q = mul_add(-0.25 * step * gravity * gas.mach2, climb, a.q);
    }
    return next;
  }
};

// What a sweep needs to know of the gas, if there is only one. gases/roe.cuh has the counterpart.
struct OneGas {
  static constexpr bool IS_LARGE = false; // whether its history would overflow a GPU's registers

  template <class Scheme> INLINE Scheme scheme(const Scheme &plain) const { return plain; }
  INLINE BalancedCell load(const BalancedCell &plain, const Cell &) const { return plain; }
  INLINE SweptCell store(const SweptCell &next, const Cell &) const { return next; }
};
