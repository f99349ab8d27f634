// A ghost cell, and what the sides give on its face.

#pragma once

#include "gas.cuh"

// The rows of the table `sides`, which gpueuler/boundaries/table.py fills.
enum BoundaryRow {
  KIND,
  RHO, // the gas outside, whose pressure is LEVEL + DEPARTURE
  U,
  V,
  LEVEL,
  DEPARTURE,
  IS_RIEMANN_STATE, // 1 where the sweeps take that state as it is
  RT, // p / rho, where an inflow's density is to follow the pressure inside; or else 0
  IS_TOTAL_PRESSURE, // 1 where gas that enters pays for its speed with its pressure
  OPEN_FRACTION,     // the share of the face that holds the pressure; the rest is wall
  GIVEN_ROWS
};

// One face's column of a table that is laid out by side, row and place along the side.
struct BoundaryData {
  const double *first;
  Index stride;

  INLINE double operator[](Index row) const { return first[row * stride]; }
};

// Of each row, which reaches into the corners.
INLINE Index given_length(const Grid &grid) {
  return (grid.nx > grid.ny ? grid.nx : grid.ny) + 2 * GHOSTS;
}

INLINE BoundaryData given_on(const Grid &grid, const double *table, Index side, Index along,
                             Index rows = GIVEN_ROWS) {
  return {table + side * rows * given_length(grid) + GHOSTS + along, given_length(grid)};
}

INLINE Index kind_of_side(const Grid &grid, bool along_y, bool high) {
  return along_y ? (high ? grid.north : grid.south) : (high ? grid.east : grid.west);
}

struct Ghost {
  Index at, from; // the ghost, and the cell that it wraps, mirrors or continues
  BoundaryData given;
  bool along_y;
  double outward;
  Index along;         // its place along the side
  Index layer, inward; // from the side; and the stride towards the cells

  INLINE Index side() const { return 2 * along_y + (outward > 0.0); }

  // The pressure outside, less `level`.
  INLINE double outside_q(double level) const { return (given[LEVEL] - level) + given[DEPARTURE]; }

  // The primitive state outside, with u the outward velocity.
  INLINE State outside(const Gas &gas) const {
    return {given[RHO], outward * given[U + along_y], given[V - along_y], outside_q(gas.p0)};
  }
};

// The table `relaxed_velocity` has one row: each face's lagging outward velocity.
INLINE double relaxed_velocity_on(const Grid &grid, Table relaxed_velocity, const Ghost &ghost) {
  return given_on(grid, relaxed_velocity, ghost.side(), ghost.along, 1)[0];
}

INLINE Index edge_cell(const Ghost &ghost) { return ghost.at + (ghost.layer + 1) * ghost.inward; }

// Where a pair of planes holds the side's own face.
INLINE Index edge_face(const Grid &grid, const Ghost &ghost) {
  return edge_cell(ghost) - (ghost.outward > 0.0 ? ghost.inward : 0) +
         ghost.along_y * grid.field_size;
}

// Copies a state's cell into its ghost, with the normal velocity times `sign`.
INLINE void store_image(const Grid &grid, const Ghost &ghost, Number *state, double sign) {
  UNROLL
  for (int n = 0; n < 4; ++n)
    state[ghost.at + n * grid.field_size] =
        (n == 1 + ghost.along_y ? sign : 1.0) * state[ghost.from + n * grid.field_size];
}

// The stored state of a ghost's cell, with u outward.
INLINE State facing_out(const Grid &grid, const Ghost &ghost, const Number *state) {
  const Number *own = state + ghost.from;
  return {own[0], ghost.outward * own[(1 + ghost.along_y) * grid.field_size],
          own[(2 - ghost.along_y) * grid.field_size], own[3 * grid.field_size]};
}

// Stores beyond(the cell's state). Both are primitive, with u the outward velocity.
template <class Beyond>
INLINE void store_beyond(const Grid &grid, const Gas &gas, const Ghost &ghost, Number *state,
                         bool conserved, Beyond beyond) {
  Number *normal = state + (1 + ghost.along_y) * grid.field_size,
         *tangential = state + (2 - ghost.along_y) * grid.field_size,
         *last = state + 3 * grid.field_size;
  State a = facing_out(grid, ghost, state);
  if (conserved)
    a = to_conserved(gas, beyond(to_primitive(gas, a)));
  else
    a = beyond(a);
  state[ghost.at] = scalar(a.rho), normal[ghost.at] = ghost.outward * scalar(a.u);
  tangential[ghost.at] = scalar(a.v), last[ghost.at] = scalar(a.q);
}
