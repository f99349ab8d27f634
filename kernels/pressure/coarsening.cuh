// Restriction and prolongation between two multigrid levels.

#pragma once

#include "pressure/matrix.cuh"

INLINE Index at_most(Index a, Index limit) { return a < limit ? a : limit; }

// The coarsening of one axis. Its cells are merged `span` at a time, or fewer at the end of an odd
// row. If `span` is 0, the three rows of `table` say which cells are merged.
struct Joins {
  Index span, count; // `count` is the number of fine cells
  const double *table;

  // Returns the first fine cell of a coarse cell, which is also the index of its low face.
  INLINE Index first(Index coarse) const {
    return span ? at_most(coarse * span, count) : Index(table[coarse]);
  }

  INLINE bool is_pair(Index coarse) const { return first(coarse + 1) - first(coarse) > 1; }

  INLINE Index parent(Index fine) const {
    return span ? fine >> (span - 1) : Index(table[count + 1 + fine]);
  }

  // Returns the ratio of the fine to the coarse distance between the centres at a coarse face.
  INLINE double distance_ratio(Index face) const {
    return span ? (span > 1 ? 0.5 : 1.0) : table[2 * (count + 1) + face];
  }
};

struct Coarsening {
  Grid fine;
  Joins x, y;

  INLINE Coarsening(const Grid &fine, Index x_span, Index y_span, Table joins)
      : fine(fine), x{x_span, fine.nx, joins}, y{y_span, fine.ny, joins + 3 * (fine.nx + 1)} {}

  // Sums a field over a coarse cell. Without `wide` or `tall`, it sums over the cell's low face.
  INLINE double sum(const Number *field, Index i, Index j, bool wide = true,
                    bool tall = true) const {
    const Number *corner = field + index_of(fine, x.first(i), y.first(j));
    wide = wide && x.is_pair(i);
    double all = corner[0] + (wide ? corner[1] : 0.0);
    if (tall && y.is_pair(j))
      all += corner[fine.pitch] + (wide ? corner[fine.pitch + 1] : 0.0);
    return all;
  }

  // A coarse face's conductance is the sum of its fine faces', corrected for its longer distance.
  INLINE void store(const Grid &coarse, const Number *matrix, Number *result, Index i,
                    Index j) const {
    store_entries(
        coarse, result, i, j, [&]() LAMBDA { return sum(matrix, i, j); },
        [&]() LAMBDA {
          return x.distance_ratio(i) * sum(matrix + fine.field_size, i, j, false, true);
        },
        [&]() LAMBDA {
          return y.distance_ratio(j) * sum(matrix + 2 * fine.field_size, i, j, true, false);
        });
  }

  INLINE double of_parent(const Grid &coarse, const Number *field, Index i, Index j) const {
    return field[index_of(coarse, x.parent(i), y.parent(j))];
  }
};
