// Advection by central differences, for the explicit predictors of the low-Mach stages.

#pragma once

#include "low_mach/weights.cuh"

// Returns (u - w) . grad(field) by central differences, where w is the velocity of the grid at the
// instant of `velocities`.
template <class Walls>
INLINE Real advection_rate(const Grid &grid, const Walls &apertures, const Cell &cell,
                           const Number *velocities, const Number *field,
                           Instant instant = STEP_START) {
  const auto along = [&](const Axis &axis) LAMBDA {
    const Real velocity = MovingGrid{grid, instant}.relative(
        cell, axis.number, cell.load(velocities + axis.component));
    return (axis.per_span(cell) * velocity) * apertures.rise(cell, axis, field);
  };
  return along(axis_of(grid, 0)) + along(axis_of(grid, 1));
}

// Returns one component of u_start - tau ((a - w) . grad) a, where a is the velocity of `mover`.
// It is along the grid's axes at that instant.
INLINE Real self_advected(const Grid &grid, const Apertures &apertures, const Cell &cell,
                          double tau, const Number *start, const Number *mover, const Axis &axis,
                          Instant instant = STEP_START) {
  const Number *velocities = mover + grid.field_size;
  const Real rate =
      advection_rate(grid, apertures, cell, velocities, velocities + axis.component, instant);
  const MovingGrid then{grid, instant};
  return mul_add(-tau, rate, then.turned_since_start(cell, axis.number, start + grid.field_size));
}
