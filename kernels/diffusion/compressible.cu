// Diffusion in the compressible regime, at a frozen density.

#include "diffusion/operator.cuh"

// The frozen temperature is that expected after `lead`, by the last `heating`.
KERNEL(cells, grid)
start_diffusion(Grid grid, Gas gas, Diffusive d, double lead, const Number *state,
                const Number *heating, Number *start, Number *frozen) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = to_primitive(gas, load_state(grid, cell, state));
    const Real now = (gas.p0 + a.q) / (d.constant * a.rho);
    const Real later = clamped(fused(lead / d.heat_capacity, cell.load(heating) / a.rho, now),
                               (1 - MOST_LEAD) * now, (1 + MOST_LEAD) * now);
    store_diffused(grid, cell, start,
                   {a.u, a.v, fused(d.heat_capacity, now, kinetic(gas, a.u, a.v))});
    store_diffused(grid, cell, frozen, {a.rho, a.q, later});
    cell.store(frozen + INERTIA * grid.plane, a.rho);
  });
}

// One stage of super-time-stepping. If it `is_first`, it leaves its rate in `first_rate`. `result`
// may be `older`.
KERNEL(cells, grid)
diffuse(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *conductors,
        const Number *frozen, Recurrence weights, Index is_first, const Number *start,
        const Number *newer, const Number *older, Number *first_rate, Number *result) {
  const DiffusionOperator whole{grid, gas, d, cuts, conductors, frozen};
  whole.for_each_cell<true>([=](const DiffusionOperator &diffusion, const Cell &cell) LAMBDA {
    const Diffused rate = diffusion.rates(cell, newer), origin = load_diffused(grid, cell, start);
    Diffused change = weights.rate * rate;
    if (is_first) {
      store_diffused(grid, cell, first_rate, rate);
    } else {
      change = fused(weights.first_rate, load_diffused(grid, cell, first_rate), change);
      change = fused(weights.newer, load_diffused(grid, cell, newer) - origin, change);
      change = fused(weights.older, load_diffused(grid, cell, older) - origin, change);
    }
    store_diffused(grid, cell, result, fused(1.0, change, origin));
  });
}

// For an implicit step: the known temperature, once the velocities are those of `solution`. It has
// the kinetic energy that the implicit Euler method loses beyond the dissipation.
KERNEL(cells, grid)
find_known_temperature(Grid grid, Gas gas, Diffusive d, const Number *state, Number *known,
                       Number *solution) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = to_primitive(gas, load_state(grid, cell, state));
    const Real lost =
        kinetic(gas, cell.load(solution) - a.u, cell.load(solution + grid.plane) - a.v);
    const Real own = fused(1.0 / d.heat_capacity, lost, (gas.p0 + a.q) / (d.constant * a.rho));
    cell.store(known + 2 * grid.plane, own), cell.store(solution + 2 * grid.plane, own);
  });
}

// The sum of the energy that the fluxes of an implicit `solution` bring in `dt`, beyond what it has
// gained over the state.
KERNEL(cells, grid)
sum_missing_energy(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *conductors,
                   const Number *frozen, double dt, const Number *state, const Number *solution,
                   double *reduced) {
  const DiffusionOperator diffusion{grid, gas, d, cuts, conductors, frozen};
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = to_primitive(gas, load_state(grid, cell, state));
    const Diffused x = load_diffused(grid, cell, solution);
    const Gains all = diffusion.gains(cell, solution);
    const Real warming = a.rho * d.heat_capacity * (x.h - (gas.p0 + a.q) / (d.constant * a.rho));
    const Real speeding = a.rho * (kinetic(gas, x.u, x.v) - kinetic(gas, a.u, a.v));
    const Real share = diffusion.gas_share(cell), weight = cell_weight(grid, cell);
    const Real capacity = diffusion.capacity(cell);
    // Apart, since the first sum is of far larger terms, which cancel.
    return Values<2>{
        {weight * dt * (all.conducted + all.work),
         weight * (dt * all.from_bodies - fused(capacity, warming, share * speeding))}};
  });
}

// The state gains what diffusion did in `dt`, which left `end`. `heating` becomes its mean.
KERNEL(cells, grid)
end_diffusion(Grid grid, Gas gas, Diffusive d, double dt, const Number *end, Number *heating,
              Number *state) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State stored = load_state(grid, cell, state), a = to_primitive(gas, stored);
    const Real now = (gas.p0 + a.q) / (d.constant * a.rho);
    const Diffused before{a.u, a.v, fused(d.heat_capacity, now, kinetic(gas, a.u, a.v))};
    Diffused after = load_diffused(grid, cell, end);
    if (!d.holds_energy)
      after.h = fused(d.heat_capacity, after.h, kinetic(gas, after.u, after.v));
    const Diffused own = after - before;
    const Real speeding = kinetic(gas, after.u, after.v) - kinetic(gas, a.u, a.v);
    cell.store(heating, (1.0 / dt) * a.rho * (own.h - speeding));
    store_state(grid, cell, state, fused(a.rho, State{0.0, own.u, own.v, own.h}, stored));
  });
}
