// The geometric weight that makes the flux of angular momentum exact for solid rotation.

#pragma once

#include "metric.cuh"

// Returns the squared radius that weights a face's flux of angular velocity.
INLINE Real moment_on_face(const Grid &grid, const Cell &cell, const Axis &axis, int face) {
  const auto radius = axis_of(grid, 1 - axis.number).radius(cell);
  return radius * radius * axis.look(cell, FACE_MOMENT, face, 1.0);
}
