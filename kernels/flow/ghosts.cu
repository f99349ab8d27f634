// Ghost cells on all four sides in one launch. No stencil reads a corner.

struct Ghost {
  Index kind, at, from; // the side's kind, the ghost, and the cell that it wraps or mirrors
  Index given;          // where `given` (side, variable, position along the side) has its density
  Index given_stride;
  bool along_y;
  double outward;
  Index layer = 0, inward = 0; // from the side; and the stride towards the cells
};

// Of each variable in `given`, which reaches into the corners.
INLINE Index given_length(const Grid &grid) {
  return (grid.nx > grid.ny ? grid.nx : grid.ny) + 2 * GHOSTS;
}

INLINE Index kind_of_side(const Grid &grid, bool along_y, bool high) {
  return along_y ? (high ? grid.north : grid.south) : (high ? grid.east : grid.west);
}

template <class Body> INLINE void for_ghosts(const Grid &grid, Index layers, Body body) {
  const Index longest = given_length(grid);
  UNROLL
  for (int side = 0; side < 4; ++side) {
    const bool along_y = side >= 2, high = side % 2;
    const Index kind = kind_of_side(grid, along_y, high);
    const Index count = along_y ? grid.ny : grid.nx, length = along_y ? grid.nx : grid.ny;
    const bool from_high_end = kind == PERIODIC ? !high : high;
    for_points(length, kind == NEIGHBOUR ? 0 : layers, [=](Index along, Index layer) LAMBDA {
      const auto at = [&](Index across) LAMBDA {
        return along_y ? index_of(grid, along, across) : index_of(grid, across, along);
      };
      const Index depth = layer < count ? layer : count - 1;
      body(Ghost{kind, at(high ? count + layer : -1 - layer),
                 at(from_high_end ? count - 1 - depth : depth), 4 * side * longest + GHOSTS + along,
                 longest, along_y, high ? 1.0 : -1.0});
    });
  }
}

INLINE State state_at(const double *field, Index at, Index stride, bool turn) {
  return {field[at], field[at + (1 + turn) * stride], field[at + (2 - turn) * stride],
          field[at + 3 * stride]};
}

INLINE void store_ghost(const Grid &grid, const Ghost &ghost, double *state, const State &a) {
  state[ghost.at] = scalar(a.rho);
  state[ghost.at + (1 + ghost.along_y) * grid.plane] = scalar(a.u);
  state[ghost.at + (2 - ghost.along_y) * grid.plane] = scalar(a.v);
  state[ghost.at + 3 * grid.plane] = scalar(a.q);
}

// The primitive state beyond an inflow or outlet; u is the normal velocity. The explicit scheme
// lets its upwinding choose from that state. The implicit one needs the value on the face itself.
INLINE State beyond_open_side(const Gas &gas, const Ghost &ghost, const State &inside,
                              const State &given, bool implicit) {
  if (ghost.kind == INFLOW) {
    const bool supersonic = scalar(-ghost.outward * given.u - sound_speed(gas, given)) > 0.0;
    if (supersonic || !implicit)
      return given;
    return {given.rho, 2.0 * given.u - inside.u, given.v, inside.q};
  }
  if (scalar(ghost.outward * inside.u - sound_speed(gas, inside)) > 0.0)
    return inside; // no signal comes back in
  return {inside.rho, inside.u, inside.v, implicit ? 2.0 * given.q - inside.q : given.q};
}

INLINE void fill_state_ghost(const Grid &grid, const Gas &gas, const Ghost &ghost, double *state,
                             bool conserved, const double *given) {
  if (ghost.kind != INFLOW && ghost.kind != OUTLET) {
    const int reflected = ghost.kind == WALL ? 1 + ghost.along_y : -1;
    UNROLL
    for (int n = 0; n < 4; ++n) {
      const double value = state[ghost.from + n * grid.plane];
      state[ghost.at + n * grid.plane] = n == reflected ? -value : value;
    }
    return;
  }
  State a = state_at(state, ghost.from, grid.plane, ghost.along_y);
  const State outside = state_at(given, ghost.given, ghost.given_stride, ghost.along_y);
  if (conserved)
    a = to_conserved(gas, beyond_open_side(gas, ghost, to_primitive(gas, a), outside, false));
  else
    a = beyond_open_side(gas, ghost, a, outside, true);
  store_ghost(grid, ghost, state, a);
}

// `free` mirrors too: a ghost equal to its neighbour has no slope, whatever lies behind it.
KERNEL(ghosts, grid)
fill_state_ghosts(Grid grid, Gas gas, double *state, Index conserved, Index layers,
                  const double *given) {
  for_ghosts(grid, layers, [=](const Ghost &ghost) LAMBDA {
    fill_state_ghost(grid, gas, ghost, state, conserved, given);
  });
}

// One layer around one plane. At an outlet the ghost is `sign` times the cell, plus `weight`
// times the given pressure's departure from `mean`; elsewhere the normal gradient is zero.
KERNEL(ghosts, grid)
fill_plane_ghosts(Grid grid, double *plane, double sign, double weight, double mean,
                  const double *given) {
  for_ghosts(grid, 1, [=](const Ghost &ghost) LAMBDA {
    double value = plane[ghost.from];
    if (ghost.kind == OUTLET)
      value *= sign;
    if (ghost.kind == OUTLET && weight != 0.0)
      value += weight * (given[ghost.given + 3 * ghost.given_stride] - mean);
    plane[ghost.at] = value;
  });
}
