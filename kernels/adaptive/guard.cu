// The positivity guard of the compressible regime.

// Any stage again, at first order and without anti-diffusion on the faces of marked cells.
// It runs rarely, so each cell simply computes all four of its faces.
KERNEL(cells, grid)
guarded_stage(Grid grid, Gas gas, const double *start, const double *latest, const double *marks,
              double *result, double dt, double keep, double *reduced) {
  const Limiter limiter(gas.theta);
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const auto outflow = [&](Index stride, bool turn) LAMBDA {
      State line[5], fluxes[2];
      UNROLL
      for (int n = 0; n < 5; ++n) {
        const State value = to_primitive(gas, load_state(grid, cell, latest, (n - 2) * stride));
        line[n] = turn ? turned(value) : value;
      }
      UNROLL
      for (int n = 0; n < 2; ++n) {
        const Real smooth =
            1.0 - greater(cell.load(marks, (n - 1) * stride), cell.load(marks, n * stride));
        const State &low = line[n + 1], &high = line[n + 2];
        fluxes[n] = Conservative{gas}.flux(
            fused(smooth, limiter.edges(line[n], low, high).high - low, low),
            fused(smooth, limiter.edges(low, high, line[n + 3]).low - high, high), smooth);
      }
      return fluxes[1] - fluxes[0];
    };
    return store_average(grid, gas, cell, start, latest, result,
                         divergence(grid, outflow(1, false), outflow(grid.pitch, true)), dt, keep);
  });
}

// Adds the unphysical cells of a conserved state to `marks`. reduced[0] is 1 if any is new.
KERNEL(cells, grid)
mark_unphysical(Grid grid, Gas gas, const double *state, double *marks, double *reduced) {
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real failed = is_unphysical(gas, to_primitive(gas, load_state(grid, cell, state)));
    const Real marked = cell.load(marks);
    cell.store(marks, greater(marked, failed));
    return Values<1>{{greater(failed - marked, 0.0)}};
  });
}
