// Diffusion in the compressible regime, at a frozen density.

#include "diffusion/operator.cuh"

// Loads u, v and h from a conserved state, and freezes the gas for the coefficients. The frozen
// temperature is extrapolated by the time `lead`, with the previous step's `heating`.
KERNEL(cells, grid)
start_diffusion(Grid grid, Gas gas, Diffusive d, double lead, In<StateField> state,
                const Number *heating, Out<DiffusedField> start, Number *frozen) {
  const DiffusionOperator diffusion{grid, gas, d, nullptr, nullptr, frozen};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = to_primitive(gas, load_state(grid, cell, state));
    const Real now = diffusion.temperature_of(cell, a);
    const Real later =
        clamped(mul_add(lead / d.heat_capacity,
                        diffusion.over(CAPACITY_RATIO, cell, cell.load(heating) / a.rho), now),
                (1 - MAX_LEAD) * now, (1 + MAX_LEAD) * now);
    store_diffused(grid, cell, start, {a.u, a.v, diffusion.energy_of(cell, a.u, a.v, now)});
    store_diffused(grid, cell, frozen, {a.rho, a.q, later});
    cell.store(frozen + STAGE_DENSITY * grid.field_size, a.rho);
  });
}

// A stage of super-time-stepping. The first one writes `first_rate`. `result` may alias `older`.
KERNEL(cells, grid)
diffuse(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
        Optional<const Number *> conductors, const Number *frozen, Recurrence weights,
        Index is_first, In<DiffusedField> start, In<DiffusedField> newer, In<DiffusedField> older,
        Out<DiffusedField> first_rate, Out<DiffusedField> result) {
  const DiffusionOperator whole{grid, gas, d, cut_cells, conductors, frozen};
  whole.for_each_cell<true>([=](const DiffusionOperator &diffusion, const Cell &cell) LAMBDA {
    const Diffused rate = diffusion.rates(cell, newer), origin = load_diffused(grid, cell, start);
    Diffused change = weights.rate * rate;
    if (is_first) {
      store_diffused(grid, cell, first_rate, rate);
    } else {
      change = mul_add(weights.first_rate, load_diffused(grid, cell, first_rate), change);
      change = mul_add(weights.newer, load_diffused(grid, cell, newer) - origin, change);
      change = mul_add(weights.older, load_diffused(grid, cell, older) - origin, change);
    }
    store_diffused(grid, cell, result, mul_add(1.0, change, origin));
  });
}

// Sets the known temperature of an implicit step, once `solution` holds the new velocities. It
// includes the kinetic energy that the implicit Euler method loses beyond the viscous dissipation.
KERNEL(cells, grid)
find_known_temperature(Grid grid, Gas gas, Diffusive d, const Number *frozen, In<StateField> state,
                       Out<DiffusedField> known, Out<DiffusedField> solution) {
  const DiffusionOperator diffusion{grid, gas, d, nullptr, nullptr, frozen};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = to_primitive(gas, load_state(grid, cell, state));
    const Real lost =
        kinetic(gas, cell.load(solution) - a.u, cell.load(solution + grid.field_size) - a.v);
    const Real own = mul_add(1.0 / d.heat_capacity, diffusion.over(CAPACITY_RATIO, cell, lost),
                             diffusion.temperature_of(cell, a));
    cell.store(known + 2 * grid.field_size, own), cell.store(solution + 2 * grid.field_size, own);
  });
}

// Sums the energy that the fluxes of an implicit `solution` bring in `dt`, minus the energy that
// the solution has gained over the state. An exact solve would give zero.
KERNEL(cells, grid)
sum_missing_energy(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                   Optional<const Number *> conductors, const Number *frozen, double dt,
                   In<StateField> state, In<DiffusedField> solution, double *reduced) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = to_primitive(gas, load_state(grid, cell, state));
    const Diffused x = load_diffused(grid, cell, solution);
    const Gains all = diffusion.gains(cell, solution);
    const Real warming = diffusion.times(CAPACITY_RATIO, cell, a.rho) * d.heat_capacity *
                         (x.h - diffusion.temperature_of(cell, a));
    const Real speeding = a.rho * (kinetic(gas, x.u, x.v) - kinetic(gas, a.u, a.v));
    const Real fraction = diffusion.gas_fraction(cell), weight = cell_weight(grid, cell);
    const Real capacity = diffusion.capacity(cell);
    // The sums are separate, because the first has far larger terms, which cancel.
    return Values<2>{
        {weight * dt * (all.conducted + all.work),
         weight * (dt * all.from_bodies - mul_add(capacity, warming, fraction * speeding))}};
  });
}

// Applies the result `end` of diffusion over `dt` to the state. `heating` receives its mean rate.
KERNEL(cells, grid)
end_diffusion(Grid grid, Gas gas, Diffusive d, const Number *frozen, double dt,
              In<DiffusedField> end, Number *heating, Out<StateField> state) {
  const DiffusionOperator diffusion{grid, gas, d, nullptr, nullptr, frozen};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State stored = load_state(grid, cell, state), a = to_primitive(gas, stored);
    const Real now = diffusion.temperature_of(cell, a);
    const Diffused before{a.u, a.v, diffusion.energy_of(cell, a.u, a.v, now)};
    Diffused after = load_diffused(grid, cell, end);
    if (!d.holds_energy)
      after.h = diffusion.energy_of(cell, after.u, after.v, after.h);
    const Diffused own = after - before;
    const Real speeding = kinetic(gas, after.u, after.v) - kinetic(gas, a.u, a.v);
    cell.store(heating, (1.0 / dt) * a.rho * (own.h - speeding));
    store_state(grid, cell, state, mul_add(a.rho, State{0.0, own.u, own.v, own.h}, stored));
  });
}
