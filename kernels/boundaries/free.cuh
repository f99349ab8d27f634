// The free boundary condition.

#pragma once

#include "boundaries/condition.cuh"

// A zero gradient, unless an outside state is given. At low Mach number it is an open boundary.
struct Free : Condition {
  static constexpr bool FIXES_PRESSURE = true;

  INLINE void fill_for_sweeps(const Grid &grid, const Gas &gas, const Ghost &ghost, double,
                              Number *state) const {
    if (ghost.given[IS_RIEMANN_STATE])
      store_beyond(grid, gas, ghost, state, true,
                   [&](const State &) LAMBDA { return ghost.outside(gas); });
    else
      store_image(grid, ghost, state, 1.0);
  }

  INLINE bool gives_tracers(const Ghost &ghost, bool enters) const {
    return enters && ghost.given[IS_TOTAL_PRESSURE];
  }
};
