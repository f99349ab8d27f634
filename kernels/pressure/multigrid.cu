// Multigrid for the pressure equation. A coarse cell joins one or two fine ones along each axis.

INLINE Index at_most(Index a, Index limit) { return a < limit ? a : limit; }

// How one axis is coarsened. Its cells are joined `span` at a time, or fewer at the end of an odd
// row. Without a span, they are joined as the three rows of `table` say.
struct Joins {
  Index span, count; // of the fine cells
  const double *table;

  // The first fine cell of a coarse one, which is also its low face.
  INLINE Index first(Index coarse) const {
    return span ? at_most(coarse * span, count) : Index(table[coarse]);
  }

  INLINE bool is_pair(Index coarse) const { return first(coarse + 1) - first(coarse) > 1; }

  INLINE Index parent(Index fine) const {
    return span ? fine >> (span - 1) : Index(table[count + 1 + fine]);
  }

  // The distance between the fine centres beside a coarse face, over that between the coarse ones.
  INLINE double nearness(Index face) const {
    return span ? (span > 1 ? 0.5 : 1.0) : table[2 * (count + 1) + face];
  }
};

struct Coarsening {
  Grid fine;
  Joins x, y;

  INLINE Coarsening(const Grid &fine, Index x_span, Index y_span, Table joins)
      : fine(fine), x{x_span, fine.nx, joins}, y{y_span, fine.ny, joins + 3 * (fine.nx + 1)} {}

  // Over a coarse cell; or over its low face across an axis, if it is not to be `wide` or `tall`.
  INLINE double sum(const Number *plane, Index i, Index j, bool wide = true,
                    bool tall = true) const {
    const Number *corner = plane + index_of(fine, x.first(i), y.first(j));
    wide = wide && x.is_pair(i);
    double all = corner[0] + (wide ? corner[1] : 0.0);
    if (tall && y.is_pair(j))
      all += corner[fine.pitch] + (wide ? corner[fine.pitch + 1] : 0.0);
    return all;
  }

  // A coarse face conducts what its fine faces do together, over its own longer distance.
  INLINE void store(const Grid &coarse, const Number *matrix, Number *result, Index i,
                    Index j) const {
    store_entries(
        coarse, result, i, j, [&]() LAMBDA { return sum(matrix, i, j); },
        [&]() LAMBDA { return x.nearness(i) * sum(matrix + fine.plane, i, j, false, true); },
        [&]() LAMBDA { return y.nearness(j) * sum(matrix + 2 * fine.plane, i, j, true, false); });
  }

  INLINE double of_parent(const Grid &coarse, const Number *plane, Index i, Index j) const {
    return plane[index_of(coarse, x.parent(i), y.parent(j))];
  }
};

KERNEL(points, coarse)
coarsen_matrix(Grid coarse, Grid fine, Index x_span, Index y_span, Table joins,
               const Number *matrix, Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_points(coarse.nx + 1, coarse.ny + 1,
             [=](Index i, Index j) LAMBDA { coarsening.store(coarse, matrix, result, i, j); });
}

KERNEL(points, coarse)
restrict_sum(Grid coarse, Grid fine, Index x_span, Index y_span, Table joins, const Number *plane,
             Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_points(coarse.nx, coarse.ny, [=](Index i, Index j) LAMBDA {
    result[index_of(coarse, i, j)] = coarsening.sum(plane, i, j);
  });
}

KERNEL(points, fine)
add_coarse(Grid fine, Grid coarse, Index x_span, Index y_span, Table joins, const Number *plane,
           Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_points(fine.nx, fine.ny, [=](Index i, Index j) LAMBDA {
    result[index_of(fine, i, j)] += coarsening.of_parent(coarse, plane, i, j);
  });
}

// A weighted Jacobi sweep from x, or from zero. Unlike Gauss-Seidel it has no ordering, so it is
// the same on any number of threads and ranks.
KERNEL(cells, grid)
relax(Grid grid, const Number *matrix, const Number *source, const Number *x, Index from_zero,
      double weight, Number *result) {
  const Number *west = matrix + grid.plane, *south = matrix + 2 * grid.plane;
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
