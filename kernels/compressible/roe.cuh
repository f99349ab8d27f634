// The compressible regime's sweep. Roe's linearisation (J. Comput. Phys. 43, 1981) splits each jump
// into waves, and the one-step formula of adaptive/transport.cuh advects each wave. All fluxes here
// are twice their true value.

#pragma once

#include "adaptive/transport.cuh"
#include "compressible/fourth_order.cuh"
#include "metric.cuh"

constexpr double SHOCK_ONSET = 0.25;         // the fall of velocity across a face, divided by c
constexpr double MAX_GEOMETRIC_CHANGE = 0.5; // of density or pressure in half a step, near an axis
// An acoustic wave's least speed, divided by the rise of velocity.
constexpr double ENTROPY_FIX = 0.6;
constexpr double SLOW_SHOCK_SPEED = 0.4; // the same in a slowly moving shock, divided by c

INLINE Real shock_strength(Real compression, Real less = 0.0) {
  return clamped(mul_add(compression, 2.0, -2 * SHOCK_ONSET) - less, 0.0, 1.0);
}

struct SweptCell {
  State conserved;
  Real shock;    // the shock sensor of the previous sweep, from 0 to 1
  Real troubled; // 1 where the first-order fallback applies
};

template <bool SECOND, class G = Gas> struct Roe {
  G gas;
  Axis axis;
  double dt;
  bool use_fallback;

  using Stored = State;
  struct Point {
    State primitive;
    Real root_rho, sound2, momentum_flux, energy_flux, mass_flux, shock, troubled;
  };
  struct Jumps {
    Real left, entropy, shear, right;
    Real slow_shock; // the sensor, or -1 if there is no jump at all; this saves a GPU register
  };
  struct Face {
    State mean_flux;
    Real u, v, c, entropy_fix, shock, safe_speed;
#if IS_FOURTH_ORDER
    Real rho;
#endif
  };
  struct Flux {
    State doubled;
    Real shock;
  };

  INLINE Pair<Point, Stored> point(const SweptCell &cell, const Cell &at) const {
    State kept = cell.conserved;
    State a = to_primitive(gas, kept), seen = kept;
    if (axis.is_radial) { // half a step of the geometric source precedes the fluxes
      const Real thinning =
          clamped((0.5 * dt) * a.u * axis.look(at, SPREADING, 0, 0.0), -MAX_GEOMETRIC_CHANGE,
                  MAX_GEOMETRIC_CHANGE / isentropic_exponent(gas));
      a.rho = mul_add(-thinning, a.rho, a.rho),
      a.q = mul_add(-thinning, bulk_modulus(gas, gas.p0 + a.q), a.q);
      seen = to_conserved(gas, a);
    }
    const Real p = gas.p0 + a.q, rho = SECOND ? absolute(a.rho) : a.rho;
    const Real total_enthalpy = seen.q + (a.q + enthalpy(gas, gas.p0));
    const Real sound2 = rho_c2(gas, p) * reciprocal(a.rho);
    if (SECOND) // a cell that the first sweep left unphysical must fail, without affecting others
      kept.rho = if_above(minimum(a.rho, p), 0.0, kept.rho, -HUGE_REAL);
    return {{a, positive_square_root(rho), SECOND ? absolute(sound2) : sound2,
             mul_add(seen.u, a.u, gas.per_mach2 * a.q), a.u * total_enthalpy, seen.u, cell.shock,
             cell.troubled},
            kept};
  }

  INLINE Pair<Jumps, Face> face(const Point &low, const Point &high, const Cell &) const {
    const State &a = low.primitive, &b = high.primitive, jump = b - a;
    const Real sum = low.root_rho + high.root_rho, per_sum = reciprocal(sum);
    const auto roe_sum = [&](Real x, Real y)
                             LAMBDA { return low.root_rho * x + high.root_rho * y; };
    const Real rho = low.root_rho * high.root_rho, u = roe_sum(a.u, b.u) * per_sum;
    // This is (c sum)^2, so the square root does not have to wait for the division. Unlike the
    // usual form from the enthalpy, it has no cancellation in a cold, fast stream.
    const Real square =
        mul_add((0.5 * gruneisen(gas)) * rho, mul_add(jump.u, jump.u, jump.v * jump.v),
                sum * roe_sum(low.sound2, high.sound2));
    const Real per_root = over_square_root(1.0, square);
    const Real per_c = per_root * sum, c = (square * per_sum) * per_root;
    const Real stretch = jump.u * per_c;
    const Real of_pressure = (gas.per_mach2 * jump.q) * (per_c * per_c),
               of_velocity = rho * stretch;
    const Real size =
        (absolute(jump.rho) + absolute(jump.q)) + (absolute(jump.u) + absolute(jump.v));
    Real safe_speed = 0.0;
    if (use_fallback)
      safe_speed =
          maximum(low.troubled, high.troubled) * maximum(absolute(a.u) + square_root(low.sound2),
                                                         absolute(b.u) + square_root(high.sound2));
    const State mean_flux{low.mass_flux + high.mass_flux, low.momentum_flux + high.momentum_flux,
                          low.mass_flux * a.v + high.mass_flux * b.v,
                          low.energy_flux + high.energy_flux};
    // A strong shock needs dissipation along its front, against the carbuncle. Normal to its front,
    // only a slowly moving shock needs it, against post-shock oscillations.
    Real shock = 0.0, slow_shock = 0.0;
    if (any_above(-SHOCK_ONSET, stretch)) {
      const Real heading = if_above(jump.q, 0.0, -1.0, if_above(0.0, jump.q, 1.0, 0.0));
      const Real travel = absolute(mul_add(u, per_c, heading));
      // In a cold stream even a smooth compression is supersonic, with no jump in pressure. It
      // counts for the first sensor only, whose dissipation keeps the pressure positive.
      shock = shock_strength(-stretch);
      slow_shock =
          shock_strength(minimum(-stretch, absolute(of_pressure) * reciprocal(rho)), travel);
    }
    const Real v = roe_sum(a.v, b.v) * per_sum;
    const Real sensor = SECOND ? maximum(low.shock, high.shock) : shock;
    Face face{mean_flux, u, v, c, ENTROPY_FIX * jump.u, sensor, safe_speed};
#if IS_FOURTH_ORDER
    face.rho = rho;
#endif
    return {{of_pressure - of_velocity, jump.rho - of_pressure, rho * jump.v,
             of_pressure + of_velocity, if_above(size, 0.0, slow_shock, -1.0)},
            face};
  }

  template <class Around> INLINE Flux flux(const Face &face, Around jumps, const Cell &at) const {
    return flux(face, jumps, at, [](auto advected) LAMBDA {
      return advected(&Jumps::entropy,
                      [](const Crossing &own) LAMBDA { return own.monotonicity_preserving(); });
    });
  }

  // contact(advected) returns the upwinding of the entropy wave. advected(strength, limited) gives
  // that of any wave which moves with the gas, from a member of the jumps and its limiter.
  template <class Around, class Contact>
  INLINE Flux flux(const Face &face, Around jumps, const Cell &at, Contact contact) const {
    if (!any_above(jumps(0).slow_shock + jumps(1).slow_shock, -2.0)) // uniform gas has no waves
      return {face.mean_flux, face.shock};
    const Real u = face.u, v = face.v, c = face.c;
#if IS_FOURTH_ORDER
    const Waves missing = fourth_order_terms(gas, face.rho, u, c, jumps);
#else
    const Waves missing{};
#endif
    const auto wave = [&](auto strength, Real velocity, Real min_speed, Real damping, bool sound,
                          Real lacking, auto limited) LAMBDA {
      const Real speed = maximum(absolute(velocity), min_speed);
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
      Real upwind =
          mul_add(mul_add(damping, pace, -pace), limited(crossing), speed * crossing.across);
      if (IS_FOURTH_ORDER)
        upwind = mul_add(mul_add(crossing.courant, crossing.courant, -1.0), lacking, upwind);
      return use_fallback
                 ? if_above(face.safe_speed, 0.0, face.safe_speed * crossing.across, upwind)
                 : upwind;
    };
    const Real slow_shock = maximum(maximum(jumps(0).slow_shock, 0.0),
                                    maximum(jumps(-1).slow_shock, jumps(1).slow_shock));
    const Real lower = maximum(face.entropy_fix, (SLOW_SHOCK_SPEED * slow_shock) * c);
    const Real beside = SECOND ? face.shock : 0.0;
    const auto monotone = [](const Crossing &own) LAMBDA { return own.monotone(); };
    const Real left = wave(&Jumps::left, u - c, lower, slow_shock, true, missing.left, monotone);
    const Real right = wave(&Jumps::right, u + c, lower, slow_shock, true, missing.right, monotone);
    const Real within = maximum(beside, slow_shock);
    const Real entropy = contact([&](auto strength, auto limited) LAMBDA {
      return wave(strength, u, within * c, within, false, missing.entropy, limited);
    });
    const Real shear =
        wave(&Jumps::shear, u, beside * c, beside, false, missing.shear,
             [](const Crossing &own) LAMBDA { return own.monotonicity_preserving(); });
    const Real sound = 0.5 * (left + right), impulse = (0.5 * c) * (right - left);
    const Real mass = sound + entropy;
    const Real energy =
        mul_add(internal_energy(gas, c * c), sound,
                mul_add(0.5 * mul_add(u, u, v * v), mass, mul_add(u, impulse, v * shear)));
    const State upwinding{mass, mul_add(mass, u, impulse), mul_add(mass, v, shear),
                          gas.mach2 * energy};
    return {face.mean_flux - upwinding, face.shock};
  }

  // Any `heat` is added to the energy.
  template <class... Heat>
  INLINE SweptCell update(const Stored &kept, const Flux &low, const Flux &high, const Cell &at,
                          Heat... heat) const {
    const auto step = dt * axis.per_volume(at);
    State next = mul_add(-0.5 * step, axis.outflow(at, low.doubled, high.doubled), kept);
    next.q = (next.q + ... + heat);
    if (axis.is_radial) { // the geometric source p / r, by the trapezoidal rule
      const Real hoop = gas.per_mach2 * step * (axis.area(at, 1) - axis.area(at, 0));
      const Real before = to_primitive(gas, kept).q;
      next.u = mul_add(hoop, before, next.u);
      next.u = mul_add(0.5 * hoop, to_primitive(gas, next).q - before, next.u);
    }
    return {next, maximum(low.shock, high.shock), 0.0};
  }
};
