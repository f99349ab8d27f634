// A grid that moves rigidly with its bodies, at the velocity w = V + spin x r.
//
// A state holds the absolute velocity, in components along the grid's axes. A uniform stream is
// therefore exact, and there is no centrifugal or Coriolis force to balance.

#pragma once

#include "state.cuh"

// The rows of `grid.motion`, each a RigidMotion. NOW is the time of the boundary conditions, and of
// the state between steps. The others belong to the low-Mach step that is being taken.
enum Instant { NOW, STEP_START, FIRST_STAGE, STEP_END, INSTANTS };
constexpr int MOTION_ROW = sizeof(RigidMotion) / sizeof(double);

// The frames from which a velocity can be measured. A sweep's frame has the part of w that is
// constant along each of its lines, so that each line is a Galilean frame.
enum ReferenceFrame { FRAME_OF_X_SWEEP, FRAME_OF_Y_SWEEP, FRAME_OF_GRID, FIXED_FRAME };

// The motion at one instant. `relative` and `turned_since_start` also serve a fixed grid.
struct MovingGrid {
  const Number *motion = nullptr, *x_position = nullptr, *y_position = nullptr;
  Index pitch = 0, field_size = 0;
  Instant instant = NOW;

  MovingGrid() = default;
  INLINE MovingGrid(const Grid &grid, Instant instant = NOW)
      : motion(grid.motion), x_position(grid.x_position), y_position(grid.y_position),
        pitch(grid.pitch), field_size(grid.field_size), instant(instant) {}

  INLINE explicit operator bool() const { return motion != nullptr; }

  // These return a coordinate of a cell's centre, measured from the pivot.
  INLINE double position(int axis, Index number) const {
    return (axis ? y_position : x_position)[number];
  }

  INLINE Real position(const Cell &cell, int axis) const {
    if (axis)
      return Real(y_position[cell.row]);
    return cell.load(x_position, -((cell.row + GHOSTS) * pitch + MARGIN));
  }

  INLINE double entry(int n) const { return motion[instant * MOTION_ROW + n]; }
  INLINE double translation(int axis) const { return entry(axis); }
  INLINE double spin() const { return entry(2); }
  INLINE double cos() const { return entry(3); }
  INLINE double sin() const { return entry(4); }
  INLINE double acceleration(int axis) const { return entry(5 + axis); }
  INLINE double spin_rate() const { return entry(7); }

  // Returns a component of w, at a point with this coordinate along the other axis.
  template <class T> INLINE T velocity_at(int axis, T across) const {
    return translation(axis) + (axis ? spin() : -spin()) * across;
  }

  // Returns that of a reference frame's velocity.
  template <class T> INLINE T velocity_at(Index frame, int axis, T across) const {
    if (frame == FIXED_FRAME)
      return 0.0 * across;
    return velocity_at(axis, frame == FRAME_OF_GRID || frame == axis ? across : 0.0 * across);
  }

  // Returns a component of u - w in a cell, given that of u.
  INLINE Real relative(const Cell &cell, int axis, Real absolute) const {
    return motion ? absolute - velocity_at(axis, position(cell, 1 - axis)) : absolute;
  }

  INLINE State relative(const Cell &cell, State a) const {
    a.u = relative(cell, 0, a.u), a.v = relative(cell, 1, a.v);
    return a;
  }

  // Returns a component along the grid's axes of a vector that is given along the fixed axes.
  template <class T> INLINE T from_fixed_axes(int axis, T x, T y) const {
    return axis ? cos() * y - sin() * x : cos() * x + sin() * y;
  }

  template <class T> INLINE T to_fixed_axes(int axis, T x, T y) const {
    return axis ? cos() * y + sin() * x : cos() * x - sin() * y;
  }

  // Returns a component of the vector in a cell of `field`, which has the axes of the step's start.
  INLINE Real turned_since_start(const Cell &cell, int axis, const Number *field) const {
    if (!motion)
      return cell.load(field + axis * field_size);
    MovingGrid start = *this;
    start.instant = STEP_START;
    const Real x = cell.load(field), y = cell.load(field + field_size);
    return from_fixed_axes(axis, start.to_fixed_axes(0, x, y), start.to_fixed_axes(1, x, y));
  }
};
