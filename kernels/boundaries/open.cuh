// The open boundary condition.

#pragma once

#include "boundaries/bernoulli.cuh"
#include "boundaries/condition.cuh"

// An open boundary: still air, a reservoir or a free stream.
struct Open : Condition {
  static constexpr bool FIXES_PRESSURE = true;

  // The outside state responds only to the relaxed velocity. Fast waves therefore meet a frozen
  // state and leave without reflection, while a steady flow gets Bernoulli's pressure.
  INLINE void fill_for_sweeps(const Grid &grid, const Gas &gas, const Ghost &ghost,
                              double relaxed_velocity, Number *state) const {
    store_beyond(grid, gas, ghost, state, true, [&](const State &inside) LAMBDA {
      State beyond = by_bernoulli(gas, ghost, relaxed_velocity);
      const Real impedance = gas.mach2 * inside.rho * sound_speed(gas, inside);
      // On outflow, the entropy and the tangential velocity are extrapolated from the interior.
      if (scalar(minimum(inside.u, beyond.u + inside.u + (inside.q - beyond.q) / impedance)) > 0.0)
        beyond.rho = density_on_isentrope(gas, inside, beyond.q), beyond.v = inside.v;
      return beyond;
    });
  }

  INLINE bool gives_tracers(const Ghost &, bool enters) const { return enters; }
};
