// Passes over a grid that has solid cells. `cut_cells` has three components: the volume fraction,
// and the apertures of the west and south faces. Where walls slide, two more hold their velocity.

#include "background.cuh"
#include "loops.cuh"
#include "metric.cuh"

// Reduces to the extremes of the gas, with solid cells counted only as being at rest. With
// `resets`, solid cells are set to `rho` and `q` relative to the background, so that they never
// limit the step. The density and the pressure are multiplied by `per_scale`, if it is given.
KERNEL(cells, grid)
find_extremes_of_gas(Grid grid, Gas gas, const double *background_rows, const Number *cut_cells,
                     Index conserved, Optional<const Number *> per_scale, Index resets, double rho,
                     double q, Out<StateField> state, double *reduced) {
  const Background<true> background{background_rows};
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real fraction = cell.load(cut_cells);
    State a = load_relative(grid, gas, cell, state, conserved);
    if (per_scale) {
      const Real scale = cell.load(per_scale);
      a.rho = scale * a.rho, a.q = mul_add(scale, a.q, gas.p0 * (scale - 1.0));
    }
    Values<EXTREMES> all = rescaled_to_min_width(grid, cell, background.extremes(gas, a, cell.row));
    if (!any_above(TINY_REAL, fraction))
      return all;
    UNROLL
    for (int n = 0; n < EXTREMES; ++n)
      all.of[n] = if_above(fraction, 0.0, all.of[n], n >= 3 && n < 7 ? 0.0 : Largest::identity);
    if (resets) {
      const BackgroundRow ref = background.at(cell.row);
      const double pressure = q + ref.perturbation * (gas.p0 + q);
      const double rest[4] = {rho / ref.per_density, 0.0, 0.0,
                              conserved ? internal_energy(gas, pressure) : pressure};
      UNROLL
      for (int n = 0; n < 4; ++n)
        cell.store(state + n * grid.field_size,
                   if_above(fraction, 0.0, cell.load(state + n * grid.field_size), rest[n]));
    }
    return all;
  });
}

KERNEL(cells, grid)
clear_solids(Grid grid, const Number *cut_cells, Number *field) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(field, if_above(cell.load(cut_cells), 0.0, cell.load(field), 0.0));
  });
}
