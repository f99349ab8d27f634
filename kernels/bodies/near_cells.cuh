// The table of the cells along walls, among which defects are redistributed.

#pragma once

#include "loops.cuh"

// The rows of the table `near`, which has a column for each cell. The lists of neighbours follow.
enum NearRow {
  PLACE,
  GAS_VOLUME,
  GAS_FRACTION,
  IS_GIVER,
  HEIGHT,
  REGION,
  FIRST_NEIGHBOUR,
  LAST_NEIGHBOUR
};

struct NearCell {
  const double *near;
  Index count, number;

  INLINE double operator[](NearRow row) const { return near[row * count + number]; }
  INLINE Index place() const { return Index((*this)[PLACE]); }

  // Returns the sum of term(number, volume) over the cell and its neighbours.
  template <class Term> INLINE double sum(Term term) const {
    double total = 0.0;
    for (Index at = Index((*this)[FIRST_NEIGHBOUR]); at <= Index((*this)[LAST_NEIGHBOUR]); ++at) {
      const Index other = Index(near[at]);
      total += term(other, near[GAS_VOLUME * count + other]);
    }
    return total;
  }
};

// Calls body(cell) on the first `count` cells of the table.
template <class Body>
INLINE void for_near(const Neighbourhood &cells, Table near, Index count, Body body) {
  for_points(count, 1,
             [=](Index number, Index) LAMBDA { body(NearCell{near, cells.count, number}); });
}
