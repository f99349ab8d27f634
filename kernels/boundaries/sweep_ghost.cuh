// The ghost cell of a compressible sweep.

#pragma once

#include "boundaries/kinds.cuh"

// Corrects the ghost cell of a face that is partly a wall. The flux is nearly linear in the ghost's
// normal velocity and pressure, so blending those with the wall's image gives the right fraction.
INLINE void blend_with_wall(const Grid &grid, const Gas &gas, const Ghost &ghost, Number *state) {
  Ghost itself = ghost;
  itself.from = ghost.at;
  const double opening = ghost.given[OPEN_FRACTION];
  store_beyond(grid, gas, ghost, state, true, [&](const State &inside) LAMBDA {
    const State open = to_primitive(gas, facing_out(grid, itself, state));
    return State{open.rho, opening * (open.u + inside.u) - inside.u, open.v,
                 inside.q + opening * (open.q - inside.q)};
  });
}

template <class Kind>
INLINE void fill_sweep_ghost(const Grid &grid, const Gas &gas, Table relaxed_velocity,
                             Kind condition, const Ghost &ghost, Number *state) {
  condition.fill_for_sweeps(grid, gas, ghost, relaxed_velocity_on(grid, relaxed_velocity, ghost),
                            state);
  if (ghost.given[OPEN_FRACTION] < 1.0)
    blend_with_wall(grid, gas, ghost, state);
}
