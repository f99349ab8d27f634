// Ghost cells for the compressible regime's sweeps, with one launch for each axis. The axis that is
// swept last is filled last, so that its ghost cells are still exact images after the first sweep.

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

KERNEL(lines, grid)
fill_conserved_ghosts(Grid grid, Gas gas, Table sides, Table relaxed_velocity, Index along_y,
                      Index corners, Out<StateField> state) {
  for_line_ghosts(grid, sides, along_y, corners, [=](auto condition, const Ghost &ghost) LAMBDA {
    condition.fill_for_sweeps(grid, gas, ghost, relaxed_velocity_on(grid, relaxed_velocity, ghost),
                              state);
    if (ghost.given[OPEN_FRACTION] < 1.0)
      blend_with_wall(grid, gas, ghost, state);
  });
}

// Fills the ghost cells of a field that has a zero gradient on every boundary.
KERNEL(lines, grid)
fill_zero_gradient_ghosts(Grid grid, Table sides, Index along_y, Index corners, Number *field) {
  for_line_ghosts(grid, sides, along_y, corners,
                  [=](auto, const Ghost &ghost) LAMBDA { field[ghost.at] = field[ghost.from]; });
}
