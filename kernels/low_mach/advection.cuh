// The low-Mach advection scheme along one axis, and its flux through a single face.

#pragma once

#include "adaptive/sweep.cuh"
#include "adaptive/transport.cuh"
#include "low_mach/weights.cuh"

// It stands for the flux through a face that a wall closes, and for the jump of rho / P across it.
constexpr double SHUT = 1e30;

template <bool AMONG_BODIES> struct AdvectionScheme {
  Axis axis;
  double dt;

  struct Kept {
    Real chi, u, v, volume; // chi is rho / P
  };
  struct Point {
    Kept own;
    Real low_flux;
  };
  struct Jumps {
    Real chi, u, v;
  };
  struct Face {
    Kept upwind;
    Real flux;
  };
  struct Flux {
    Real volume, mass, u, v;
  };

  INLINE Pair<Point, Kept> point(const Point &cell, const Cell &) const { return {cell, cell.own}; }

  INLINE Pair<Jumps, Face> face(const Point &low, const Point &high, const Cell &) const {
    const Kept &a = low.own, &b = high.own;
    const auto upwind = [&](Real x, Real y) LAMBDA { return if_above(high.low_flux, 0.0, x, y); };
    const auto if_open = [&](Real yes, Real no) LAMBDA {
      // Beyond the sides a flux may hold anything, and what is no number there is no wall.
      return AMONG_BODIES ? if_above(high.low_flux, 0.5 * SHUT, no, yes) : yes;
    };
    return {{if_open(b.chi - a.chi, SHUT), b.u - a.u, b.v - a.v},
            {{upwind(a.chi, b.chi), upwind(a.u, b.u), upwind(a.v, b.v), upwind(a.volume, b.volume)},
             if_open(high.low_flux, 0.0)}};
  }

  template <class Around> INLINE Flux flux(const Face &face, Around jumps, const Cell &at) const {
    const Kept &from = face.upwind;
    const auto crossing = [&](Real Jumps::*part, Real courant) LAMBDA {
      const auto jump = [&](int n) LAMBDA { return jumps(n).*part; };
      const auto if_open = [&](int n, Real yes, Real no)
                               LAMBDA { return if_above(SHUT, jumps(n).chi, yes, no); };
      return Crossing(face.flux, courant, [&](int n) LAMBDA {
        return AMONG_BODIES ? jump_within_walls(n, part != &Jumps::chi, jump, if_open) : jump(n);
      });
    };
    const Real full = ((1.0 / dt) * axis.upwind_depth(at, 0, face.flux)) * from.volume,
               full_mass = full * from.chi, per_mass = reciprocal(full_mass);
    const Real courant = (magnitude(face.flux) * from.chi) * per_mass;
    const Real mass = fused(full, crossing(&Jumps::chi, courant).monotone(), face.flux * from.chi);
    const Real share = magnitude(mass) * per_mass;
    // A face that would more than empty its cell spoils the result, so that the step fails.
    return {if_above(courant, 1.0, -Largest::identity, face.flux), mass,
            fused(full_mass, crossing(&Jumps::u, share).peak_keeping(), mass * from.u),
            fused(full_mass, crossing(&Jumps::v, share).peak_keeping(), mass * from.v)};
  }

  // In this form a uniform value stays exactly so.
  INLINE Kept update(const Kept &old, const Flux &low, const Flux &high, const Cell &at) const {
    const auto step = dt * axis.per_volume(at);
    const Real volume = fused(-step, axis.outflow(at, low.volume, high.volume), old.volume);
    const Real rho = fused(-step, axis.outflow(at, low.mass, high.mass), old.chi * old.volume);
    const Real per_both = step * reciprocal(volume * rho), per_rho = per_both * volume;
    const auto gain = [&](Real Flux::*part, Real Flux::*carrier, Real value) LAMBDA {
      return -axis.outflow(at, low.*part - low.*carrier * value,
                           high.*part - high.*carrier * value);
    };
    return {fused(per_both * rho, gain(&Flux::mass, &Flux::volume, old.chi), old.chi),
            fused(per_rho, gain(&Flux::u, &Flux::mass, old.u), old.u),
            fused(per_rho, gain(&Flux::v, &Flux::mass, old.v), old.v), volume};
  }
};

template <class Scheme, class Walls>
INLINE typename Scheme::Point
advected_point(const Walls &apertures, const Cell &cell, const Axis &axis, const Number *fluxes,
               const Number *advected, const Number *volume, int n = 0) {
  const Index shift = n * axis.stride;
  return {{cell.load(advected, shift), cell.load(advected + apertures.plane, shift),
           cell.load(advected + 2 * apertures.plane, shift), cell.load(volume, shift)},
          apertures.if_open(cell, axis.number, n, cell.load(fluxes + axis.plane, shift), SHUT)};
}

using AdvectedFlux = AdvectionScheme<true>::Flux;

// What a sweep passes through the cell's low face.
INLINE AdvectedFlux advected_flux(const AnyApertures &apertures, const Cell &cell, const Axis &axis,
                                  double dt, const Number *fluxes, const Number *advected,
                                  const Number *volume) {
  using Scheme = AdvectionScheme<true>;
  return flux_at_face(Scheme{axis, dt}, cell, [&](int n) LAMBDA {
    return advected_point<Scheme>(apertures, cell, axis, fluxes, advected, volume, n);
  });
}
