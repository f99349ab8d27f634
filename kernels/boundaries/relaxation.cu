// The relaxed outward velocity of each boundary face, at which Bernoulli's law is evaluated.

#include "boundaries/ghost.cuh"
#include "loops.cuh"

// Maps a position beyond the ends of a side to its mirror or periodic image within the side.
INLINE Index folded(Index along, Index count, bool wraps) {
  const Index period = wraps ? count : 2 * count, within = (along % period + period) % period;
  return within < count ? within : period - 1 - within;
}

// Relaxes each face's velocity towards that of the adjacent cell, after a step of `dt`. At low Mach
// number the relaxation is immediate. For a `conserved` state its time scale is 2 L / c, where L is
// the length of the domain and c is the outside sound speed.
KERNEL(lines, grid)
relax_boundary_velocity(Grid grid, Gas gas, Table sides, Index conserved, double dt,
                        double x_length, double y_length, In<StateField> state,
                        double *relaxed_velocity) {
  for_points(given_length(grid), 4, [=](Index place, Index side) LAMBDA {
    const bool along_y = side >= 2, high = side % 2;
    const Index count = along_y ? grid.nx : grid.ny, along = place - GHOSTS;
    if (along >= count + GHOSTS || kind_of_side(grid, along_y, high) == NEIGHBOUR)
      return;
    const Index own = folded(along, count, kind_of_side(grid, !along_y, false) == PERIODIC);
    const Index at = along_y ? index_of(grid, own, high * (grid.ny - 1))
                             : index_of(grid, high * (grid.nx - 1), own);
    const Ghost ghost{at, at,  given_on(grid, sides, side, own), along_y, high ? 1.0 : -1.0, own, 0,
                      0,  grid};
    double w =
        ghost.outward * state[at + (1 + along_y) * grid.field_size] / (conserved ? state[at] : 1.0);
    if (ghost.moving)
      w -= ghost.outward * ghost.outside_velocity(along_y);
    const double rate =
        0.5 * scalar(sound_speed(gas, ghost.outside(gas))) / (along_y ? y_length : x_length);
    const double fraction = conserved ? -expm1(-rate * dt) : 1.0;
    double &lagged = relaxed_velocity[side * given_length(grid) + place];
    lagged += fraction * (w - lagged);
  });
}
