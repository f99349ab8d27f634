// Vector operations for the pressure equation p - div(k grad p) = source. A `matrix` has three
// components: the weight of the identity, and k / spacing^2 on the west and south faces.

#include "loops.cuh"
#include "pressure/matrix.cuh"

KERNEL(cells, grid)
multiply(Grid grid, const Number *matrix, const Number *x, Number *result) {
  for_cells(grid,
            [=](const Cell &cell) LAMBDA { cell.store(result, product(grid, cell, matrix, x)); });
}

// Sets x += correction and residual -= A correction. Reduces to the sums of the new residual's
// square, and of the new x times the identity's weight.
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

// Reduces to the dot product of x and y, and the sum of x.
KERNEL(cells, grid)
dot_and_sum(Grid grid, const Number *x, const Number *y, double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    return Values<2, Wide>{{widened(cell.load(x)) * widened(cell.load(y)), widened(cell.load(x))}};
  });
}

// result = x + factor y. `result` may alias either.
KERNEL(cells, grid)
add_scaled(Grid grid, const Number *x, double factor, const Number *y, Number *result) {
  for_cells(grid, [=](const Cell &cell)
                      LAMBDA { cell.store(result, mul_add(factor, cell.load(y), cell.load(x))); });
}

// result = max(lower, factor x), as floats. The last row and column of faces are included.
KERNEL(faces, grid)
to_floats(Grid grid, double factor, double lower, const Number *x, float *result) {
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    cell.store(result, maximum(lower, factor * cell.load(x)));
  });
}

// result = factor x, from floats.
KERNEL(cells, grid)
from_floats(Grid grid, double factor, const float *x, Number *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA { cell.store(result, factor * cell.load(x)); });
}

// Reduces to the dot products x . y and x . z, for fields of `count` components.
KERNEL(cells, grid)
dot_stacks(Grid grid, Index count, const Number *x, const Number *y, const Number *z,
           double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    Folded<Total, 2> sums = identities<Total, 2>();
    for (Index at = 0; at < count * grid.field_size; at += grid.field_size) {
      const Wide own = widened(cell.load(x + at));
      sums.of[0] = sums.of[0] + own * widened(cell.load(y + at));
      sums.of[1] = sums.of[1] + own * widened(cell.load(z + at));
    }
    return sums;
  });
}
