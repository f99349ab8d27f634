// The CPU's march. A thread takes a strip of columns, and moves up it one row at a time. Each stage
// of the work is a short loop along the row, and passes on its results in rows that stay in cache.

#pragma once

#include "loops.cuh"

constexpr Index MARCH_COLUMNS = 256;
constexpr Index MARCH_PITCH = MARCH_COLUMNS + 5 * MARGIN;
constexpr Index MARCH_ROWS = 256; // the most rows of intermediate results that a kernel may keep

// A vector of columns, counted from the strip's first.
struct Lane {
  Index i;
};

template <class Fold, int N> struct Strip {
  const Grid grid;
  const Index left, width, bottom, top;
  Scalar *unused;
  Folded<Fold, N> so_far;

  INLINE Scalar *take_rows(int count) {
    unused += count * MARCH_PITCH;
    return unused - count * MARCH_PITCH;
  }
  // Calls body(lane) on the strip's columns, and on at least `before` and `after` more.
  template <class Body> INLINE void each(int before, int after, Body body) const {
    for (Index i = -((before + LANES - 1) / LANES * LANES); i < width + after; i += LANES)
      body(Lane{i});
  }
  // Calls body(lane, cell) on the strip's own cells of row j, and reduces what it returns.
  template <class Body> INLINE void finish(Index j, Body body) {
    // The member could alias the results, so it would be stored again after every vector of cells.
    Folded<Fold, N> folded = so_far;
    for (Index i = 0; i < width; i += LANES) {
      const Cell own = cell_at(grid, left + i, j);
      if constexpr (N > 0)
        fold_cell<Fold>(folded, body(Lane{i}, own), own);
      else
        body(Lane{i}, own);
    }
    so_far = folded;
  }
  // Calls body(lane, column) on every `step`th column, which is then first in the lane.
  template <class Body> INLINE void each_column(Index step, Body body) const {
    for (Index i = 0; i < width; i += step)
      body(Lane{i}, left + i);
  }
  INLINE Index column_of(Lane lane) const { return left + lane.i; }
  INLINE bool needs_no_gather(Lane lane) const {
    return left + lane.i >= 0 && left + lane.i + LANES <= grid.nx;
  }
  // Returns whether the whole lane lies beyond a boundary that is not periodic.
  INLINE bool is_all_beyond(Lane lane, bool is_row_within) const {
    return !is_row_within ||
           (grid.west != PERIODIC && (left + lane.i + LANES <= 0 || left + lane.i >= grid.nx));
  }

  // Returns a vector of value(column).
  template <class Value> INLINE Real gather(Lane lane, Value value) const {
    Vector all{};
    UNROLL
    for (int n = 0; n < LANES; ++n)
      all[n] = value(left + lane.i + n);
    return all;
  }
  // Returns the lane's cells, which may only be loaded from.
  INLINE Cell cell(Lane lane, Index j) const {
    return {index_of(grid, left + lane.i, j), LANES, j};
  }
  // Asks the cache for the lane's cells of row j, in `count` consecutive fields.
  INLINE void prefetch(Lane lane, Index j, const Number *fields, int count) const {
    UNROLL
    for (int n = 0; n < count; ++n)
      __builtin_prefetch(fields + n * grid.field_size + cell(lane, j).at, 0, 2);
  }
  // Call this between writing a Row and reading it from another column.
  INLINE void synchronise() const {}
};

// A row of values that neighbouring columns may read.
template <class T> struct Row {
  Scalar *const values;
  template <class S>
  INLINE explicit Row(S &strip) : values(strip.take_rows(REALS_IN<T>) + 2 * MARGIN) {}

  INLINE void put(Lane lane, T value) {
    UNROLL
    for (int n = 0; n < REALS_IN<T>; ++n)
      write_lanes(values + n * MARCH_PITCH + lane.i, reals_of(value)[n]);
  }
  INLINE T get(Lane lane, int shift) const {
    T value;
    UNROLL
    for (int n = 0; n < REALS_IN<T>; ++n)
      reals_of(value)[n] = read_lanes(values + n * MARCH_PITCH + lane.i + shift);
    return value;
  }
};

// The last DEPTH values of each column. Only that column reads them.
template <class T, int DEPTH> struct History {
  Scalar *rows[DEPTH];
  template <class S> INLINE explicit History(S &strip) {
    UNROLL
    for (int age = 0; age < DEPTH; ++age)
      rows[age] = strip.take_rows(REALS_IN<T>) + 2 * MARGIN * REALS_IN<T>;
  }

  INLINE void advance() {
    Scalar *const oldest = rows[DEPTH - 1];
    UNROLL
    for (int age = DEPTH - 1; age > 0; --age)
      rows[age] = rows[age - 1];
    rows[0] = oldest;
  }
  INLINE void put(Lane lane, T value) {
    UNROLL
    for (int n = 0; n < REALS_IN<T>; ++n)
      write_lanes(rows[0] + lane.i * REALS_IN<T> + n * LANES, reals_of(value)[n]);
  }
  INLINE T get(Lane lane, int age) const {
    T value;
    UNROLL
    for (int n = 0; n < REALS_IN<T>; ++n)
      reals_of(value)[n] = read_lanes(rows[age] + lane.i * REALS_IN<T> + n * LANES);
    return value;
  }
};

// Only a GPU keeps a large history elsewhere.
template <class T, int DEPTH> struct SharedHistory : History<T, DEPTH> {
  using History<T, DEPTH>::History;
};

// Static, or all libraries would share the first one's memory, which may be sized for floats.
static Scalar *march_memory() {
  static thread_local std::vector<Real> memory(MARCH_ROWS * MARCH_PITCH / LANES);
  return reinterpret_cast<Scalar *>(memory.data());
}

// Calls body(strip) on strips that cover the grid, and reduces the N values that their cells return
// into `reduced`. Only a GPU uses SHARED_ROWS, the number of Reals that the Rows hold for each
// column.
template <int SHARED_ROWS, class Fold, int N, class Body>
void march(const Grid &grid, double *reduced, Body body) {
  const int threads = threads_for(grid.nx * grid.ny);
  const std::vector<Index> edges = band_edges(grid.ny, threads);
  const Index strips = (grid.nx + MARCH_COLUMNS - 1) / MARCH_COLUMNS;
  const Index width = ((grid.nx + strips - 1) / strips + MARGIN - 1) / MARGIN * MARGIN;
  reduce_bands<Fold, N>((edges.size() - 1) * strips, threads, reduced, [&](Index piece) {
    const Index band = piece / strips, left = piece % strips * width;
    Strip<Fold, N> strip{grid,
                         left,
                         std::min(width, grid.nx - left),
                         edges[band],
                         edges[band + 1],
                         march_memory(),
                         identities<Fold, N>()};
    const Body local = body;
    local(strip);
    return strip.so_far;
  });
}
