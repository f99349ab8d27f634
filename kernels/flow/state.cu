// Passes over a whole state.

#include "loops.cuh"
#include "metric.cuh"

KERNEL(cells, grid)
find_extremes(Grid grid, Gas gas, In<StateField> state, Index conserved, double *reduced) {
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    return rescaled_to_min_width(
        grid, cell, extremes_of(gas, load_relative(grid, gas, cell, state, conserved)));
  });
}

// Converts between conserved and primitive variables. `result` may alias `state`.
KERNEL(cells, grid)
change_form(Grid grid, Gas gas, In<StateField> state, Index conserved, Out<StateField> result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State stored = load_state(grid, cell, state);
    store_state(grid, cell, result,
                conserved ? to_primitive(gas, stored) : to_conserved(gas, stored));
  });
}

// Sums the mass, the two momenta, q, and twice the kinetic energy over the gas.
KERNEL(cells, grid)
sum_totals(Grid grid, Gas gas, In<StateField> state, Index conserved,
           Optional<const Number *> cut_cells, double *reduced) {
  reduce_cells<Total, 5>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = load_primitive(grid, gas, cell, state, conserved);
    const Real fraction = cell_weight(grid, cell) * (cut_cells ? cell.load(cut_cells) : Real(1.0));
    const Real mass = fraction * a.rho, mx = mass * a.u, my = mass * a.v;
    return Values<5>{{mass, mx, my, fraction * a.q, mul_add(mx, a.u, my * a.v)}};
  });
}

// Reduces to the largest local Mach number of the gas.
KERNEL(cells, grid)
find_top_mach(Grid grid, Gas gas, In<StateField> state, Index conserved,
              Optional<const Number *> cut_cells, double *reduced) {
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = load_relative(grid, gas, cell, state, conserved);
    const Real mach = square_root(a.u * a.u + a.v * a.v) / sound_speed(gas, a);
    return Values<1>{{cut_cells ? if_above(cell.load(cut_cells), 0.0, mach, 0.0) : mach}};
  });
}

// Reduces to the largest of |u| / dx and |v| / dy, for a primitive state.
KERNEL(cells, grid)
find_crossing_rate(Grid grid, In<StateField> state, double *reduced) {
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = MovingGrid{grid}.relative(cell, load_state(grid, cell, state));
    return Values<1>{{maximum(axis_of(grid, 0).per_width(cell) * absolute(a.u),
                              axis_of(grid, 1).per_width(cell) * absolute(a.v))}};
  });
}
