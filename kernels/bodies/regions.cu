// Regions of gas that bodies seal off. The plane `regions` numbers them from 1, and is 0 elsewhere.

#include "loops.cuh"
#include "metric.cuh"

constexpr int REGIONS_AT_ONCE = 12;

// The sums of x over so many regions from the `first`. Each cell counts once, or if it
// `is_weighed` by its volume; and if it `is_of_gas`, only by its share of gas.
KERNEL(cells, grid)
sum_regions(Grid grid, const Number *regions, Index first, Index is_weighed, Index is_of_gas,
            const Number *cut_cells, const Number *x, double *reduced) {
  reduce_cells<Total, REGIONS_AT_ONCE>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real number = cell.load(regions) - double(first);
    const Real own = (is_weighed ? cell_weight(grid, cell) : 1.0) *
                     (is_of_gas ? cell.load(cut_cells) : 1.0) * cell.load(x);
    Values<REGIONS_AT_ONCE> sums;
    UNROLL
    for (int n = 0; n < REGIONS_AT_ONCE; ++n)
      sums.of[n] = if_above(absolute(number - double(n)), 0.5, 0.0, own);
    return sums;
  });
}

// x becomes factor x + shift, with a pair of those in `changes` for each region. If it `is_of_gas`,
// the shift is times the cell's share of gas.
KERNEL(cells, grid)
change_regions(Grid grid, const Number *regions, Table changes, Index is_of_gas,
               const Number *cut_cells, Number *x) {
  for_points(grid.nx, grid.ny, [=](Index i, Index j) LAMBDA {
    const Index at = index_of(grid, i, j), number = Index(regions[at]);
    if (number)
      x[at] =
          changes[2 * number] * x[at] + changes[2 * number + 1] * (is_of_gas ? cut_cells[at] : 1.0);
  });
}
