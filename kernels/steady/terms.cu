// The steady solver's rates of change by diffusion and by prescribed sources.

#include "diffusion/operator.cuh"

// Gives the diffusion operator the `fields` and the `frozen` gas of a primitive state.
KERNEL(cells, grid)
load_steady_diffusion(Grid grid, Gas gas, Diffusive d, In<StateField> state,
                      Out<DiffusedField> fields, Number *frozen) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    const Real temperature = (gas.p0 + a.q) / (d.constant * a.rho);
    store_diffused(grid, cell, fields,
                   {a.u, a.v, mul_add(d.heat_capacity, temperature, kinetic(gas, a.u, a.v))});
    store_diffused(grid, cell, frozen, {a.rho, a.q, temperature});
  });
}

// Adds diffusion to the `rates`. `heating` receives its part of the energy's rate. The ghost cells
// of `fields` must be filled.
KERNEL(cells, grid)
add_steady_diffusion(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                     Optional<const Number *> conductors, const Number *frozen,
                     In<DiffusedField> fields, Number *heating, Out<StateField> rates) {
  const DiffusionOperator whole{grid, gas, d, cut_cells, conductors, frozen};
  whole.for_each_cell<true>([=](const DiffusionOperator &diffusion, const Cell &cell) LAMBDA {
    const Gains all = diffusion.gains(cell, fields);
    Real heat = all.conducted + all.from_bodies;
    if (diffusion.d.is_cut)
      heat = heat / diffusion.capacity(cell);
    cell.store(heating, heat + all.work);
    store_state(grid, cell, rates,
                load_state(grid, cell, rates) + State{0.0, all.u, all.v, heat + all.work});
  });
}

// Adds the `given` acceleration and heating to the `rates`.
KERNEL(cells, grid)
add_steady_sources(Grid grid, Gas gas, const Number *given, In<StateField> state,
                   Out<StateField> rates) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    const Diffused source = load_diffused(grid, cell, given);
    const Real x = a.rho * source.u, y = a.rho * source.v;
    const Real power = mul_add(gas.mach2, mul_add(a.u, x, a.v * y), source.h);
    store_state(grid, cell, rates, load_state(grid, cell, rates) + State{0.0, x, y, power});
  });
}
