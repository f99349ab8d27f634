// The fields on the `line` along which gpueuler/geometry/strips.py lays its strips end to end.

#pragma once

#include "state.cuh"

// The components of `strips`. The steady solver keeps its `kinds` in STRIP_TROUBLED, and its rates
// in STRIP_NEXT.
enum StripRow {
  STRIP_STATE = 0,
  STRIP_SHOCK = 4,
  STRIP_TROUBLED,
  STRIP_GRAVITY_SIGN,
  STRIP_NEXT,
  STRIP_NEXT_SHOCK = STRIP_NEXT + 4,
  STRIP_FLUX,
  STRIP_TRACER = STRIP_FLUX + 4,
  STRIP_NEXT_TRACER,
  STRIP_TRACER_FLUX
};

// These two load and store four components, such that u is the velocity along the strips.
INLINE State load_along(const Grid &line, const Cell &cell, bool along_y, const Number *field) {
  return {cell.load(field), cell.load(field + (1 + along_y) * line.field_size),
          cell.load(field + (2 - along_y) * line.field_size),
          cell.load(field + 3 * line.field_size)};
}

INLINE void store_along(const Grid &line, const Cell &cell, bool along_y, Number *field,
                        const State &a) {
  cell.store(field, a.rho), cell.store(field + 3 * line.field_size, a.q);
  cell.store(field + (1 + along_y) * line.field_size, a.u);
  cell.store(field + (2 - along_y) * line.field_size, a.v);
}
