// Passes over a whole state.

#include "loops.cuh"
#include "metric.cuh"

KERNEL(cells, grid)
find_extremes(Grid grid, Gas gas, const Number *state, Index conserved, double *reduced) {
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    return on_least_widths(grid, cell,
                           extremes_of(gas, load_primitive(grid, gas, cell, state, conserved)));
  });
}

// Writes a state in its other form. `result` may be `state`.
KERNEL(cells, grid)
change_form(Grid grid, Gas gas, const Number *state, Index conserved, Number *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State stored = load_state(grid, cell, state);
    store_state(grid, cell, result,
                conserved ? to_primitive(gas, stored) : to_conserved(gas, stored));
  });
}

// The sums of mass, the two momenta, q, and twice the kinetic energy. If the grid `is_cut` by
// obstacles, `cuts` has each cell's share of gas.
KERNEL(cells, grid)
sum_totals(Grid grid, Gas gas, const Number *state, Index conserved, Index is_cut,
           const Number *cuts, double *reduced) {
  reduce_cells<Total, 5>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = load_primitive(grid, gas, cell, state, conserved);
    const Real share = cell_weight(grid, cell) * (is_cut ? cell.load(cuts) : Real(1.0));
    const Real mass = share * a.rho, mx = mass * a.u, my = mass * a.v;
    return Values<5>{{mass, mx, my, share * a.q, fused(mx, a.u, my * a.v)}};
  });
}

// The greatest local Mach number of the gas.
KERNEL(cells, grid)
find_top_mach(Grid grid, Gas gas, const Number *state, Index conserved, Index is_cut,
              const Number *cuts, double *reduced) {
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = load_primitive(grid, gas, cell, state, conserved);
    const Real mach = root(a.u * a.u + a.v * a.v) / sound_speed(gas, a);
    return Values<1>{{is_cut ? if_above(cell.load(cuts), 0.0, mach, 0.0) : mach}};
  });
}

// The most cells that a primitive state's gas crosses in unit time.
KERNEL(cells, grid)
find_crossing_rate(Grid grid, const Number *state, double *reduced) {
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    return Values<1>{{greater(axis_of(grid, 0).per_width(cell) * magnitude(a.u),
                              axis_of(grid, 1).per_width(cell) * magnitude(a.v))}};
  });
}
