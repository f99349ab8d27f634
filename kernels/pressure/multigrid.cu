// Multigrid for the pressure equation. A coarse cell merges one or two fine cells along each axis.

#include "loops.cuh"
#include "pressure/coarsening.cuh"

KERNEL(points, coarse)
coarsen_matrix(Grid coarse, Grid fine, Index x_span, Index y_span, Table joins,
               const Number *matrix, Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_points(coarse.nx + 1, coarse.ny + 1,
             [=](Index i, Index j) LAMBDA { coarsening.store(coarse, matrix, result, i, j); });
}

KERNEL(points, coarse)
restrict_sum(Grid coarse, Grid fine, Index x_span, Index y_span, Table joins, const Number *field,
             Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_points(coarse.nx, coarse.ny, [=](Index i, Index j) LAMBDA {
    result[index_of(coarse, i, j)] = coarsening.sum(field, i, j);
  });
}

KERNEL(points, fine)
add_coarse(Grid fine, Grid coarse, Index x_span, Index y_span, Table joins, const Number *field,
           Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_points(fine.nx, fine.ny, [=](Index i, Index j) LAMBDA {
    result[index_of(fine, i, j)] += coarsening.of_parent(coarse, field, i, j);
  });
}

// A weighted Jacobi sweep from x, or from zero. Unlike Gauss-Seidel it has no ordering, so it is
// the same on any number of threads and ranks.
KERNEL(cells, grid)
relax(Grid grid, const Number *matrix, const Number *source, const Number *x, Index from_zero,
      double weight, Number *result) {
  const Number *west = matrix + grid.field_size, *south = matrix + 2 * grid.field_size;
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real step =
        weight / (cell.load(matrix) + ((cell.load(west) + cell.load(west, 1)) +
                                       (cell.load(south) + cell.load(south, grid.pitch))));
    const Real wanted = cell.load(source);
    cell.store(result, from_zero
                           ? step * wanted
                           : mul_add(step, wanted - product(grid, cell, matrix, x), cell.load(x)));
  });
}
