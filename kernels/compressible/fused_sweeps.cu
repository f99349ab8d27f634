// A step of the compressible regime: both sweeps, in one pass over the state.

#include "adaptive/sweep.cuh"
#include "compressible/roe.cuh"

template <bool X_FIRST>
INLINE void split_step(const Grid &grid, const Gas &gas, double dt, const Number *state,
                       bool use_fallback, const Number *troubled, bool averaging, Number *result,
                       double *reduced) {
  using First = Sweep<Roe<false>, !X_FIRST>;
  using Second = Sweep<Roe<true>, X_FIRST>;
  march<First::SHARED_ROWS, Largest, EXTREMES>(grid, reduced, [=](auto &strip) LAMBDA {
    First first(strip, {gas, axis_of(grid, !X_FIRST), dt, use_fallback});
    Second second(strip, {gas, axis_of(grid, X_FIRST), dt, use_fallback});
    const auto mark = [&](Lane lane, Index j) LAMBDA {
      return use_fallback ? strip.cell(lane, j).load(troubled) : 0.0;
    };
    for (Index j = strip.bottom - REACH; j < strip.top + REACH; ++j) {
      const auto start = [&](Lane lane) LAMBDA {
        const State stored = load_state(grid, strip.cell(lane, j), state);
        return SweptCell{X_FIRST ? stored : turned(stored), 0.0, mark(lane, j)};
      };
      const auto halfway = [&](Lane lane) LAMBDA {
        const SweptCell swept = first.result(strip, lane);
        return SweptCell{turned(swept.conserved), swept.shock, mark(lane, X_FIRST ? j : j - REACH)};
      };
      const auto next_row = [&](Lane lane) LAMBDA { strip.prefetch(lane, j + 1, state, 4); };
      const auto written = [&](Lane lane) LAMBDA { strip.prefetch(lane, j - REACH, result, 4); };
      if (!first.feed(strip, j, X_FIRST ? 0 : REACH, start, next_row) ||
          !second.feed(strip, X_FIRST ? j : j - REACH, 0, halfway, written))
        continue;
      strip.finish(j - REACH, [&](Lane lane, const Cell &cell) LAMBDA {
        const State swept = second.result(strip, lane).conserved;
        State next = X_FIRST ? turned(swept) : swept;
        if (averaging)
          next = 0.5 * (next + load_state(grid, cell, result));
        store_state(grid, cell, result, next);
        return rescaled_to_min_width(grid, cell, extremes_of(gas, to_primitive(gas, next)));
      });
    }
  });
}

// Takes one dimensionally split step. `troubled` is read only with `use_fallback`. With
// `averaging`, `result` holds the result of the other order on entry, and the mean of the two on
// exit.
KERNEL(march, grid)
sweep_x_then_y(Grid grid, Variant variant, Gas gas, double dt, In<StateField> state,
               Index use_fallback, const Number *troubled, Index averaging, Out<StateField> result,
               double *reduced) {
  split_step<true>(grid, gas, dt, state, use_fallback, troubled, averaging, result, reduced);
}

KERNEL(march, grid)
sweep_y_then_x(Grid grid, Variant variant, Gas gas, double dt, In<StateField> state,
               Index use_fallback, const Number *troubled, Index averaging, Out<StateField> result,
               double *reduced) {
  split_step<false>(grid, gas, dt, state, use_fallback, troubled, averaging, result, reduced);
}

// Adds the unphysical cells of a conserved state to `troubled`. reduced[0] is 1 if any is new.
KERNEL(cells, grid)
mark_troubled_cells(Grid grid, Gas gas, In<StateField> state, Number *troubled, double *reduced) {
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real failed = is_unphysical(gas, to_primitive(gas, load_state(grid, cell, state)));
    const Real marked = cell.load(troubled);
    cell.store(troubled, maximum(marked, failed));
    return Values<1>{{maximum(failed - marked, 0.0)}};
  });
}
