// The pressure equation p - div(k grad p) = source, without a stored matrix.
// A `matrix` is three planes: the identity's weight, and k / spacing^2 at west and south faces.

INLINE Real product(const Grid &grid, const Cell &cell, const Number *x, Real identity, Real west,
                    Real east, Real south, Real north) {
  const Real own = cell.load(x);
  return fused(
      identity, own,
      (west * (own - cell.load(x, -1)) + east * (own - cell.load(x, 1))) +
          (south * (own - cell.load(x, -grid.pitch)) + north * (own - cell.load(x, grid.pitch))));
}

INLINE Real product(const Grid &grid, const Cell &cell, const Number *matrix, const Number *x) {
  const Number *west = matrix + grid.plane, *south = matrix + 2 * grid.plane;
  return product(grid, cell, x, cell.load(matrix), cell.load(west), cell.load(west, 1),
                 cell.load(south), cell.load(south, grid.pitch));
}

// Whether pressure acts across face number `face` of an axis with `count` cells.
INLINE bool couples(Index face, Index count, Index low_kind, Index high_kind) {
  const Index kind = face == 0 ? low_kind : face == count ? high_kind : Index(NEIGHBOUR);
  return kind == NEIGHBOUR || kind == OUTLET || (kind == PERIODIC && count > 1);
}

// Stores the entries of a matrix at one point, from identity(), west() and south().
template <class Identity, class West, class South>
INLINE void store_entries(const Grid &grid, Number *matrix, Index i, Index j, Identity identity,
                          West west, South south) {
  const Index at = index_of(grid, i, j);
  if (i < grid.nx && j < grid.ny)
    matrix[at] = identity();
  if (j < grid.ny)
    matrix[at + grid.plane] = couples(i, grid.nx, grid.west, grid.east) ? west() : 0.0;
  if (i < grid.nx)
    matrix[at + 2 * grid.plane] = couples(j, grid.ny, grid.south, grid.north) ? south() : 0.0;
}

KERNEL(cells, grid)
multiply(Grid grid, const Number *matrix, const Number *x, Number *result) {
  for_cells(grid,
            [=](const Cell &cell) LAMBDA { cell.store(result, product(grid, cell, matrix, x)); });
}

// Adds a correction to x, and takes its product from the residual. The sums are of the new
// residual's square, and of the new x times the identity's weight.
KERNEL(cells, grid)
take_correction(Grid grid, const Number *matrix, const Number *correction, Number *x,
                Number *residual, double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real next = cell.load(x) + cell.load(correction);
    const Real left = cell.load(residual) - product(grid, cell, matrix, correction);
    cell.store(x, next), cell.store(residual, left);
    return Values<2, Wide>{
        {widened(left) * widened(left), widened(cell.load(matrix)) * widened(next)}};
  });
}

// The dot product of x and y, and the sum of x.
KERNEL(cells, grid)
dot_and_sum(Grid grid, const Number *x, const Number *y, double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    return Values<2, Wide>{{widened(cell.load(x)) * widened(cell.load(y)), widened(cell.load(x))}};
  });
}

// result = x + factor y. `result` may be either.
KERNEL(cells, grid)
add_scaled(Grid grid, const Number *x, double factor, const Number *y, Number *result) {
  for_cells(grid, [=](const Cell &cell)
                      LAMBDA { cell.store(result, fused(factor, cell.load(y), cell.load(x))); });
}

// result = factor x, in floats, and no less than `least`. It takes the last faces too.
KERNEL(faces, grid)
to_floats(Grid grid, double factor, double least, const Number *x, float *result) {
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    cell.store(result, greater(least, factor * cell.load(x)));
  });
}

// result = factor x, from floats.
KERNEL(cells, grid)
from_floats(Grid grid, double factor, const float *x, Number *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA { cell.store(result, factor * cell.load(x)); });
}

// The dot products of x with y and with z, each a stack of so many planes.
KERNEL(cells, grid)
dot_stacks(Grid grid, Index count, const Number *x, const Number *y, const Number *z,
           double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    Folded<Total, 2> sums = identities<Total, 2>();
    for (Index at = 0; at < count * grid.plane; at += grid.plane) {
      const Wide own = widened(cell.load(x + at));
      sums.of[0] = sums.of[0] + own * widened(cell.load(y + at));
      sums.of[1] = sums.of[1] + own * widened(cell.load(z + at));
    }
    return sums;
  });
}
