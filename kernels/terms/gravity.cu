// Gravity in the low-Mach regime, where it is buoyancy, and a flow's extremes beside its
// background. The compressible regime has it in compressible/single_sweep.cu.

#include "background.cuh"
#include "loops.cuh"
#include "metric.cuh"

KERNEL(cells, grid)
find_departures(Grid grid, Gas gas, const double *layers, const Number *state, Index conserved,
                double *reduced) {
  const Background<true> background{layers};
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    return on_least_widths(
        grid, cell,
        background.extremes(gas, load_primitive(grid, gas, cell, state, conserved), cell.row));
  });
}

// The sum of rho y.
KERNEL(cells, grid)
sum_heights(Grid grid, const double *layers, const Number *state, Index is_cut, const Number *cuts,
            double *reduced) {
  const Background<true> background{layers};
  reduce_cells<Total, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real share = cell_weight(grid, cell) * (is_cut ? cell.load(cuts) : Real(1.0));
    return Values<1>{{background.at(cell.row).height * share * cell.load(state)}};
  });
}

// The forces of a stage whose `p0_change` is expected, from its rho / P. `chi` may be
// the force along y. The accelerations are read only if `accelerated`.
KERNEL(cells, grid)
find_forces(Grid grid, Gas gas, const double *layers, double gravity, double p0_change,
            const Number *state, const Number *chi, Index accelerated, const Number *accelerations,
            Number *force) {
  const Background<true> background{layers};
  const double bend = 2.0 - isentropic_exponent(gas),
               per_pressure = 1.0 / bulk_modulus(gas, gas.p0);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real q = background.departure(cell.load(state + 3 * grid.plane), gas.p0, cell.row);
    const Real excess = fused(per_pressure, q, p0_change), scale = fused(bend, excess, 1.0);
    const Real own = cell.load(chi), balanced = gas.p0 * background.at(cell.row).chi;
    // What the gradient of a pressure plane leaves out: the p0_change, and the square of the
    // departure.
    const Real left_out = gruneisen(gas) * fused(0.5 * bend * excess, excess, p0_change);
    Real x = 0.0, y = gravity * fused(scale, balanced - own, balanced * left_out);
    if (accelerated) {
      x = (scale * own) * cell.load(accelerations);
      y = fused(scale * own, cell.load(accelerations + grid.plane), y);
    }
    cell.store(force, x), cell.store(force + grid.plane, y);
  });
}

// The square of a primitive state's greatest buoyancy frequency, or rate of overturning.
KERNEL(cells, grid)
find_buoyancy_frequency(Grid grid, const double *layers, double gravity, const Number *state,
                        Index accelerated, const Number *accelerations, Index is_cut,
                        const Number *cuts, double *reduced) {
  const Background<true> background{layers};
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real own = background.at(cell.row).per_volume * cell.load(state);
    const Real right = background.at(cell.row).per_volume * cell.load(state, 1);
    const Real above = background.at(cell.row + 1).per_volume * cell.load(state, grid.pitch);
    const Real east = is_cut ? cell.load(cuts + grid.plane, 1) : 1.0,
               north = is_cut ? cell.load(cuts + 2 * grid.plane, grid.pitch) : 1.0;
    const Real slope =
        greater(axis_of(grid, 0).per_gap(cell, 1) * east * magnitude(right - own) / (right + own),
                axis_of(grid, 1).per_gap(cell, 1) * north * magnitude(above - own) / (above + own));
    Real pull = gravity;
    if (accelerated)
      pull = magnitude(cell.load(accelerations)) +
             magnitude(cell.load(accelerations + grid.plane) - gravity);
    return Values<1>{{2.0 * pull * slope}};
  });
}
