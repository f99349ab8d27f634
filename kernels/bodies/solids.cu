// Passes over a grid that has solid cells. `cuts` are three planes: the share of each cell that is
// gas, and of its west and south faces. Where walls slide, two more have their velocity.

#include "background.cuh"
#include "loops.cuh"
#include "metric.cuh"

// Solid cells count only as being at rest. With `resets`, they are given the density and pressure
// that are `rho` and `q` beside the background, which no rule for the step then minds. If it
// `is_levelled`, the density and pressure count times `per_level`.
KERNEL(cells, grid)
find_extremes_of_gas(Grid grid, Gas gas, const double *layers, const Number *cuts, Index conserved,
                     Index is_levelled, const Number *per_level, Index resets, double rho, double q,
                     Number *state, double *reduced) {
  const Background<true> background{layers};
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real share = cell.load(cuts);
    State a = load_primitive(grid, gas, cell, state, conserved);
    if (is_levelled) {
      const Real scale = cell.load(per_level);
      a.rho = scale * a.rho, a.q = fused(scale, a.q, gas.p0 * (scale - 1.0));
    }
    Values<EXTREMES> all = on_least_widths(grid, cell, background.extremes(gas, a, cell.row));
    if (!any_above(TINIEST, share))
      return all;
    UNROLL
    for (int n = 0; n < EXTREMES; ++n)
      all.of[n] = if_above(share, 0.0, all.of[n], n >= 3 && n < 7 ? 0.0 : Largest::identity);
    if (resets) {
      const Layer layer = background.at(cell.row);
      const double pressure = q + layer.excess * (gas.p0 + q);
      const double rest[4] = {rho / layer.per_density, 0.0, 0.0,
                              conserved ? internal_energy(gas, pressure) : pressure};
      UNROLL
      for (int n = 0; n < 4; ++n)
        cell.store(state + n * grid.plane,
                   if_above(share, 0.0, cell.load(state + n * grid.plane), rest[n]));
    }
    return all;
  });
}

KERNEL(cells, grid)
clear_solids(Grid grid, const Number *cuts, Number *plane) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(plane, if_above(cell.load(cuts), 0.0, cell.load(plane), 0.0));
  });
}
