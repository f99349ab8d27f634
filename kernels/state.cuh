// The state of a cell, and its place in a field.

#pragma once

#include "layout.cuh"

// Primitive: density, two velocities, q = p - p0. Conserved values, fluxes and rates use the
// same four slots for mass, two momenta and energy.
struct State {
  Real rho, u, v, q;
};

INLINE State operator+(const State &a, const State &b) {
  return {a.rho + b.rho, a.u + b.u, a.v + b.v, a.q + b.q};
}
INLINE State operator-(const State &a, const State &b) {
  return {a.rho - b.rho, a.u - b.u, a.v - b.v, a.q - b.q};
}
INLINE State operator*(Real k, const State &a) { return {k * a.rho, k * a.u, k * a.v, k * a.q}; }
INLINE State mul_add(Real k, const State &a, const State &b) {
  return {mul_add(k, a.rho, b.rho), mul_add(k, a.u, b.u), mul_add(k, a.v, b.v),
          mul_add(k, a.q, b.q)};
}

// The physics on a face is written for x. Exchanging the two velocities makes it apply to y.
INLINE State turned(const State &a) { return {a.rho, a.v, a.u, a.q}; }

INLINE State load_state(const Grid &grid, const Cell &cell, const Number *field, Index shift = 0) {
  return {cell.load(field, shift), cell.load(field + grid.field_size, shift),
          cell.load(field + 2 * grid.field_size, shift),
          cell.load(field + 3 * grid.field_size, shift)};
}

INLINE void store_state(const Grid &grid, const Cell &cell, Number *field, const State &a) {
  cell.store(field, a.rho);
  cell.store(field + grid.field_size, a.u);
  cell.store(field + 2 * grid.field_size, a.v);
  cell.store(field + 3 * grid.field_size, a.q);
}
