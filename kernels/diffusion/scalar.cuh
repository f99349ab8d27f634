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
