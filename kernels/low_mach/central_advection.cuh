// Advection by central differences, for the explicit predictors of the low-Mach stages.

#pragma once

#include "low_mach/weights.cuh"

// Returns u . grad(field), by central differences.
template <class Walls>
INLINE Real advection_rate(const Grid &grid, const Walls &apertures, const Cell &cell,
                           const Number *velocities, const Number *field) {
  const auto along = [&](const Axis &axis) LAMBDA {
    return (axis.per_span(cell) * cell.load(velocities + axis.component)) *
           apertures.rise(cell, axis, field);
  };
  return along(axis_of(grid, 0)) + along(axis_of(grid, 1));
}

// Returns one component of u_start - tau (a . grad) a, where a is the velocity of `mover`.
INLINE Real self_advected(const Grid &grid, const Apertures &apertures, const Cell &cell,
                          double tau, const Number *start, const Number *mover, const Axis &axis) {
  const Number *velocities = mover + grid.field_size;
  return mul_add(-tau,
                 advection_rate(grid, apertures, cell, velocities, velocities + axis.component),
                 cell.load(start + grid.field_size + axis.component));
}
