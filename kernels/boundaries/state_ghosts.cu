// Ghost cells that every method needs, on all four sides in one launch. No stencil reads a corner.

#include "boundaries/kinds.cuh"

// A state that is `is_impulsive` may jar with walls and inflows, and sees none of them.
KERNEL(ghosts, grid)
fill_state_ghosts(Grid grid, Gas gas, Table sides, Index conserved, Index is_impulsive,
                  Index layers, Out<StateField> state) {
  for_ghosts(grid, sides, layers, [=](Index whole, const Ghost &ghost) LAMBDA {
    with_condition(whole == PERIODIC ? whole : Index(ghost.given[KIND]),
                   [&](auto condition) LAMBDA {
                     if (is_impulsive && !condition.FIXES_PRESSURE)
                       store_image(grid, ghost, state, 1.0);
                     else
                       condition.fill_state(grid, gas, ghost, state, conserved);
                   });
  });
}

// One layer around a pressure solver's plane, on whose grid a side with a Dirichlet condition is an
// DIRICHLET. There the ghost is `sign` times the cell, plus `weight` times the given pressure less
// `p0` and `mean`. Elsewhere it has no gradient. Without a weight, the grid may be a coarse one.
KERNEL(ghosts, grid)
fill_scalar_ghosts(Grid grid, Table sides, double sign, double weight, double p0, double mean,
                   Number *field) {
  for_ghosts(grid, sides, 1, [=](Index whole, const Ghost &ghost) LAMBDA {
    double value = field[ghost.from];
    if (whole == DIRICHLET)
      value *= sign;
    if (whole == DIRICHLET && weight != 0.0)
      value += weight * (ghost.outside_q(p0) - mean);
    field[ghost.at] = value;
  });
}
