// Ghost cells that every method needs, on all four sides in one launch. No stencil reads a corner.

#include "boundaries/kinds.cuh"

// Fills a state's ghost cells. With `is_impulsive`, the state may violate the conditions on walls
// and inflows, and it gets a zero gradient there instead.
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

// Fills one layer of ghost cells for a pressure solver. On a DIRICHLET side, ghost = sign cell +
// weight (p_outside - p0 - mean). Elsewhere the gradient is zero. If `weight` is 0, the grid may be
// a coarse level.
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
