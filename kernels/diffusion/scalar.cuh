// The explicit diffusion of one scalar, which the tracers and the swirl share.

#pragma once

#include "pressure/matrix.cuh"

// Returns the product of x with the face terms of a matrix, without its identity term.
INLINE Real face_product(const Grid &grid, const Cell &cell, const Number *matrix,
                         const Number *x) {
  const Number *west = matrix + grid.field_size, *south = west + grid.field_size;
  return product(grid, cell, x, 0.0, cell.load(west), cell.load(west, 1), cell.load(south),
                 cell.load(south, grid.pitch));
}

// A diffusivity: `scale` times the field `values`, or only `scale` without one.
struct Diffusivity {
  double scale;
  const Number *values;

  // Returns its value over `scale`, on the face between a cell and the one at `shift`.
  INLINE Real relative(const Cell &cell, Index shift) const {
    return values ? 0.5 * (cell.load(values) + cell.load(values, shift)) : 1.0;
  }
};
