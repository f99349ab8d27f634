// Multigrid for the pressure equation. A coarse cell joins `x_span` by `y_span` fine ones (1 or 2
// each way), or fewer at the end of an odd row or column.

INLINE Index at_most(Index a, Index limit) { return a < limit ? a : limit; }

INLINE double block_sum(const Grid &fine, const double *plane, Index i, Index j, bool two_columns,
                        bool two_rows) {
  const double *corner = plane + index_of(fine, i, j);
  two_columns = two_columns && i + 1 < fine.nx;
  double sum = corner[0] + (two_columns ? corner[1] : 0.0);
  if (two_rows && j + 1 < fine.ny)
    sum += corner[fine.pitch] + (two_columns ? corner[fine.pitch + 1] : 0.0);
  return sum;
}

// A coarse face conducts what its fine faces do together, over a distance `span` times as long.
INLINE void store_coarse(const Grid &coarse, const Grid &fine, Index x_span, Index y_span,
                         const double *matrix, double *result, Index i, Index j) {
  store_entries(
      coarse, result, i, j,
      [&]() LAMBDA {
        return block_sum(fine, matrix, i * x_span, j * y_span, x_span > 1, y_span > 1);
      },
      [&]() LAMBDA {
        return (x_span > 1 ? 0.5 : 1.0) * block_sum(fine, matrix + fine.plane,
                                                    at_most(i * x_span, fine.nx), j * y_span, false,
                                                    y_span > 1);
      },
      [&]() LAMBDA {
        return (y_span > 1 ? 0.5 : 1.0) * block_sum(fine, matrix + 2 * fine.plane, i * x_span,
                                                    at_most(j * y_span, fine.ny), x_span > 1,
                                                    false);
      });
}

KERNEL(cells, coarse)
coarsen_matrix(Grid coarse, Grid fine, Index x_span, Index y_span, const double *matrix,
               double *result) {
  for_points(coarse.nx + 1, coarse.ny + 1, [=](Index i, Index j) LAMBDA {
    store_coarse(coarse, fine, x_span, y_span, matrix, result, i, j);
  });
}

KERNEL(cells, coarse)
restrict_sum(Grid coarse, Grid fine, Index x_span, Index y_span, const double *plane,
             double *result) {
  for_points(coarse.nx, coarse.ny, [=](Index i, Index j) LAMBDA {
    result[index_of(coarse, i, j)] =
        block_sum(fine, plane, i * x_span, j * y_span, x_span > 1, y_span > 1);
  });
}

KERNEL(cells, fine)
add_coarse(Grid fine, Grid coarse, Index x_span, Index y_span, const double *plane,
           double *result) {
  for_points(fine.nx, fine.ny, [=](Index i, Index j) LAMBDA {
    result[index_of(fine, i, j)] += plane[index_of(coarse, i >> (x_span - 1), j >> (y_span - 1))];
  });
}

// A weighted Jacobi sweep from x, or from zero. Unlike Gauss-Seidel it has no ordering, so it is
// the same on any number of threads and ranks.
KERNEL(cells, grid)
relax(Grid grid, const double *matrix, const double *source, const double *x, Index from_zero,
      double weight, double *result) {
  const double *west = matrix + grid.plane, *south = matrix + 2 * grid.plane;
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real step =
        weight / (cell.load(matrix) + ((cell.load(west) + cell.load(west, 1)) +
                                       (cell.load(south) + cell.load(south, grid.pitch))));
    const Real wanted = cell.load(source);
    cell.store(result, from_zero
                           ? step * wanted
                           : fused(step, wanted - product(grid, cell, matrix, x), cell.load(x)));
  });
}
