// Runge-Kutta stages of the conservative scheme, and passes over a whole state.

// The first stage: result = start - dt div F(start). tally[0] is 1 if a cell is unphysical.
KERNEL euler_stage(Grid grid, Gas gas, const double *start, double *result, double dt,
                   double *tally) {
  sweep<1>(
      grid, Conservative{gas}, tally,
      [=](const Cell &cell) LAMBDA { return to_primitive(gas, load_state(grid, cell, start)); },
      [=](const Cell &cell, const State &along_x, const State &along_y) LAMBDA {
        const State next =
            fused(-dt, divergence(grid, along_x, along_y), load_state(grid, cell, start));
        store_state(grid, cell, result, next);
        return Values<1>{{is_unphysical(gas, to_primitive(gas, next))}};
      });
}

// keep start + (1 - keep) (latest - dt rate), stored and surveyed.
INLINE Values<SURVEY> store_average(const Grid &grid, const Gas &gas, const Cell &cell,
                                    const double *start, const double *latest, double *result,
                                    const State &rate, double dt, double keep) {
  const State stepped = fused(-dt, rate, load_state(grid, cell, latest));
  const State next = fused(keep, load_state(grid, cell, start) - stepped, stepped);
  store_state(grid, cell, result, next);
  return survey_of(gas, to_primitive(gas, next));
}

// A later stage of Heun's method or SSP-RK3.
KERNEL averaged_stage(Grid grid, Gas gas, const double *start, const double *latest, double *result,
                      double dt, double keep, double *tally) {
  sweep<SURVEY>(
      grid, Conservative{gas}, tally,
      [=](const Cell &cell) LAMBDA { return to_primitive(gas, load_state(grid, cell, latest)); },
      [=](const Cell &cell, const State &along_x, const State &along_y) LAMBDA {
        return store_average(grid, gas, cell, start, latest, result,
                             divergence(grid, along_x, along_y), dt, keep);
      });
}

// Any stage again, at first order and without anti-diffusion on the faces of marked cells.
// It runs rarely, so each cell simply computes all four of its faces.
KERNEL guarded_stage(Grid grid, Gas gas, const double *start, const double *latest,
                     const double *marks, double *result, double dt, double keep, double *tally) {
  const Limiter limiter(gas.theta);
  tally_cells<Largest, SURVEY>(grid, tally, [=](const Cell &cell) LAMBDA {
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

// Adds the unphysical cells of a conserved state to `marks`. tally[0] is 1 if any is new.
KERNEL mark_unphysical(Grid grid, Gas gas, const double *state, double *marks, double *tally) {
  tally_cells<Largest, 1>(grid, tally, [=](const Cell &cell) LAMBDA {
    const Real failed = is_unphysical(gas, to_primitive(gas, load_state(grid, cell, state)));
    const Real marked = cell.load(marks);
    cell.store(marks, greater(marked, failed));
    return Values<1>{{greater(failed - marked, 0.0)}};
  });
}

INLINE State load_primitive(const Grid &grid, const Gas &gas, const Cell &cell, const double *state,
                            bool conserved) {
  State a = load_state(grid, cell, state);
  if (conserved) // as a ?: of structs, GCC would pass both through memory
    a = to_primitive(gas, a);
  return a;
}

KERNEL survey_state(Grid grid, Gas gas, const double *state, Index conserved, double *tally) {
  tally_cells<Largest, SURVEY>(grid, tally, [=](const Cell &cell) LAMBDA {
    return survey_of(gas, load_primitive(grid, gas, cell, state, conserved));
  });
}

// Writes a state in its other form. `result` may be `state`.
KERNEL change_form(Grid grid, Gas gas, const double *state, Index conserved, double *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State stored = load_state(grid, cell, state);
    store_state(grid, cell, result,
                conserved ? to_primitive(gas, stored) : to_conserved(gas, stored));
  });
}

// The fastest non-stiff waves along x and y, which set the semi-implicit step.
KERNEL slow_speeds(Grid grid, Gas gas, Stage stage, const double *state, Index conserved,
                   double *tally) {
  const Primitive<true> scheme(gas, stage);
  tally_cells<Largest, 2>(grid, tally, [=](const Cell &cell) LAMBDA {
    const State a = load_primitive(grid, gas, cell, state, conserved);
    const Real c = scheme.slow_sound(a);
    return Values<2>{{magnitude(a.u) + c, magnitude(a.v) + c}};
  });
}
