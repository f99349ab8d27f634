// A ghost cell, and the boundary data on its face.

#pragma once

#include "gas.cuh"
#include "motion.cuh"

// The rows of the table `sides`, which gpueuler/boundaries/table.py fills.
enum BoundaryRow {
  KIND,
  RHO, // the outside state, whose pressure is LEVEL + DEPARTURE
  U,
  V,
  LEVEL,
  DEPARTURE,
  IS_RIEMANN_STATE, // 1 where the sweeps use the outside state unchanged as their ghost
  RT,               // p / rho, where an inflow's density follows the interior pressure; otherwise 0
  IS_TOTAL_PRESSURE, // 1 where the outside pressure is a total pressure for gas that enters
  OPEN_FRACTION,     // the fraction of the face that is a pressure boundary; the rest is wall
  GIVEN_ROWS
};

// One face's column of a table that is indexed by side, row and position along the side.
struct BoundaryData {
  const double *first;
  Index stride;

  INLINE double operator[](Index row) const { return first[row * stride]; }
};

// Returns the length of a row of such a table, which includes the corners.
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
  Index at, from; // the ghost cell, and the cell that it wraps, mirrors or continues
  BoundaryData given;
  bool along_y;
  double outward;
  Index along;         // its position along the side
  Index layer, inward; // its distance from the side, and the stride towards the interior
  MovingGrid moving;

  INLINE Index side() const { return 2 * along_y + (outward > 0.0); }

  // Returns the outside pressure minus `level`.
  INLINE double outside_q(double level) const { return (given[LEVEL] - level) + given[DEPARTURE]; }

  // Returns the speed of its face along the axis.
  INLINE double face_speed() const {
    return moving ? moving.velocity_at(along_y, moving.position(!along_y, along)) : 0.0;
  }

  // Returns a component of the outside velocity. The table has it along the fixed axes.
  INLINE double outside_velocity(int axis) const {
    return moving ? moving.from_fixed_axes(axis, given[U], given[V]) : given[U + axis];
  }

  // Returns the speed along the axis at which the outside gas would cross the face.
  INLINE double crossing_speed() const { return outside_velocity(along_y) - face_speed(); }

  // Returns the primitive outside state in the frame of the sweep, with u pointing outwards.
  INLINE State outside(const Gas &gas) const {
    const double drift = moving ? moving.translation(!along_y) : 0.0;
    return {given[RHO], outward * crossing_speed(), outside_velocity(!along_y) - drift,
            outside_q(gas.p0)};
  }
};

// The table `relaxed_velocity` has one row: each face's relaxed outward velocity. On a moving grid
// it is measured from that of the outside gas, so that a uniform stream does not feel the lag.
INLINE double relaxed_velocity_on(const Grid &grid, Table relaxed_velocity, const Ghost &ghost) {
  const double stored = given_on(grid, relaxed_velocity, ghost.side(), ghost.along, 1)[0];
  return ghost.moving ? stored + ghost.outward * ghost.crossing_speed() : stored;
}

INLINE Index edge_cell(const Ghost &ghost) { return ghost.at + (ghost.layer + 1) * ghost.inward; }

// Returns the index of the boundary face in a FaceField.
INLINE Index edge_face(const Grid &grid, const Ghost &ghost) {
  return edge_cell(ghost) - (ghost.outward > 0.0 ? ghost.inward : 0) +
         ghost.along_y * grid.field_size;
}

// Copies a state from the interior cell to its ghost, and multiplies the normal velocity by `sign`.
INLINE void store_image(const Grid &grid, const Ghost &ghost, Number *state, double sign) {
  UNROLL
  for (int n = 0; n < 4; ++n)
    state[ghost.at + n * grid.field_size] =
        (n == 1 + ghost.along_y ? sign : 1.0) * state[ghost.from + n * grid.field_size];
}

// Returns the stored state of a ghost's interior cell, in which u points outwards.
INLINE State facing_out(const Grid &grid, const Ghost &ghost, const Number *state) {
  const Number *own = state + ghost.from;
  return {own[0], ghost.outward * own[(1 + ghost.along_y) * grid.field_size],
          own[(2 - ghost.along_y) * grid.field_size], own[3 * grid.field_size]};
}

// Stores beyond(interior state) in the ghost. Both states are primitive, and u points outwards.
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
