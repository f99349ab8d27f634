// Multigrid for the pressure equation. A coarse cell merges one or two fine cells along each axis.

#define SINGLE_REALS 0 // the tables are doubles

#include "loops.cuh"
#include "pressure/coarsening.cuh"

INLINE Index column_of(const Grid &grid, const Cell &cell) {
  return cell.at - index_of(grid, 0, cell.row);
}

// The fine cells of a coarse cell. This is Coarsening::sum for a whole vector of coarse cells.
struct Children {
  Real first, count; // along x
  Index row_start, pitch;
  bool has_two_rows;

  INLINE Children(const Coarsening &joins, Index i, Index j)
      : first(first_column(joins.x, i)), count(first_column(joins.x, i + 1) - first),
        row_start(index_of(joins.fine, 0, joins.y.first(j))), pitch(joins.fine.pitch),
        has_two_rows(joins.y.is_pair(j)) {}

  static INLINE Real first_column(const Joins &x, Index i) {
    return x.span ? minimum(double(x.span) * columns_from(i), double(x.count))
                  : Cell{i}.load(x.table);
  }

  INLINE Real sum(const Number *field, bool wide = true, bool tall = true) const {
    const auto along = [&](const Number *row) LAMBDA {
      const Real low = gathered(row, first);
      return wide ? low + if_above(count, 1.0, gathered(row + 1, first), 0.0) : low;
    };
    const Real lower = along(field + row_start);
    return tall && has_two_rows ? lower + along(field + row_start + pitch) : lower;
  }
};

KERNEL(points, coarse)
coarsen_matrix(Grid coarse, Grid fine, Index x_span, Index y_span, Table joins,
               const Number *matrix, Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_cells(coarse, [=](const Cell &cell) LAMBDA {
    const Index i = column_of(coarse, cell), j = cell.row;
    const Children children(coarsening, i, j);
    const Real x_ratio =
        x_span ? Real(coarsening.x.distance_ratio(i)) : Cell{i}.load(joins + 2 * (fine.nx + 1));
    const Real west = x_ratio * children.sum(matrix + fine.field_size, false, true);
    const Real south =
        coarsening.y.distance_ratio(j) * children.sum(matrix + 2 * fine.field_size, true, false);
    const bool is_closed = !couples(0, coarse.nx, coarse.west, coarse.east);
    cell.store(result, children.sum(matrix));
    cell.store(result + coarse.field_size,
               is_closed ? if_above(columns_from(i), 0.0, west, 0.0) : west);
    cell.store(result + 2 * coarse.field_size,
               couples(j, coarse.ny, coarse.south, coarse.north) ? south : 0.0);
  });
  // The last faces along x, and then those along y.
  for_points(coarse.ny + coarse.nx, 1, [=](Index n, Index) LAMBDA {
    const bool is_east = n < coarse.ny;
    coarsening.store(coarse, matrix, result, is_east ? coarse.nx : n - coarse.ny,
                     is_east ? n : coarse.ny);
  });
}

KERNEL(points, coarse)
restrict_sum(Grid coarse, Grid fine, Index x_span, Index y_span, Table joins, const Number *field,
             Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_cells(coarse, [=](const Cell &cell) LAMBDA {
    cell.store(result, Children(coarsening, column_of(coarse, cell), cell.row).sum(field));
  });
}

KERNEL(points, fine)
add_coarse(Grid fine, Grid coarse, Index x_span, Index y_span, Table joins, const Number *field,
           Number *result) {
  const Coarsening coarsening(fine, x_span, y_span, joins);
  for_cells(fine, [=](const Cell &cell) LAMBDA {
    const Index i = column_of(fine, cell);
    // Adding and subtracting 2^52 + 2^51 rounds to the nearest integer.
    const Real by_span =
        (mul_add(columns_from(i), x_span == 2 ? 0.5 : 1.0, -0.25) + 0x1.8p52) - 0x1.8p52;
    const Real parents = x_span ? by_span : Cell{i}.load(joins + fine.nx + 1);
    const Number *row = field + index_of(coarse, 0, coarsening.y.parent(cell.row));
    cell.store(result, cell.load(result) + gathered(row, parents));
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
