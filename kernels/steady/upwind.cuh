// The steady solver's convective fluxes: van Leer's MUSCL reconstruction with kappa = 1/3, and
// Roe's upwinding of the preconditioned equations. Unlike the one-step flux of a time-accurate
// sweep, it does not depend on a time step, so neither does the steady state.

#pragma once

#include "compressible/well_balanced.cuh"
#include "steady/preconditioning.cuh"

// Differences below this fraction of the density, the sound speed or the pressure are not limited.
constexpr double SMOOTH_DIFFERENCE = 0.03;

// The values of the field `kinds`. A boundary state is the state on the boundary face itself.
constexpr double INTERIOR_CELL = 1.0, BOUNDARY_STATE = 0.0, MIRROR_IMAGE = -1.0;

// Returns the change from a cell's mean to its face, given the differences across that face and
// across the opposite one. This is Koren's differentiable limiter (J. Comput. Phys. 87, 1990), with
// a threshold whose square is `small`. Without limiting it is across / 3 + behind / 6.
INLINE Real to_face(Real across, Real behind, Real small) {
  const Real a = mul_add(2.0 * across, across, small), b = mul_add(behind, behind, 2.0 * small);
  return 0.5 * mul_add(behind, a, across * b) * reciprocal(mul_add(behind, behind - across, a + b));
}

// A scheme for adaptive/sweep.cuh. It maps primitive states to the rates of the conserved ones.
struct Upwind {
  Gas gas;
  Axis axis;
  Preconditioning scales;
  double gravity; // against the axis

  struct Point {
    State primitive;
    Real kind;
  };
  struct Stored {
    Real q;
  };
  using Jumps = State;
  struct Face {
    State low;
    Real low_kind, high_kind, weight;
  };
  struct Flux {
    State of;
    Real weight;
  };

  INLINE Pair<Point, Stored> point(const Point &cell, const Cell &) const {
    return {cell, {cell.primitive.q}};
  }

  // The jump in pressure leaves out the weight of the gas, so a hydrostatic state has none.
  INLINE Pair<Jumps, Face> face(const Point &low, const Point &high, const Cell &at) const {
    State jump = high.primitive - low.primitive;
    Real weight = 0.0;
    if (gravity != 0.0) {
      const Real sign = 0.5 * (low.kind + high.kind) * absolute(low.kind * high.kind);
      weight = weight_between(gas, low.primitive, high.primitive, gravity * axis.gap(at), sign);
      jump.q = mul_add(gas.mach2, weight, jump.q);
    }
    return {jump, {low.primitive, low.kind, high.kind, weight}};
  }

  template <class Around> INLINE Flux flux(const Face &face, Around jumps, const Cell &at) const {
    const State jump = jumps(0);
    State a = face.low;
    a.q = mul_add(-0.5 * gas.mach2, face.weight, a.q);
    const State low = a, high = a + jump;
    State b = high;
    if (scales.slopes > 0.0) {
      const Real rho = minimum(a.rho, b.rho), p = gas.p0 + minimum(a.q, b.q);
      constexpr double SMALL = SMOOTH_DIFFERENCE * SMOOTH_DIFFERENCE;
      const Real of_rho = SMALL * rho * rho, of_p = SMALL * p * p;
      const Real of_speed = SMALL * rho_c2(gas, p) * reciprocal(rho);
      const auto change = [&](const State &behind) LAMBDA {
        return State{to_face(jump.rho, behind.rho, of_rho), to_face(jump.u, behind.u, of_speed),
                     to_face(jump.v, behind.v, of_speed), to_face(jump.q, behind.q, of_p)};
      };
      a = mul_add(scales.slopes, change(jumps(-1)), a);
      b = mul_add(-scales.slopes, change(jumps(1)), b);
    }
    if (any_above(0.5, absolute(face.low_kind * face.high_kind))) {
      const auto on_boundary = [&](Real State::*part) LAMBDA {
        const auto chosen = [&](Real inside) LAMBDA {
          return if_above(absolute(face.low_kind), 0.5,
                          if_above(absolute(face.high_kind), 0.5, inside, high.*part), low.*part);
        };
        a.*part = chosen(a.*part), b.*part = chosen(b.*part);
      };
      on_boundary(&State::rho), on_boundary(&State::u), on_boundary(&State::v);
      on_boundary(&State::q);
    }
    return {0.5 * ((euler_flux(a) + euler_flux(b)) - upwinding(a, b, at)), face.weight};
  }

  INLINE State update(const Stored &kept, const Flux &low, const Flux &high, const Cell &at) const {
    const auto per_volume = axis.per_volume(at);
    State rate = -per_volume * axis.outflow(at, low.of, high.of);
    if (axis.is_radial)
      rate.u = mul_add(gas.per_mach2 * per_volume * (axis.area(at, 1) - axis.area(at, 0)), kept.q,
                       rate.u);
    if (gravity != 0.0) { // the energy loses what the mass fluxes gain in height
      const Real climb = mul_add(axis.gap(at), low.of.rho, axis.gap(at, 1) * high.of.rho);
      rate.u = mul_add(-0.5 * per_volume, low.weight + high.weight, rate.u);
      rate.q = mul_add(-0.5 * gravity * gas.mach2 * per_volume, climb, rate.q);
    }
    return rate;
  }

  INLINE State euler_flux(const State &a) const {
    const Real mass = a.rho * a.u, kinetic = (0.5 * gas.mach2) * mul_add(a.u, a.u, a.v * a.v);
    return {mass, mul_add(mass, a.u, gas.per_mach2 * a.q), mass * a.v,
            mul_add(mass, kinetic, a.u * enthalpy(gas, gas.p0 + a.q))};
  }

  // Returns the sum over the four waves of |speed| times strength times eigenvector.
  INLINE State upwinding(const State &a, const State &b, const Cell &at) const {
    const State mean = 0.5 * (a + b), jump = b - a;
    const Real rho = mean.rho, u = mean.u, v = mean.v, stiffness = rho_c2(gas, gas.p0 + mean.q);
    const Real per_product = reciprocal(rho * stiffness);
    const Real c2 = stiffness * (stiffness * per_product), per_c2 = rho * (rho * per_product);
    const Acoustics sound(scales, u, c2, per_c2, axis.per_gap(at));
    const Real least = scales.entropy_fix * (absolute(u) + absolute(v));
    const Real least_acoustic =
        maximum(scales.acoustic_fix * (absolute(u) + absolute(v)), ENTROPY_FIX * jump.u);
    const Real dp = gas.per_mach2 * jump.q, impulse = rho * jump.u;
    const auto acoustic = [&](Real own, Real other) LAMBDA {
      return maximum(absolute(u + own), least_acoustic) * sound.per_range *
             mul_add(-other, impulse, dp);
    };
    const Real left = acoustic(sound.left, sound.right), right = acoustic(sound.right, sound.left);
    const Real compression = (sound.right * right - sound.left * left) * reciprocal(sound.speed2);
    const Real speed = maximum(absolute(u), least), push = right - left;
    const Real mass = mul_add(speed, mul_add(-dp, per_c2, jump.rho), compression);
    const Real shear = speed * rho * jump.v;
    const Real energy =
        mul_add(internal_energy(gas, c2), compression,
                mul_add(0.5 * mul_add(u, u, v * v), mass, mul_add(u, push, v * shear)));
    return {mass, mul_add(mass, u, push), mul_add(mass, v, shear), gas.mach2 * energy};
  }
};
