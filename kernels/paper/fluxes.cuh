// Central-upwind fluxes of both formulations (Chertock, Karni, Kurganov and Micalizzi, section 3).
// A scheme gives the sweep two things: the flux at a face, and a cell's net outflow along an axis.

#pragma once

#include "paper/reconstruction.cuh"

// A face's flux as the cell below it and the cell above it see it. A path term makes them differ.
template <class Flux> struct Face {
  Flux leaving, entering;
};

// The one-sided wave speeds at a face, and the weights that follow from them.
struct Fan {
  Real right, left, per_width, tilt, diffusion;

  INLINE Fan(Real u_minus, Real c_minus, Real u_plus, Real c_plus) {
    // The floor only avoids 0 / 0 in a fluid at rest. It is far below any physical speed.
    right = maximum(maximum(u_minus + c_minus, u_plus + c_plus), 1e-100);
    left = minimum(minimum(u_minus - c_minus, u_plus - c_plus), -1e-100);
    per_width = reciprocal(right - left);
    tilt = (right + left) * per_width;
    diffusion = (right * left) * (per_width + per_width);
  }

  // Returns twice one component's flux, in a form that is exactly mirror symmetric.
  INLINE Real doubled(Real jump, Real f_minus, Real f_plus) const {
    const Real f_jump = f_plus - f_minus;
    const Real built_in = minmod(mul_add(right, jump, -f_jump), mul_add(-left, jump, f_jump));
    return mul_add(diffusion, mul_add(-per_width, built_in, jump),
                   mul_add(-tilt, f_jump, f_minus + f_plus));
  }

  // Returns `diffusion` minus the anti-diffusion, for a jump that moves at a single speed. That
  // speed divides the fan into these two parts, and the minmod takes the smaller one.
  INLINE Real net_diffusion(Real right_part, Real left_part) const {
    return (diffusion * per_width) * maximum(right_part, left_part);
  }

  INLINE State doubled(const State &jump, const State &f_minus, const State &f_plus) const {
    return {doubled(jump.rho, f_minus.rho, f_plus.rho), doubled(jump.u, f_minus.u, f_plus.u),
            doubled(jump.v, f_minus.v, f_plus.v), doubled(jump.q, f_minus.q, f_plus.q)};
  }
};

// Fluxes and outflows are twice their true values throughout. Only this function halves them.
INLINE State divergence(const Grid &grid, const State &along_x, const State &along_y) {
  return (0.5 * grid.per_dx) * along_x + (0.5 * grid.per_dy) * turned(along_y);
}

struct Conservative {
  using Flux = State;
  Gas gas;

  INLINE State exact_flux(const State &a, const State &conserved) const {
    const Real enthalpy = conserved.q + (a.q + gas.gamma * gas.per_gamma1 * gas.p0);
    return {conserved.u, mul_add(conserved.u, a.u, gas.per_mach2 * a.q), conserved.u * a.v,
            a.u * enthalpy};
  }

  INLINE State flux(const State &minus, const State &plus) const {
    const Fan fan(minus.u, sound_speed(gas, minus), plus.u, sound_speed(gas, plus));
    const State low = to_conserved(gas, minus), high = to_conserved(gas, plus);
    return fan.doubled(high - low, exact_flux(minus, low), exact_flux(plus, high));
  }

  INLINE Face<Flux> face(const State &minus, const State &plus) const {
    const State both = flux(minus, plus);
    return {both, both};
  }

  INLINE Flux outflow(const Flux &low, const Edges &, const Flux &high) const { return high - low; }
};

// The non-stiff part of the primitive system, with its path-conservative terms.
struct Primitive {
  using Flux = State;
  Gas gas;
  double rho_max, q_min, explicit_scale;

  INLINE Primitive(const Gas &gas, const Stage &stage)
      : gas(gas), rho_max(stage.rho_max), q_min(stage.q_min),
        explicit_scale(gas.per_mach2 / stage.rho_max) {}

  // The explicit part of gamma p, and rho times the explicit part of 1 / (mach^2 rho).
  INLINE Real stiffness(const State &a) const { return gas.gamma * (a.q - q_min); }
  INLINE Real lightness(const State &a) const { return explicit_scale * (rho_max - a.rho); }

  INLINE Real slow_sound(const State &a) const {
    // The floor avoids 0 / 0, and gives a speed far below the floor in Fan.
    const Real modulus = maximum(lightness(a) * stiffness(a), 0.0);
    return over_square_root(modulus, mul_add(modulus, a.rho, 1e-300));
  }

  // -2 Psi(a, b): the non-conservative products along the straight path from a to b. The flux
  // u^2 / 2 is among them as u du, for which that path is exact.
  INLINE State path(const State &a, const State &b) const {
    const State jump = b - a;
    const Real speeds = a.u + b.u;
    const Real mobilities =
        (lightness(a) * b.rho + lightness(b) * a.rho) * reciprocal(a.rho * b.rho);
    return {0.0, mul_add(mobilities, jump.q, speeds * jump.u), speeds * jump.v,
            mul_add(stiffness(a) + stiffness(b), jump.u, speeds * jump.q)};
  }

  INLINE Face<Flux> face(const State &minus, const State &plus) const {
    const Fan fan(minus.u, slow_sound(minus), plus.u, slow_sound(plus));
    const State jump = plus - minus;
    const Real mass = fan.doubled(jump.rho, minus.rho * minus.u, plus.rho * plus.u);
    const Real speeds = minus.u + plus.u;
    const Real moving =
        fan.net_diffusion(mul_add(-0.5, speeds, fan.right), mul_add(0.5, speeds, -fan.left));
    const Real still = fan.net_diffusion(fan.right, -fan.left); // v and q have no flux function
    const Real u = moving * jump.u, v = still * jump.v, q = still * jump.q;
    const State products = path(minus, plus);
    const auto seen = [&](Real fraction) LAMBDA {
      return State{mass, mul_add(fraction, products.u, u), mul_add(fraction, products.v, v),
                   mul_add(fraction, products.q, q)};
    };
    return {seen(-fan.left * fan.per_width), seen(-fan.right * fan.per_width)};
  }

  INLINE Flux outflow(const Flux &low, const Edges &own, const Flux &high) const {
    return (high - low) + path(own.low, own.high);
  }
};

// Both formulations from one reconstruction.
struct Dual {
  struct Flux {
    State primitive, conserved;
  };
  Gas gas;
  Primitive primitive;

  INLINE Face<Flux> face(const State &minus, const State &plus) const {
    const Face<State> seen = primitive.face(minus, plus);
    const State conserved = Conservative{gas}.flux(minus, plus);
    return {{seen.leaving, conserved}, {seen.entering, conserved}};
  }
  INLINE Flux outflow(const Flux &low, const Edges &own, const Flux &high) const {
    return {primitive.outflow(low.primitive, own, high.primitive), high.conserved - low.conserved};
  }
};
