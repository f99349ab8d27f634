// A sponge layer, which relaxes the gas towards its initial state. At low Mach number its drag and
// its heating are in reactions.cu.

#include "gas.cuh"
#include "loops.cuh"

// Returns 1 - exp(-x) to third order, and never more than 1.
INLINE Real absorbed(Real x) {
  const Real grown = x * mul_add(x, mul_add(x, 1.0 / 6, 0.5), 1.0);
  return if_above(x, 1e6, 1.0, grown / (1.0 + grown));
}

// Relaxes a conserved state. `sponge` holds the rates and then the primitive target state, whose
// pressure is measured from `start_p0`. All variables relax at the same rate, so no wave is
// reflected.
KERNEL(cells, grid)
apply_sponge(Grid grid, Gas gas, double dt, const Number *sponge, double start_p0,
             Out<StateField> state) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real depth = dt * cell.load(sponge);
    if (!any_above(depth, 0.0))
      return;
    State start = load_state(grid, cell, sponge + grid.field_size);
    start.q = start.q + (start_p0 - gas.p0);
    const State own = load_state(grid, cell, state);
    store_state(grid, cell, state, mul_add(absorbed(depth), to_conserved(gas, start) - own, own));
  });
}

// Relaxes one tracer, in either regime.
KERNEL(cells, grid)
apply_sponge_to_tracer(Grid grid, double dt, const Number *sponge, const Number *start,
                       Number *tracer) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(tracer);
    cell.store(tracer, mul_add(absorbed(dt * cell.load(sponge)), cell.load(start) - own, own));
  });
}
