// The five-point matrix: its product with a field, and the storage of its entries.

#pragma once

#include "layout.cuh"

INLINE Real product(const Grid &grid, const Cell &cell, const Number *x, Real identity, Real west,
                    Real east, Real south, Real north) {
  const Real own = cell.load(x);
  return mul_add(
      identity, own,
      (west * (own - cell.load(x, -1)) + east * (own - cell.load(x, 1))) +
          (south * (own - cell.load(x, -grid.pitch)) + north * (own - cell.load(x, grid.pitch))));
}

INLINE Real product(const Grid &grid, const Cell &cell, const Number *matrix, const Number *x) {
  const Number *west = matrix + grid.field_size, *south = matrix + 2 * grid.field_size;
  return product(grid, cell, x, cell.load(matrix), cell.load(west), cell.load(west, 1),
                 cell.load(south), cell.load(south, grid.pitch));
}

// Returns whether the matrix couples across face number `face` of an axis with `count` cells.
INLINE bool couples(Index face, Index count, Index low_kind, Index high_kind) {
  const Index kind = face == 0 ? low_kind : face == count ? high_kind : Index(NEIGHBOUR);
  return kind == NEIGHBOUR || kind == DIRICHLET || (kind == PERIODIC && count > 1);
}

// Stores the entries of a matrix at one point, from identity(), west() and south().
template <class Identity, class West, class South>
INLINE void store_entries(const Grid &grid, Number *matrix, Index i, Index j, Identity identity,
                          West west, South south) {
  const Index at = index_of(grid, i, j);
  if (i < grid.nx && j < grid.ny)
    matrix[at] = identity();
  if (j < grid.ny)
    matrix[at + grid.field_size] = couples(i, grid.nx, grid.west, grid.east) ? west() : 0.0;
  if (i < grid.nx)
    matrix[at + 2 * grid.field_size] = couples(j, grid.ny, grid.south, grid.north) ? south() : 0.0;
}
