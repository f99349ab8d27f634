// The outlet boundary condition.

#pragma once

#include "boundaries/bernoulli.cuh"
#include "boundaries/condition.cuh"

// An outlet has a given pressure, which does not affect a supersonic outflow.
struct Outlet : Condition {
  static constexpr bool FIXES_PRESSURE = true;
  static constexpr double MAX_SUCTION = 0.7; // the largest relative fall of pressure, near choking

  // One incoming wave connects the ghost to the cell, so the face takes the ghost's pressure.
  INLINE void fill_for_sweeps(const Grid &grid, const Gas &gas, const Ghost &ghost, double,
                              Number *state) const {
    store_beyond(grid, gas, ghost, state, true, [&](const State &inside) LAMBDA {
      const State given = by_bernoulli(gas, ghost, scalar(inside.u));
      const Real p = gas.p0 + inside.q, c = sound_speed(gas, inside);
      const Real jump =
          maximum(given.q - inside.q, -MAX_SUCTION * p * clamped(1.0 - inside.u / c, 0.0, 1.0));
      const Real wave = shock_speed(gas, inside, jump);
      if (scalar(inside.u - wave) > 0.0)
        return inside;
      const Real slowing = jump / (gas.mach2 * inside.rho * wave), u = inside.u - slowing;
      return State{if_above(0.0, u, given.rho, inside.rho * wave / (wave - slowing)), u,
                   scalar(u) < 0.0 && ghost.given[IS_TOTAL_PRESSURE] ? given.v : inside.v,
                   inside.q + jump};
    });
  }

  INLINE void fill_state(const Grid &grid, const Gas &gas, const Ghost &ghost, Number *state,
                         bool conserved) const {
    store_beyond(grid, gas, ghost, state, conserved, [&](State inside) LAMBDA {
      const double q = ghost.outside_q(gas.p0);
      if (!(scalar(inside.u - sound_speed(gas, inside)) > 0.0))
        inside.q = conserved ? Real(q) : 2.0 * q - inside.q;
      return inside;
    });
  }

  INLINE bool gives_tracers(const Ghost &, bool enters) const { return enters; }
};
