// Gravity in the low-Mach regime, where it acts as buoyancy, and the extremes of a flow relative to
// its background. The compressible regime's gravity is in compressible/well_balanced.cuh.

#include "background.cuh"
#include "loops.cuh"
#include "metric.cuh"

KERNEL(cells, grid)
find_stratified_extremes(Grid grid, Gas gas, const double *background_rows, In<StateField> state,
                         Index conserved, double *reduced) {
  const Background<true> background{background_rows};
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    return rescaled_to_min_width(
        grid, cell,
        background.extremes(gas, load_relative(grid, gas, cell, state, conserved), cell.row));
  });
}

// Reduces to the integral of rho y.
KERNEL(cells, grid)
sum_heights(Grid grid, const double *background_rows, In<StateField> state,
            Optional<const Number *> cut_cells, double *reduced) {
  const Background<true> background{background_rows};
  reduce_cells<Total, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real fraction = cell_weight(grid, cell) * (cut_cells ? cell.load(cut_cells) : Real(1.0));
    return Values<1>{{background.at(cell.row).height * fraction * cell.load(state)}};
  });
}

// Computes a stage's force per unit of P, from its `chi` = rho / P and its expected `p0_change`:
// the buoyancy, plus chi times any `accelerations`. `chi` may alias the y component of `force`.
KERNEL(cells, grid)
find_forces(Grid grid, Gas gas, const double *background_rows, double gravity, double p0_change,
            In<StateField> state, const Number *chi, Optional<In<VectorField>> accelerations,
            Out<VectorField> force) {
  const Background<true> background{background_rows};
  const double bend = 2.0 - isentropic_exponent(gas),
               per_pressure = 1.0 / bulk_modulus(gas, gas.p0);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real q = background.departure(cell.load(state + 3 * grid.field_size), gas.p0, cell.row);
    const Real perturbation = mul_add(per_pressure, q, p0_change),
               scale = mul_add(bend, perturbation, 1.0);
    const Real own = cell.load(chi), balanced = gas.p0 * background.at(cell.row).chi;
    // Add what a `pressure` field's gradient omits: p0_change, and the squared perturbation.
    const Real left_out =
        gruneisen(gas) * mul_add(0.5 * bend * perturbation, perturbation, p0_change);
    Real x = 0.0, y = gravity * mul_add(scale, balanced - own, balanced * left_out);
    if (accelerations) {
      x = (scale * own) * cell.load(accelerations);
      y = mul_add(scale * own, cell.load(accelerations + grid.field_size), y);
    }
    cell.store(force, x), cell.store(force + grid.field_size, y);
  });
}

// Reduces to the square of a primitive state's largest buoyancy frequency or overturning rate.
KERNEL(cells, grid)
find_buoyancy_frequency(Grid grid, const double *background_rows, double gravity,
                        In<StateField> state, Optional<In<VectorField>> accelerations,
                        Optional<const Number *> cut_cells, double *reduced) {
  const Background<true> background{background_rows};
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real own = background.at(cell.row).per_rho_theta * cell.load(state);
    const Real right = background.at(cell.row).per_rho_theta * cell.load(state, 1);
    const Real above = background.at(cell.row + 1).per_rho_theta * cell.load(state, grid.pitch);
    const Real east = cut_cells ? cell.load(cut_cells + grid.field_size, 1) : 1.0,
               north = cut_cells ? cell.load(cut_cells + 2 * grid.field_size, grid.pitch) : 1.0;
    const Real slope =
        maximum(axis_of(grid, 0).per_gap(cell, 1) * east * absolute(right - own) / (right + own),
                axis_of(grid, 1).per_gap(cell, 1) * north * absolute(above - own) / (above + own));
    Real pull = gravity;
    if (accelerations)
      pull = absolute(cell.load(accelerations)) +
             absolute(cell.load(accelerations + grid.field_size) - gravity);
    return Values<1>{{2.0 * pull * slope}};
  });
}
