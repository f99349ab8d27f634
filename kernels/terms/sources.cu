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

// In the low-Mach regime heat makes the gas expand. This finds the source of P at a stage with that
// `p0_change`, from diffusion's `heating` and the `given` one, each with its weight. The
// `discrepancy` loses it, and gains `of_earlier` times the `earlier` stage's. The reduction has the
// fastest rate of expansion.
KERNEL(cells, grid)
find_expansion(Grid grid, Gas gas, const double *layers, Index is_cut, const double *cuts,
               double p0_change, const double *state, double of_heating, const double *heating,
               double of_given, const double *given, double of_earlier, const double *earlier,
               double *discrepancy, double *expansion, double *reduced) {
  const Background<true> background{layers};
  const Power thinning(1.0 / isentropic_exponent(gas) - 1.0);
  const double scale = gruneisen(gas) / bulk_modulus(gas, gas.p0) *
                       (1.0 + scalar(Power(-gruneisen(gas))(p0_change)));
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Layer layer = background.at(cell.row);
    const Real q = background.departure(cell.load(state + 3 * grid.plane), gas.p0, cell.row);
    const Real power = fused(of_given * (is_cut ? cell.load(cuts) : 1.0), cell.load(given),
                             of_heating * cell.load(heating));
    const Real source = (scale * layer.per_exner) * power * (1.0 + thinning((1.0 / gas.p0) * q));
    cell.store(discrepancy,
               cell.load(discrepancy) + fused(of_earlier, cell.load(earlier), -source));
    cell.store(expansion, source);
    return Values<1>{
        {if_above(1e300, magnitude(source), layer.per_volume * magnitude(source), 1e300)}};
  });
}

// A prediction of rho / P has the `earlier` source in it. This puts the stage's own in its place.
KERNEL(cells, grid)
reheat(Grid grid, double tau, const double *earlier, const double *expansion, const double *volume,
       double *chi) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real gain = tau * (cell.load(expansion) - cell.load(earlier));
    cell.store(chi, cell.load(chi) * cell.load(volume) / (cell.load(volume) + gain));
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
