// The wall boundary condition.

#pragma once

#include "boundaries/condition.cuh"

// An impermeable wall. The no-slip condition, if any, is applied by the diffusion operator.
struct Wall : Condition {
  static constexpr bool MIRRORS = true;

  INLINE void fill_for_sweeps(const Grid &grid, const Gas &, const Ghost &ghost, double,
                              Number *state) const {
    store_image(grid, ghost, state, -1.0);
  }

  INLINE void fill_state(const Grid &grid, const Gas &, const Ghost &ghost, Number *state,
                         bool) const {
    store_image(grid, ghost, state, -1.0);
    if (ghost.moving)
      state[ghost.at + (1 + ghost.along_y) * grid.field_size] += 2.0 * ghost.face_speed();
  }
};
