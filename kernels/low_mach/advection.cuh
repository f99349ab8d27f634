// The low-Mach advection scheme along one axis, and its flux through a single face.

#pragma once

#include "adaptive/sweep.cuh"
#include "adaptive/transport.cuh"
#include "low_mach/weights.cuh"

// This value marks a face that a wall closes. It replaces the flux, and the jump of rho / P.
constexpr double CLOSED = 1e30;

template <bool AMONG_BODIES> struct AdvectionScheme {
  Axis axis;
  double dt;
  const Number *mismatch = nullptr; // of three gases or more: see gases/transport.cu

  struct Stored {
    Real chi, u, v, rho_theta; // chi is rho / P
  };
  struct Point {
    Stored own;
    Real low_flux;
  };
  struct Jumps {
    Real chi, u, v;
  };
  struct Face {
    Stored upwind;
    Real flux;
  };
  struct Flux {
    Real rho_theta, mass, u, v;
  };

  INLINE Pair<Point, Stored> point(const Point &cell, const Cell &) const {
    return {cell, cell.own};
  }

  INLINE Pair<Jumps, Face> face(const Point &low, const Point &high, const Cell &) const {
    const Stored &a = low.own, &b = high.own;
    const auto upwind = [&](Real x, Real y) LAMBDA { return if_above(high.low_flux, 0.0, x, y); };
    const auto if_open = [&](Real yes, Real no) LAMBDA {
      // Beyond the boundaries a flux may be NaN, which must not be taken for a wall.
      return AMONG_BODIES ? if_above(high.low_flux, 0.5 * CLOSED, no, yes) : yes;
    };
    return {{if_open(b.chi - a.chi, CLOSED), b.u - a.u, b.v - a.v},
            {{upwind(a.chi, b.chi), upwind(a.u, b.u), upwind(a.v, b.v),
              upwind(a.rho_theta, b.rho_theta)},
             if_open(high.low_flux, 0.0)}};
  }

  template <class Around> INLINE Flux flux(const Face &face, Around jumps, const Cell &at) const {
    const Stored &from = face.upwind;
    const auto crossing = [&](Real Jumps::*part, Real courant) LAMBDA {
      const auto jump = [&](int n) LAMBDA { return jumps(n).*part; };
      const auto if_open = [&](int n, Real yes, Real no)
                               LAMBDA { return if_above(CLOSED, jumps(n).chi, yes, no); };
      return Crossing(face.flux, courant, [&](int n) LAMBDA {
        return AMONG_BODIES ? jump_within_walls(n, part != &Jumps::chi, jump, if_open) : jump(n);
      });
    };
    const Real full = ((1.0 / dt) * axis.upwind_depth(at, 0, face.flux)) * from.rho_theta,
               full_mass = full * from.chi, per_mass = reciprocal(full_mass);
    const Real courant = (absolute(face.flux) * from.chi) * per_mass;
    Real correction = crossing(&Jumps::chi, courant).monotone();
    if (mismatch)
      correction = correction + at.load(mismatch);
    const Real mass = mul_add(full, correction, face.flux * from.chi);
    const Real fraction = absolute(mass) * per_mass;
    // A Courant number above 1 returns a huge flux, so that the step fails and is repeated.
    return {
        if_above(courant, 1.0, -Largest::identity, face.flux), mass,
        mul_add(full_mass, crossing(&Jumps::u, fraction).monotonicity_preserving(), mass * from.u),
        mul_add(full_mass, crossing(&Jumps::v, fraction).monotonicity_preserving(), mass * from.v)};
  }

  // In this form a uniform value stays exactly uniform.
  INLINE Stored update(const Stored &old, const Flux &low, const Flux &high, const Cell &at) const {
    const auto step = dt * axis.per_volume(at);
    const Real rho_theta =
        mul_add(-step, axis.outflow(at, low.rho_theta, high.rho_theta), old.rho_theta);
    const Real rho = mul_add(-step, axis.outflow(at, low.mass, high.mass), old.chi * old.rho_theta);
    const Real per_both = step * reciprocal(rho_theta * rho), per_rho = per_both * rho_theta;
    const auto gain = [&](Real Flux::*part, Real Flux::*carrier, Real value) LAMBDA {
      return -axis.outflow(at, low.*part - low.*carrier * value,
                           high.*part - high.*carrier * value);
    };
    return {mul_add(per_both * rho, gain(&Flux::mass, &Flux::rho_theta, old.chi), old.chi),
            mul_add(per_rho, gain(&Flux::u, &Flux::mass, old.u), old.u),
            mul_add(per_rho, gain(&Flux::v, &Flux::mass, old.v), old.v), rho_theta};
  }
};

template <class Scheme, class Walls>
INLINE typename Scheme::Point
advected_point(const Walls &apertures, const Cell &cell, const Axis &axis, const Number *fluxes,
               const Number *advected, const Number *rho_theta, int n = 0) {
  const Index shift = n * axis.stride;
  return {
      {cell.load(advected, shift), cell.load(advected + apertures.field_size, shift),
       cell.load(advected + 2 * apertures.field_size, shift), cell.load(rho_theta, shift)},
      apertures.if_open(cell, axis.number, n, cell.load(fluxes + axis.component, shift), CLOSED)};
}

using AdvectedFlux = AdvectionScheme<true>::Flux;

// Returns the fluxes of a sweep through the cell's low face.
INLINE AdvectedFlux advected_flux(const AnyApertures &apertures, const Cell &cell, const Axis &axis,
                                  double dt, const Number *fluxes, const Number *advected,
                                  const Number *rho_theta) {
  using Scheme = AdvectionScheme<true>;
  return flux_at_face(Scheme{axis, dt}, cell, [&](int n) LAMBDA {
    return advected_point<Scheme>(apertures, cell, axis, fluxes, advected, rho_theta, n);
  });
}
