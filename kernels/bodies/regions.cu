// Regions of gas that bodies seal off. The field `regions` numbers them from 1, and is 0 elsewhere.

#include "loops.cuh"
#include "metric.cuh"

constexpr int REGIONS_AT_ONCE = 12;

// Sums x over REGIONS_AT_ONCE regions, starting at `first`. With `by_volume`, cells are weighted by
// their volumes. With `by_gas_fraction`, they are weighted by their volume fractions.
KERNEL(cells, grid)
sum_regions(Grid grid, const Number *regions, Index first, Index by_volume, Index by_gas_fraction,
            const Number *cut_cells, const Number *x, double *reduced) {
  reduce_cells<Total, REGIONS_AT_ONCE>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real number = cell.load(regions) - double(first);
    const Real own = (by_volume ? cell_weight(grid, cell) : 1.0) *
                     (by_gas_fraction ? cell.load(cut_cells) : 1.0) * cell.load(x);
    Values<REGIONS_AT_ONCE> sums;
    UNROLL
    for (int n = 0; n < REGIONS_AT_ONCE; ++n)
      sums.of[n] = if_above(absolute(number - double(n)), 0.5, 0.0, own);
    return sums;
  });
}

// Sets x = factor x + shift, with one such pair in `changes` for each region. With
// `by_gas_fraction`, the shift is multiplied by the cell's volume fraction.
KERNEL(cells, grid)
change_regions(Grid grid, const Number *regions, Table changes, Index by_gas_fraction,
               const Number *cut_cells, Number *x) {
  for_points(grid.nx, grid.ny, [=](Index i, Index j) LAMBDA {
    const Index at = index_of(grid, i, j), number = Index(regions[at]);
    if (number)
      x[at] = changes[2 * number] * x[at] +
              changes[2 * number + 1] * (by_gas_fraction ? cut_cells[at] : 1.0);
  });
}
