// The compressible regime's sweep: Roe's waves (J. Comput. Phys. 43, 1981), each carried by the
// one-step formula. Fluxes are doubled throughout.

#pragma once

#include "adaptive/transport.cuh"
#include "metric.cuh"

constexpr double SHOCK_ONSET = 0.25;    // the fall of velocity across a face, over c
constexpr double MAX_SPREAD = 0.5;      // of the density or the pressure, near an axis
constexpr double SONIC_SPREAD = 0.6;    // of the rise of velocity: the least speed of a sound wave
constexpr double LINGERING_SPEED = 0.4; // of c: the same, in a shock that lingers

INLINE Real shock_strength(Real squeeze, Real less = 0.0) {
  return clamped(mul_add(squeeze, 2.0, -2 * SHOCK_ONSET) - less, 0.0, 1.0);
}

struct SweptCell {
  State conserved;
  Real shock;  // from 0 to 1, as the sweep before this one found it
  Real marked; // 1 where the positivity guard wants first order
};

template <bool SECOND> struct Roe {
  Gas gas;
  Axis axis;
  double dt;
  bool use_fallback;

  using Stored = State;
  struct Point {
    State primitive;
    Real root_rho, sound2, momentum_flux, energy_flux, mass_flux, shock, marked;
  };
  struct Jumps {
    Real left, entropy, shear, right;
    Real lingering; // -1 where nothing jumps at all; a GPU has no register to spare for that
  };
  struct Face {
    State mean_flux;
    Real u, v, c, spread, shock, safe_speed;
  };
  struct Flux {
    State doubled;
    Real shock;
  };

  INLINE Pair<Point, Stored> point(const SweptCell &cell, const Cell &at) const {
    State kept = cell.conserved;
    State a = to_primitive(gas, kept), seen = kept;
    if (axis.is_radial) { // the fluxes see the gas after half a step of spreading
      const Real spread = clamped((0.5 * dt) * a.u * axis.look(at, SPREADING, 0, 0.0), -MAX_SPREAD,
                                  MAX_SPREAD / isentropic_exponent(gas));
      a.rho = mul_add(-spread, a.rho, a.rho),
      a.q = mul_add(-spread, bulk_modulus(gas, gas.p0 + a.q), a.q);
      seen = to_conserved(gas, a);
    }
    const Real p = gas.p0 + a.q, rho = SECOND ? absolute(a.rho) : a.rho;
    const Real total_enthalpy = seen.q + (a.q + enthalpy(gas, gas.p0));
    const Real sound2 = rho_c2(gas, p) * reciprocal(a.rho);
    if (SECOND) // a cell that the first sweep spoilt must show in the result, and spoil no other
      kept.rho = if_above(minimum(a.rho, p), 0.0, kept.rho, -HUGE_REAL);
    return {{a, positive_square_root(rho), SECOND ? absolute(sound2) : sound2,
             mul_add(seen.u, a.u, gas.per_mach2 * a.q), a.u * total_enthalpy, seen.u, cell.shock,
             cell.marked},
            kept};
  }

  INLINE Pair<Jumps, Face> face(const Point &low, const Point &high, const Cell &) const {
    const State &a = low.primitive, &b = high.primitive, jump = b - a;
    const Real sum = low.root_rho + high.root_rho, per_sum = reciprocal(sum);
    const auto weighed = [&](Real x, Real y)
                             LAMBDA { return low.root_rho * x + high.root_rho * y; };
    const Real rho = low.root_rho * high.root_rho, u = weighed(a.u, b.u) * per_sum;
    // This is (c sum)^2, whose root need not wait for the division. Unlike the usual form, from the
    // enthalpy, it loses nothing in a cold, fast stream.
    const Real square =
        mul_add((0.5 * gruneisen(gas)) * rho, mul_add(jump.u, jump.u, jump.v * jump.v),
                sum * weighed(low.sound2, high.sound2));
    const Real per_root = over_square_root(1.0, square);
    const Real per_c = per_root * sum, c = (square * per_sum) * per_root;
    const Real stretch = jump.u * per_c;
    const Real pushed = (gas.per_mach2 * jump.q) * (per_c * per_c), moved = rho * stretch;
    const Real size =
        (absolute(jump.rho) + absolute(jump.q)) + (absolute(jump.u) + absolute(jump.v));
    Real safe_speed = 0.0;
    if (use_fallback)
      safe_speed =
          maximum(low.marked, high.marked) * maximum(absolute(a.u) + square_root(low.sound2),
                                                     absolute(b.u) + square_root(high.sound2));
    const State mean_flux{low.mass_flux + high.mass_flux, low.momentum_flux + high.momentum_flux,
                          low.mass_flux * a.v + high.mass_flux * b.v,
                          low.energy_flux + high.energy_flux};
    // A strong shock is damped along its front. Across it, only one that lingers in a cell rings.
    Real shock = 0.0, lingering = 0.0;
    if (any_above(-SHOCK_ONSET, stretch)) {
      const Real heading = if_above(jump.q, 0.0, -1.0, if_above(0.0, jump.q, 1.0, 0.0));
      const Real travel = absolute(mul_add(u, per_c, heading));
      // In a cold stream a smooth compression is supersonic too, with no jump in pressure. It
      // counts along the front, where the heat of the damping keeps its pressure positive.
      shock = shock_strength(-stretch);
      lingering = shock_strength(minimum(-stretch, absolute(pushed) * reciprocal(rho)), travel);
    }
    return {{pushed - moved, jump.rho - pushed, rho * jump.v, pushed + moved,
             if_above(size, 0.0, lingering, -1.0)},
            {mean_flux, u, weighed(a.v, b.v) * per_sum, c, SONIC_SPREAD * jump.u,
             SECOND ? maximum(low.shock, high.shock) : shock, safe_speed}};
  }

  template <class Around> INLINE Flux flux(const Face &face, Around jumps, const Cell &at) const {
    if (!any_above(jumps(0).lingering + jumps(1).lingering, -2.0)) // undisturbed gas has no waves
      return {face.mean_flux, face.shock};
    const Real u = face.u, v = face.v, c = face.c;
    const auto wave = [&](Real Jumps::*strength, Real velocity, Real least_speed, Real damping,
                          bool sound) LAMBDA {
      const Real speed = maximum(absolute(velocity), least_speed);
      const auto upwind_cells = [&](auto before, auto after) LAMBDA {
        if constexpr (HAS_METRIC)
          return if_above(velocity, 0.0, before, after);
        else
          return after;
      };
      const auto step = dt * upwind_cells(axis.per_width(at, -1), axis.per_width(at));
      const auto pace = (2.0 / dt) * upwind_cells(axis.width(at, -1), axis.width(at));
      const Crossing crossing(velocity, minimum(step * (sound ? speed : absolute(velocity)), 1.0),
                              [&](int n) LAMBDA { return jumps(n).*strength; });
      const Real upwind = mul_add(mul_add(damping, pace, -pace),
                                  sound ? crossing.monotone() : crossing.monotonicity_preserving(),
                                  speed * crossing.across);
      return use_fallback
                 ? if_above(face.safe_speed, 0.0, face.safe_speed * crossing.across, upwind)
                 : upwind;
    };
    const Real lingering =
        maximum(maximum(jumps(0).lingering, 0.0), maximum(jumps(-1).lingering, jumps(1).lingering));
    const Real lower = maximum(face.spread, (LINGERING_SPEED * lingering) * c);
    const Real beside = SECOND ? face.shock : 0.0;
    const Real left = wave(&Jumps::left, u - c, lower, lingering, true);
    const Real right = wave(&Jumps::right, u + c, lower, lingering, true);
    const Real within = maximum(beside, lingering);
    const Real entropy = wave(&Jumps::entropy, u, within * c, within, false);
    const Real shear = wave(&Jumps::shear, u, beside * c, beside, false);
    const Real sound = 0.5 * (left + right), push = (0.5 * c) * (right - left);
    const Real mass = sound + entropy;
    const Real energy =
        mul_add(internal_energy(gas, c * c), sound,
                mul_add(0.5 * mul_add(u, u, v * v), mass, mul_add(u, push, v * shear)));
    const State upwinding{mass, mul_add(mass, u, push), mul_add(mass, v, shear),
                          gas.mach2 * energy};
    return {face.mean_flux - upwinding, face.shock};
  }

  INLINE SweptCell update(const Stored &kept, const Flux &low, const Flux &high,
                          const Cell &at) const {
    const auto step = dt * axis.per_volume(at);
    State next = mul_add(-0.5 * step, axis.outflow(at, low.doubled, high.doubled), kept);
    if (axis.is_radial) { // the pressure on a ring's flanks, as the mean of the old and the new
      const Real hoop = gas.per_mach2 * step * (axis.area(at, 1) - axis.area(at, 0));
      const Real before = to_primitive(gas, kept).q;
      next.u = mul_add(hoop, before, next.u);
      next.u = mul_add(0.5 * hoop, to_primitive(gas, next).q - before, next.u);
    }
    return {next, maximum(low.shock, high.shock), 0.0};
  }
};
