// What the time loop needs to know of a state: whether it is physical, and its extremes. On a
// moving grid, the velocities among them are relative to the grid.

#pragma once

#include "gas.cuh"
#include "motion.cuh"

// Returns 0 for a positive, finite primitive state, and otherwise 1, also for NaN.
INLINE Real is_unphysical(const Gas &gas, const State &a) {
  const Real size = absolute((a.rho + a.q) + (a.u + a.v));
  return if_above(a.rho, 0.0, if_above(a.q, -gas.p0, if_above(HUGE_REAL, size, 0.0, 1.0), 1.0),
                  1.0);
}

// The number of extremes, which are in the order of gpueuler/physics/extremes.py. Minima are
// negated, so that one maximum reduction finds them all.
constexpr int EXTREMES = 12;
INLINE Values<EXTREMES> extremes_of(const Gas &gas, const State &a) {
  const Real c = sound_speed(gas, a);
  return {{is_unphysical(gas, a), a.rho, -a.rho, a.u, -a.u, a.v, -a.v, a.q, -a.q, -c,
           absolute(a.u) + c, absolute(a.v) + c}};
}

// Returns a cell's primitive state, with its velocity relative to the grid.
INLINE State load_relative(const Grid &grid, const Gas &gas, const Cell &cell, const Number *state,
                           bool conserved) {
  return MovingGrid{grid}.relative(cell, load_primitive(grid, gas, cell, state, conserved));
}
