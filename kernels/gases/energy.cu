// The energy of several gases in the compressible regime: see gases/mixture.cuh.

#include "gases/mixture.cuh"
#include "loops.cuh"
#include "metric.cuh"

// Sets 1 / (gamma - 1) to that of the composition.
KERNEL(cells, grid)
find_per_gamma1(Grid grid, Table gases, const Number *fractions, Number *per_gamma1) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(per_gamma1, Gases{gases}.in_cell(grid, cell, fractions).per_gamma1());
  });
}

// Stores q, and the composition's 1 / (gamma - 1), for `end_gas_change`.
KERNEL(cells, grid)
begin_gas_change(Grid grid, Gas gas, Table gases, In<StateField> state, const Number *fractions,
                 Number *before) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(before, to_primitive(gas, load_state(grid, cell, state)).q);
    cell.store(before + grid.field_size, Gases{gases}.in_cell(grid, cell, fractions).per_gamma1());
  });
}

// Completes a change that has added true energy to the stored one, and may have changed the
// composition. `per_gamma1` changes as the composition's does. Heat conduction then relaxes it
// towards that value, over the squared length `conducted` = diffusivity times time. Unless the
// change `keeps_pressure`, the pressure is found from the true energy.
KERNEL(cells, grid)
end_gas_change(Grid grid, Gas gas, Table gases, Optional<const Number *> cut_cells,
               Index keeps_pressure, double conducted, const Number *before,
               const Number *fractions, const Number *per_gamma1, Number *next_per_gamma1,
               Out<StateField> state) {
  const Gases all{gases};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real old = cell.load(per_gamma1), old_q = cell.load(before);
    const Real of_composition = all.in_cell(grid, cell, fractions).per_gamma1();
    const auto x = axis_of(grid, 0).per_width(cell), y = axis_of(grid, 1).per_width(cell);
    const Real departure =
        (old - cell.load(before + grid.field_size)) / (1.0 + (2.0 * conducted) * (x * x + y * y));
    Real own = all.bounded(of_composition + departure);
    if (cut_cells)
      own = if_above(cell.load(cut_cells), 0.0, own, internal_energy(gas, 1.0));
    cell.store(next_per_gamma1, own);
    if (keeps_pressure)
      return;
    const State stored = load_state(grid, cell, state);
    const Real rise = to_primitive(gas, stored).q - old_q;
    const Real true_rise =
        mul_add(internal_energy(gas, 1.0), rise, (old - own) * (gas.p0 + old_q)) / own;
    cell.store(state + 3 * grid.field_size,
               mul_add(internal_energy(gas, 1.0), true_rise - rise, stored.q));
  });
}

// Averages the results of the two sweep orders, conserving the true energy.
KERNEL(cells, grid)
average_gas_states(Grid grid, Gas gas, In<StateField> other, const Number *other_per_gamma1,
                   Number *per_gamma1, Out<StateField> state) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real a = cell.load(per_gamma1), b = cell.load(other_per_gamma1), mean = 0.5 * (a + b);
    const State sum = with_true_energy(gas, a, load_state(grid, cell, state)) +
                      with_true_energy(gas, b, load_state(grid, cell, other));
    store_state(grid, cell, state, with_stored_energy(gas, mean, 0.5 * sum));
    cell.store(per_gamma1, mean);
  });
}

// Sums the internal energy. Without `per_gamma1`, the state is primitive.
KERNEL(cells, grid)
sum_gas_energy(Grid grid, Gas gas, Table gases, Optional<const Number *> cut_cells,
               In<StateField> state, const Number *fractions, Optional<const Number *> per_gamma1,
               double *reduced) {
  reduce_cells<Total, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real q = load_primitive(grid, gas, cell, state, bool(per_gamma1)).q;
    const Real own = per_gamma1 ? cell.load(per_gamma1)
                                : Gases{gases}.in_cell(grid, cell, fractions).per_gamma1();
    return Values<1>{{cell_weight(grid, cell) * (cut_cells ? cell.load(cut_cells) : Real(1.0)) *
                      own * (gas.p0 + q)}};
  });
}

// Sums the mass of the gas, and that of one mass `fraction` of it.
KERNEL(cells, grid)
sum_gas_mass(Grid grid, Optional<const Number *> cut_cells, const Number *density,
             const Number *fraction, double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real mass = cell_weight(grid, cell) * (cut_cells ? cell.load(cut_cells) : Real(1.0)) *
                      cell.load(density);
    return Values<2>{{mass, mass * cell.load(fraction)}};
  });
}

// Reduces to the negated least mass fraction of any gas.
KERNEL(cells, grid)
find_least_fraction(Grid grid, Table gases, Optional<const Number *> cut_cells,
                    const Number *fractions, double *reduced) {
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    Real first = 1.0, least = 1.0;
    for (int n = 0; n < Gases{gases}.count() - 1; ++n) {
      const Real own = cell.load(fractions + n * grid.field_size);
      first = first - own, least = minimum(least, own);
    }
    return Values<1>{
        {if_above(cut_cells ? cell.load(cut_cells) : 1.0, 0.0, -minimum(least, first), -1.0)}};
  });
}
