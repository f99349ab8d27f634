// What the large and the small levels of the V-cycle share: the weights of the Jacobi smoother.

#pragma once

#include "march.cuh"

// Two Jacobi sweeps whose product is the Chebyshev polynomial that damps the upper two thirds
// of the spectrum. With the usual three quarters, most cases take a few more iterations.
constexpr double FIRST_WEIGHT = 1 / (1.325 + 0.675 * 0.7071067811865476);
constexpr double SECOND_WEIGHT = 1 / (1.325 - 0.675 * 0.7071067811865476);

// Wraps the index of a cell that lies up to two beyond an axis with `count` cells. Returns whether
// it is inside the domain. It has no branch, so that a GPU thread can hoist it out of the row loop.
INLINE bool locate(int &i, int count, int low_kind, int high_kind) {
  const int period = low_kind == PERIODIC ? count : 0;
  UNROLL
  for (int turn = 0; turn < 2; ++turn)
    i += i < 0 ? period : i >= count ? -period : 0;
  return ((i >= 0) | (low_kind == NEIGHBOUR)) & ((i < count) | (high_kind == NEIGHBOUR));
}

// One row of cells, continued periodically or with the value `beyond`.
struct EndlessRow {
  const Grid &grid;
  int j;
  bool is_within;

  INLINE EndlessRow(const Grid &grid, Index row) : grid(grid), j(int(row)) {
    is_within = locate(j, int(grid.ny), int(grid.south), int(grid.north));
  }
  // Returns value(wrapped column) inside the domain, and `beyond` outside it.
  template <class Value> INLINE Number at(Index column, Value value, Number beyond = 0.0) const {
    int i = int(column);
    return is_within & locate(i, int(grid.nx), int(grid.west), int(grid.east)) ? value(i) : beyond;
  }
  template <class S>
  INLINE Real load(const S &strip, Lane lane, const Number *field, Number beyond = 0.0) const {
    const Index start = index_of(grid, 0, j);
    if (is_within && strip.needs_no_gather(lane))
      return Cell{start + strip.column_of(lane)}.load(field);
    if (strip.is_all_beyond(lane, is_within))
      return double(beyond);
    const auto value = [&](Index i) LAMBDA { return field[start + i]; };
    return strip.gather(lane, [&](Index i) LAMBDA { return at(i, value, beyond); });
  }
};
