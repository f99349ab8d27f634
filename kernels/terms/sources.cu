// A given acceleration and heating.

// For the compressible regime. `sources` holds the two accelerations, and the heating.
KERNEL(cells, grid)
add_sources(Grid grid, Gas gas, double dt, const double *sources, double *state) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    const Real du = dt * cell.load(sources), dv = dt * cell.load(sources + grid.plane);
    const Real work = du * fused(0.5 * a.rho, du, a.u) + dv * fused(0.5 * a.rho, dv, a.v);
    const Real heat = dt * cell.load(sources + 2 * grid.plane);
    store_state(grid, cell, state,
                a + State{0.0, a.rho * du, a.rho * dv, fused(gas.mach2, work, heat)});
  });
}

// In the low-Mach regime heat makes the gas expand. This turns a heating, in place, into the source
// of P at a stage with that `p0_change`, and finds the fastest rate of expansion.
KERNEL(cells, grid)
find_expansion(Grid grid, Gas gas, const double *layers, double p0_change, const double *state,
               double *expansion, double *reduced) {
  const Background<true> background{layers};
  const Power thinning(1.0 / isentropic_exponent(gas) - 1.0);
  const double scale = gruneisen(gas) / bulk_modulus(gas, gas.p0) *
                       (1.0 + scalar(Power(-gruneisen(gas))(p0_change)));
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Layer layer = background.at(cell.row);
    const Real q = background.departure(cell.load(state + 3 * grid.plane), gas.p0, cell.row);
    const Real source =
        (scale * layer.per_exner) * cell.load(expansion) * (1.0 + thinning((1.0 / gas.p0) * q));
    cell.store(expansion, source);
    return Values<1>{
        {if_above(1e300, magnitude(source), layer.per_volume * magnitude(source), 1e300)}};
  });
}

// P gains its source for a time, at the same density.
KERNEL(cells, grid)
expand(Grid grid, double dt, const double *expansion, double *chi, double *volume) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real before = cell.load(volume), after = fused(dt, cell.load(expansion), before);
    cell.store(chi, cell.load(chi) * before / after);
    cell.store(volume, after);
  });
}
