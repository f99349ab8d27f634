// Roe's scheme with gravity, which keeps a hydrostatic balance exactly.

#pragma once

#include "compressible/roe.cuh"

// Sound waves carry only what a face's jump in pressure has beyond the weight of the gas across it,
// as in the method of Bale, LeVeque, Mitran and Rossmanith (SIAM J. Sci. Comput. 24, 2002).
template <bool ALONG_Y, bool SECOND> struct WellBalancedRoe : Roe<SECOND> {
  using Plain = Roe<SECOND>;
  using Plain::gas, Plain::axis, Plain::dt;
  using typename Plain::Jumps, typename Plain::Stored;
  double gravity;

  struct Input {
    SweptCell cell;
    Real pull; // on the face below: 1 inside, 0 on a side, and -1 in a wall's mirror
  };
  struct Point : Plain::Point {
    Real pull;
  };
  struct Face : Plain::Face {
    Real weight;
  };
  struct Flux : Plain::Flux {
    Real weight;
  };

  INLINE Pair<Point, Stored> point(const Input &input, const Cell &at) const {
    const auto [own, kept] = Plain::point(input.cell, at);
    return {{own, input.pull}, kept};
  }

  INLINE Pair<Jumps, Face> face(const Point &low, const Point &high, const Cell &at) const {
    auto [jumps, plain] = Plain::face(low, high, at);
    if (!ALONG_Y || gravity == 0.0)
      return {jumps, {plain, 0.0}};
    const auto drop = gravity * axis.gap(at), step = dt * axis.per_gap(at);
    // The balance of gpueuler/physics/balance.py. The mean pressure is all but the logarithmic one.
    const Real a = gas.p0 + low.primitive.q, b = gas.p0 + high.primitive.q;
    const Real weight = ((1.0 / 12) * drop) * high.pull *
                        mul_add(4.0, square_root(absolute(a * b)), a + b) *
                        (low.primitive.rho * b + high.primitive.rho * a) / (a * b);
    const Real lightening = weight / (plain.c * plain.c), u = plain.u, v = plain.v;
    jumps.left = jumps.left + lightening, jumps.right = jumps.right + lightening;
    jumps.lingering = maximum(jumps.lingering, 0.0);
    // Those waves no longer bring the denser gas from below.
    const Real mass = step * u * lightening, push = step * u * weight;
    const Real energy = mul_add(enthalpy(gas, 1.0), push, 0.5 * mul_add(u, u, v * v) * mass);
    plain.mean_flux = plain.mean_flux + State{u * mass, mul_add(u * u, mass, push), u * v * mass,
                                              gas.mach2 * u * energy};
    return {jumps, {plain, weight}};
  }

  template <class Around> INLINE Flux flux(const Face &face, Around jumps, const Cell &at) const {
    return {Plain::flux(face, jumps, at), face.weight};
  }

  // The energy loses just what the mass fluxes gain in height.
  INLINE SweptCell update(const Stored &kept, const Flux &low, const Flux &high,
                          const Cell &at) const {
    SweptCell next = Plain::update(kept, low, high, at);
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
