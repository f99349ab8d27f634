// Anderson's acceleration of the steady solver's cycles. The `history` holds DEPTH results of a
// cycle, and then their DEPTH scaled changes, each of four components.

#include "loops.cuh"
#include "steady/preconditioning.cuh"

constexpr int DEPTH = 6;

// The rows of the table `factors`: one over the size of each variable, and each result's weight.
enum FactorRow { PER_SIZE = 0, RESULT_WEIGHTS = 4 };

INLINE State scaled(Table factors, const State &a) {
  return {factors[0] * a.rho, factors[1] * a.u, factors[2] * a.v, factors[3] * a.q};
}

INLINE Real dot(const State &a, const State &b) {
  return mul_add(a.rho, b.rho, a.q * b.q) + (a.u * b.u + a.v * b.v);
}

// Sums the squares of the state's scaled difference from `before`.
KERNEL(cells, grid)
sum_squared_change(Grid grid, Table factors, In<StateField> before, In<StateField> state,
                   double *reduced) {
  reduce_cells<Total, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State change =
        scaled(factors, load_state(grid, cell, state) - load_state(grid, cell, before));
    return Values<1>{{dot(change, change)}};
  });
}

// Stores a cycle's result and its change in one `slot`. Sums that change's products with all.
KERNEL(cells, grid)
record_cycle(Grid grid, Table factors, Index slot, In<StateField> before, In<StateField> state,
             Number *history, double *reduced) {
  reduce_cells<Total, DEPTH>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const auto entry = [&](Index n) LAMBDA { return history + 4 * n * grid.field_size; };
    const State result = load_state(grid, cell, state);
    const State change = scaled(factors, result - load_state(grid, cell, before));
    store_state(grid, cell, entry(slot), result);
    store_state(grid, cell, entry(DEPTH + slot), change);
    Values<DEPTH> products;
    UNROLL
    for (int n = 0; n < DEPTH; ++n)
      products.of[n] = dot(change, load_state(grid, cell, entry(DEPTH + n)));
    return products;
  });
}

// Moves the state, which is the latest result, to a weighted mean of the results. Sums the squares
// of its scaled difference from `before`.
KERNEL(cells, grid)
mix_cycles(Grid grid, Gas gas, Preconditioning scales, Table factors, const Number *history,
           In<StateField> before, Out<StateField> state, double *reduced) {
  reduce_cells<Total, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State latest = load_state(grid, cell, state);
    State change{0.0, 0.0, 0.0, 0.0};
    UNROLL
    for (int n = 0; n < DEPTH; ++n)
      change = mul_add(factors[RESULT_WEIGHTS + n],
                       load_state(grid, cell, history + 4 * n * grid.field_size) - latest, change);
    const State next = limited_update(gas, scales, latest, change);
    store_state(grid, cell, state, next);
    const State step = scaled(factors, next - load_state(grid, cell, before));
    return Values<1>{{dot(step, step)}};
  });
}
