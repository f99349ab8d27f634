// Ghost cells for the compressible regime's sweeps, with one launch for each axis. The axis that is
// swept last is filled last, so that its ghost cells are still exact images after the first sweep.

#include "boundaries/sweep_ghost.cuh"

KERNEL(lines, grid)
fill_conserved_ghosts(Grid grid, Gas gas, Table sides, Table relaxed_velocity, Index along_y,
                      Index corners, Out<StateField> state) {
  for_line_ghosts(grid, sides, along_y, corners, [=](auto condition, const Ghost &ghost) LAMBDA {
    fill_sweep_ghost(grid, gas, relaxed_velocity, condition, ghost, state);
  });
}

// Fills the ghost cells of a field that has a zero gradient on every boundary.
KERNEL(lines, grid)
fill_zero_gradient_ghosts(Grid grid, Table sides, Index along_y, Index corners, Number *field) {
  for_line_ghosts(grid, sides, along_y, corners,
                  [=](auto, const Ghost &ghost) LAMBDA { field[ghost.at] = field[ghost.from]; });
}
