// Ghost cells for the compressible regime's sweeps, one axis to a launch. The axis that is swept
// last is filled last, so that the first sweep leaves its ghosts true images of the cells.

KERNEL(lines, grid)
fill_conserved_ghosts(Grid grid, Gas gas, Table sides, Index along_y, Index corners,
                      double *state) {
  for_line_ghosts(grid, sides, along_y, corners, [=](auto condition, const Ghost &ghost) LAMBDA {
    condition.fill_for_sweeps(grid, gas, ghost, state);
  });
}

// For a plane that has no gradient at any side.
KERNEL(lines, grid)
fill_mark_ghosts(Grid grid, Table sides, Index along_y, Index corners, double *marks) {
  for_line_ghosts(grid, sides, along_y, corners,
                  [=](auto, const Ghost &ghost) LAMBDA { marks[ghost.at] = marks[ghost.from]; });
}
