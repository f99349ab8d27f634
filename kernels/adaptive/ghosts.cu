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

// The states beyond open sides are joined to the cell's by one wave that runs inwards, so that the
// face has the value that the side gives. Here u is the outward velocity.

INLINE State beyond_imposed_inflow(const Gas &gas, const State &inside, State given) {
  if (scalar(-given.u - sound_speed(gas, given)) > 0.0)
    return given;
  const Real piston = inside.u - given.u, half = 0.25 * (gas.gamma + 1.0) * piston,
             c = sound_speed(gas, inside);
  const Real rise = gas.mach2 * inside.rho * piston * (half + root(half * half + c * c));
  given.q = inside.q + greater(rise, -0.9 * (gas.p0 + inside.q));
  return given;
}

INLINE State beyond_outlet(const Gas &gas, const State &inside, const State &given) {
  const Real p = gas.p0 + inside.q, c = sound_speed(gas, inside);
  // A pressure so low that the outlet chokes is not felt.
  const Real rise = greater(given.q - inside.q, -0.7 * p * clamped(1.0 - inside.u / c, 0.0, 1.0));
  const Real wave = c * root(1.0 + (0.5 + 0.5 / gas.gamma) * rise / p); // through the gas
  if (scalar(inside.u - wave) > 0.0)
    return inside;
  const Real slowing = rise / (gas.mach2 * inside.rho * wave), u = inside.u - slowing;
  return {if_above(0.0, u, given.rho, inside.rho * wave / (wave - slowing)), u, inside.v,
          inside.q + rise};
}

// `imposed` has a bit for each side, set where an inflow imposes its velocity and density.
KERNEL(lines, grid)
fill_conserved_ghosts(Grid grid, Gas gas, Index along_y, Index corners, Index imposed,
                      double *state, const double *given) {
  for_line_ghosts(grid, along_y, corners, [=](const Ghost &ghost) LAMBDA {
    if (ghost.kind != OUTLET &&
        !(ghost.kind == INFLOW && imposed >> (2 * along_y + (ghost.outward > 0.0)) & 1))
      return fill_state_ghost(grid, gas, ghost, state, true, given);
    const auto outward = [&](const State &a)
                             LAMBDA { return State{a.rho, ghost.outward * a.u, a.v, a.q}; };
    const State inside =
        outward(to_primitive(gas, state_at(state, ghost.from, grid.plane, along_y)));
    const State outside = outward(state_at(given, ghost.given, ghost.given_stride, along_y));
    const State beyond = ghost.kind == OUTLET ? beyond_outlet(gas, inside, outside)
                                              : beyond_imposed_inflow(gas, inside, outside);
    store_ghost(grid, ghost, state, to_conserved(gas, outward(beyond)));
  });
}

KERNEL(lines, grid)
fill_mark_ghosts(Grid grid, Index along_y, Index corners, double *marks) {
  for_line_ghosts(grid, along_y, corners,
                  [=](const Ghost &ghost) LAMBDA { marks[ghost.at] = marks[ghost.from]; });
}
