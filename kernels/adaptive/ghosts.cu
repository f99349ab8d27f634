// Ghost cells for the sweeps, one axis to a launch. With `corners`, the other axis's ghosts count
// as cells. The axis that is swept last is filled last, so that the first sweep leaves its ghosts
// true images of the cells.

// One thread fills both ends of a line, a layer at a time: on a line of one or two cells, a ghost
// may be the image of another ghost.
template <class Body>
INLINE void for_line_ghosts(const Grid &grid, bool along_y, bool corners, Body body) {
  const Index count = along_y ? grid.ny : grid.nx, stride = along_y ? grid.pitch : 1;
  const Index extra = corners ? GHOSTS : 0, length = given_length(grid);
  for_points((along_y ? grid.nx : grid.ny) + 2 * extra, 1, [=](Index line, Index) LAMBDA {
    const Index along = line - extra;
    const Index first = along_y ? index_of(grid, along, 0) : index_of(grid, 0, along);
    for (Index layer = 0; layer < GHOSTS; ++layer) {
      UNROLL
      for (int high = 0; high < 2; ++high) {
        const Index kind = kind_of_side(grid, along_y, high);
        const Index depth = kind == PERIODIC ? count - 1 - layer : kind == WALL ? layer : 0;
        if (kind != NEIGHBOUR)
          body(Ghost{kind, first + (high ? count + layer : -1 - layer) * stride,
                     first + (high ? count - 1 - depth : depth) * stride,
                     4 * (2 * along_y + high) * length + GHOSTS + along, length, along_y,
                     high ? 1.0 : -1.0, layer, high ? -stride : stride});
      }
    }
  });
}

KERNEL(lines, grid)
fill_conserved_ghosts(Grid grid, Gas gas, Index along_y, Index corners, double *state,
                      const double *given) {
  for_line_ghosts(grid, along_y, corners, [=](const Ghost &ghost) LAMBDA {
    fill_state_ghost(grid, gas, ghost, state, true, given);
  });
}

KERNEL(lines, grid)
fill_mark_ghosts(Grid grid, Index along_y, Index corners, double *marks) {
  for_line_ghosts(grid, along_y, corners,
                  [=](const Ghost &ghost) LAMBDA { marks[ghost.at] = marks[ghost.from]; });
}
