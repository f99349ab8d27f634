// The V-cycle's small levels, down to one cell. One block handles them all, in one launch.
//
// They lie one after another in `levels`, each as a matrix, a source, a solution and a work array.
// A row of `table` gives a level's nx, ny, pitch, field_size, offset in `levels`, two spans, and
// the offset of its coarsening tables within `table`.

#include "pressure/coarsening.cuh"
#include "pressure/smoother.cuh"

struct SmallLevel {
  Grid grid;
  Index x_span, y_span;
  const double *joins;
  Number *matrix, *source, *x, *spare;

  INLINE SmallLevel(const Grid &first, Table table, Number *levels, Index depth) : grid(first) {
    const double *row = table + 8 * depth;
    grid.nx = row[0], grid.ny = row[1], grid.pitch = row[2], grid.field_size = row[3];
    x_span = row[5], y_span = row[6], joins = table + Index(row[7]);
    matrix = levels + Index(row[4]), source = matrix + 3 * grid.field_size;
    x = source + grid.field_size, spare = x + grid.field_size;
  }

  INLINE Coarsening coarsening() const { return Coarsening(grid, x_span, y_span, joins); }

  // Runs body(i, j, index) on every cell, and waits for the block.
  template <class Body> INLINE void each(Body body) const {
    for_block(grid.nx, grid.ny, [&](Index i, Index j) LAMBDA { body(i, j, index_of(grid, i, j)); });
  }

  INLINE double diagonal(Index at) const {
    const Number *west = matrix + grid.field_size + at, *south = west + grid.field_size;
    return matrix[at] + ((west[0] + west[1]) + (south[0] + south[grid.pitch]));
  }

  INLINE double residual(const Number *from, Index i, Index j, Index at) const {
    const Number *west = matrix + grid.field_size + at, *south = west + grid.field_size;
    const auto near = [&](Index column, Index row) LAMBDA {
      const EndlessRow endless(grid, row);
      return endless.at(column, [&](Index wrapped)
                                    LAMBDA { return from[index_of(grid, wrapped, endless.j)]; });
    };
    return (source[at] - diagonal(at) * from[at]) +
           ((west[0] * near(i - 1, j) + west[1] * near(i + 1, j)) +
            (south[0] * near(i, j - 1) + south[grid.pitch] * near(i, j + 1)));
  }

  INLINE void sweep(double weight, const Number *from, Number *to) const {
    each([&](Index i, Index j, Index at)
             LAMBDA { to[at] = from[at] + weight * residual(from, i, j, at) / diagonal(at); });
  }
};

KERNEL(block, grid)
coarsen_small_levels(Grid grid, Index count, Table table, Number *levels) {
  for (Index depth = 1; depth < count; ++depth) {
    const SmallLevel fine(grid, table, levels, depth - 1), coarse(grid, table, levels, depth);
    for_block(coarse.grid.nx + 1, coarse.grid.ny + 1, [&](Index i, Index j) LAMBDA {
      fine.coarsening().store(coarse.grid, fine.matrix, coarse.matrix, i, j);
    });
  }
}

// `floor` is added to the last cell's diagonal, which at low Mach number can be lost to rounding.
KERNEL(block, grid)
cycle_small_levels(Grid grid, Index count, double floor, Table table, Number *levels) {
  for (Index depth = 0; depth + 1 < count; ++depth) {
    const SmallLevel fine(grid, table, levels, depth), coarse(grid, table, levels, depth + 1);
    fine.each([&](Index, Index, Index at)
                  LAMBDA { fine.spare[at] = FIRST_WEIGHT * fine.source[at] / fine.diagonal(at); });
    fine.sweep(SECOND_WEIGHT, fine.spare, fine.x);
    fine.each([&](Index i, Index j, Index at)
                  LAMBDA { fine.spare[at] = fine.residual(fine.x, i, j, at); });
    coarse.each([&](Index i, Index j, Index at)
                    LAMBDA { coarse.source[at] = fine.coarsening().sum(fine.spare, i, j); });
  }
  const SmallLevel last(grid, table, levels, count - 1);
  last.each([&](Index, Index, Index at)
                LAMBDA { last.x[at] = last.source[at] / (last.diagonal(at) + floor); });
  for (Index depth = count - 2; depth >= 0; --depth) {
    const SmallLevel fine(grid, table, levels, depth), coarse(grid, table, levels, depth + 1);
    fine.each([&](Index i, Index j, Index at) LAMBDA {
      fine.x[at] += fine.coarsening().of_parent(coarse.grid, coarse.x, i, j);
    });
    fine.sweep(FIRST_WEIGHT, fine.x, fine.spare);
    fine.sweep(SECOND_WEIGHT, fine.spare, fine.x);
  }
}
