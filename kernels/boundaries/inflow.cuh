// The inflow boundary condition.

#pragma once

#include "boundaries/condition.cuh"

// A given density and velocity. The pressure comes from the interior, unless it is supersonic.
struct Inflow : Condition {
  static constexpr bool GIVES_VELOCITY = true;
  // The most that a ghost's pressure may fall, relative to the cell's.
  static constexpr double MAX_SUCTION = 0.9;

  static constexpr int REFINEMENTS = 4;

  // Returns the inflow's density at the pressure p.
  static INLINE double density(const Ghost &ghost, double p) {
    return ghost.given[RT] > 0.0 ? p / ghost.given[RT] : ghost.given[RHO];
  }

  // Returns rho c of the Roe average of two states, as compressible/roe.cuh computes it.
  static INLINE Real roe_impedance(const Gas &gas, const State &a, const State &b) {
    const Real low = square_root(a.rho), high = square_root(b.rho), per_sum = 1.0 / (low + high);
    const State jump = b - a;
    const Real c2 =
        per_sum * (rho_c2(gas, gas.p0 + a.q) / low + rho_c2(gas, gas.p0 + b.q) / high) +
        0.5 * gruneisen(gas) * low * high * per_sum * per_sum * (jump.u * jump.u + jump.v * jump.v);
    return low * high * square_root(c2);
  }

  static INLINE bool is_supersonic(const Gas &gas, const State &given) {
    return scalar(-given.u - sound_speed(gas, given)) > 0.0;
  }

  // The ghost is connected to the cell by one incoming wave, so the face takes the ghost's values.
  INLINE void fill_for_sweeps(const Grid &grid, const Gas &gas, const Ghost &ghost, double,
                              Number *state) const {
    store_beyond(grid, gas, ghost, state, true, [&](const State &inside) LAMBDA {
      State given = ghost.outside(gas);
      if (ghost.given[IS_RIEMANN_STATE] || is_supersonic(gas, given))
        return given;
      const Real lower = -MAX_SUCTION * (gas.p0 + inside.q);
      Real jump = piston_pressure(gas, inside, inside.u - given.u);
      // That jump is exact, but Roe's linearisation would see a weak outgoing wave. Remove it.
      for (int pass = 0; pass < REFINEMENTS; ++pass) {
        given.q = inside.q + maximum(jump, lower);
        given.rho = density(ghost, gas.p0 + scalar(given.q));
        jump = gas.mach2 * roe_impedance(gas, inside, given) * (inside.u - given.u);
      }
      return given;
    });
  }

  INLINE void fill_state(const Grid &grid, const Gas &gas, const Ghost &ghost, Number *state,
                         bool conserved) const {
    store_beyond(grid, gas, ghost, state, conserved, [&](const State &inside) LAMBDA {
      const State given = ghost.outside(gas);
      if (conserved || is_supersonic(gas, given))
        return given;
      return State{density(ghost, gas.p0 + scalar(inside.q)),
                   2.0 * ghost.outward * ghost.outside_velocity(ghost.along_y) - inside.u,
                   ghost.outside_velocity(!ghost.along_y), inside.q};
    });
  }

  INLINE bool gives_tracers(const Ghost &ghost, bool enters) const {
    return ghost.outward * ghost.crossing_speed() < 0.0 ||
           (enters && ghost.given[IS_RIEMANN_STATE]);
  }
};
