// The CPU's flux sweep for the paper's methods. It moves up a strip of columns. The data for the y
// faces stay in a few rows in cache, and x neighbours are exchanged in registers. So each slope and
// each flux is computed once, and none reaches main memory. It is all one loop, so that the
// independent dependency chains hide each other's latency.

#pragma once

#include "loops.cuh"
#include "paper/reconstruction.cuh"

constexpr Index STRIP = 2048; // long enough for the prefetcher, short enough for the L2 cache

// Returns the last lane of `before`, followed by all but the last lane of `after`.
template <class T> INLINE T shifted(T before, T after) {
  UNROLL
  for (int n = 0; n < REALS_IN<T>; ++n)
    reals_of(after)[n] = shift_in(reals_of(before)[n], reals_of(after)[n]);
  return after;
}

// A row of primitive states, which can be read at any offset.
struct CellRow {
  alignas(64) double fields[4][STRIP + 5 * MARGIN];

  INLINE State get(Index i) const {
    State a;
    UNROLL
    for (int n = 0; n < 4; ++n)
      reals_of(a)[n] = read_lanes(&fields[n][2 * MARGIN + i]);
    return a;
  }
  INLINE void put(Index i, State a) {
    UNROLL
    for (int n = 0; n < 4; ++n)
      write_lanes(&fields[n][2 * MARGIN + i], reals_of(a)[n]);
  }
};

template <class Flux> struct StripRows {
  CellRow cells[3];
  struct {
    Edges edges;
    Flux south;
  } columns[STRIP / LANES];
};

template <int N, class Scheme, class Load, class Finish>
INLINE Values<N> sweep_strip(const Grid grid, const Scheme scheme, const Load load,
                             const Finish finish, Index left, Index bottom, Index top,
                             Values<N> so_far) {
  static thread_local std::vector<StripRows<typename Scheme::Flux>> storage(1);
  auto &rows = storage[0];
  const Index width = std::min(STRIP, grid.nx - left);
  const Limiter limiter(scheme.gas.theta);

  // The first four iterations only fill the rows that row `bottom` needs.
  for (Index j = bottom - 4, turn = 0; j < top; ++j, ++turn) {
    auto &here = rows.cells[turn % 3], &above = rows.cells[(turn + 1) % 3];
    auto &newest = rows.cells[(turn + 2) % 3];
    const auto fetch = [&](Index i) LAMBDA {
      newest.put(i, load(Cell{index_of(grid, left + i, j + 2), LANES}));
    };
    const auto y_outflow = [&](Index i) LAMBDA {
      auto &column = rows.columns[size_t(i) / LANES];
      const Edges own = column.edges;
      const Edges next =
          limiter.edges(turned(here.get(i)), turned(above.get(i)), turned(newest.get(i)));
      const auto north = scheme.face(own.high, next.low);
      const auto outflow = scheme.outflow(column.south, own, north.leaving);
      column.edges = next, column.south = north.entering;
      return outflow;
    };
    const auto x_edges = [&](Index i) LAMBDA {
      return limiter.edges(here.get(i - 1), here.get(i), here.get(i + 1));
    };

    fetch(-LANES), fetch(0);
    if (turn < 4) {
      for (Index i = LANES; i < width + 2; i += LANES)
        fetch(i);
      for (Index i = 0; turn >= 2 && i < width; i += LANES)
        y_outflow(i);
      continue;
    }
    // Edges and faces are computed one cell ahead, and shifted back to their own cells.
    Edges behind = x_edges(1 - LANES);
    auto behind_face = scheme.face(x_edges(-LANES).high, behind.low).entering;
    for (Index i = 0; i < width; i += LANES) {
      const Cell cell = cell_at(grid, left + i, j);
      const Edges ahead = x_edges(i + 1), own = shifted(behind, ahead);
      const auto east = scheme.face(own.high, ahead.low);
      const auto along_y = y_outflow(i);
      const auto along_x = scheme.outflow(shifted(behind_face, east.entering), own, east.leaving);
      fetch(i + LANES);
      behind = ahead, behind_face = east.entering;
      if constexpr (N > 0)
        fold_cell<Largest>(so_far, finish(cell, along_x, along_y), cell);
      else
        finish(cell, along_x, along_y);
    }
  }
  return so_far;
}

// Calls finish(cell, outflow along x, outflow along y) on every cell, and leaves the largest of
// each of the N values that it returns in `reduced`.
template <int N, class Scheme, class Load, class Finish>
void sweep(const Grid &grid, const Scheme &scheme, double *reduced, Load load, Finish finish) {
  const int threads = threads_for(grid.nx * grid.ny);
  const std::vector<Index> edges = band_edges(grid.ny, threads);
  reduce_bands<Largest, N>(edges.size() - 1, threads, reduced, [&](Index band) {
    Values<N> so_far = identities<Largest, N>();
    for (Index left = 0; left < grid.nx; left += STRIP)
      so_far = sweep_strip(grid, scheme, load, finish, left, edges[band], edges[band + 1], so_far);
    return so_far;
  });
}
