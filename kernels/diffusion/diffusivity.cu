// What a diffusivity that is a formula of the gas needs before and after its evaluation.

#include "gases/mixture.cuh"
#include "loops.cuh"

// Finds the temperature of a state.
KERNEL(cells, grid)
find_temperature(Grid grid, Gas gas, double constant, Optional<Table> gases, In<StateField> state,
                 Index conserved, const Number *fractions, Number *temperature) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real p = gas.p0 + load_primitive(grid, gas, cell, state, conserved).q;
    const Real own = gases ? Gases{gases}.in_cell(grid, cell, fractions).constant : constant;
    cell.store(temperature, p / (own * cell.load(state)));
  });
}

// Adds the eddy diffusivity, and clears solid cells. Reduces to the largest value, and to a flag
// that is 1 if any was negative or not finite.
KERNEL(cells, grid)
check_diffusivity(Grid grid, Optional<const Number *> cut_cells, double mixing,
                  Number *diffusivities, double *reduced) {
  reduce_cells<Largest, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real own =
        if_above(cut_cells ? cell.load(cut_cells) : 1.0, 0.0, cell.load(diffusivities), 0.0);
    cell.store(diffusivities, own + mixing);
    return Values<2>{{own + mixing, if_above(HUGE_REAL, own, if_above(0.0, own, 1.0, 0.0), 1.0)}};
  });
}
