// The grid's metric: the widths, areas and volumes that the default method's operators use.
//
// It is separable. A cell's volume is the product of one factor for each axis. A face's area is its
// own axis's area factor times the other axis's volume factor. Kernels are compiled separately for
// a stretched or axisymmetric grid. On a uniform planar grid every function is a constant.

#pragma once

#include "extremes.cuh"

constexpr bool HAS_METRIC = VARIANT & WITH_METRIC;

// The quantities that gpueuler/grid/metric.py tabulates for each cell and its low face.
enum MetricRow {
  WIDTH,
  PER_WIDTH,
  PER_GAP,
  PER_SPAN,
  AREA,
  PER_AREA,
  VOLUME,
  PER_VOLUME,
  WEIGHT,
  RADIUS,
  PER_RADIUS,
  FACE_PER_RADIUS,
  FACE_MOMENT,
  SPREADING,
  METRIC_ROWS
};

constexpr int METRIC_SLACK = 16; // padding at each end of a row along x

// One axis of the grid. A `shift` counts cells, and `face` n is the low face at shift n.
struct Axis {
  Index stride, component; // the offsets to the next cell, and to this axis's vector component
  double per_least_width;
  int number;
  bool is_radial;
  const Number *table; // along x it has a row for each quantity, and along y one for each cell
  Index pitch;

  INLINE auto look(const Cell &cell, MetricRow row, int shift, double if_uniform) const {
    if constexpr (HAS_METRIC) {
      if (number)
        return Real(table[(cell.row + shift) * METRIC_ROWS + row]);
      const Index first = (cell.row + GHOSTS) * pitch + MARGIN;
      return cell.load(table, row * (pitch + 2 * METRIC_SLACK) + shift - first);
    } else {
      return if_uniform;
    }
  }

  INLINE Cell shifted(Cell cell, int shift) const {
    cell.at += shift * stride, cell.row += shift * number;
    return cell;
  }

  INLINE auto width(const Cell &cell, int shift = 0) const {
    return look(cell, WIDTH, shift, 1.0 / per_least_width);
  }

  INLINE auto per_width(const Cell &cell, int shift = 0) const {
    return look(cell, PER_WIDTH, shift, per_least_width);
  }

  // Returns the distance between the centres of a face's two cells.
  INLINE auto gap(const Cell &cell, int face = 0) const {
    return 0.5 * (width(cell, face - 1) + width(cell, face));
  }

  INLINE auto per_gap(const Cell &cell, int face = 0) const {
    return look(cell, PER_GAP, face, per_least_width);
  }

  // Returns one over the distance between the centres of the cell's two neighbours.
  INLINE auto per_span(const Cell &cell) const {
    return look(cell, PER_SPAN, 0, 0.5 * per_least_width);
  }

  INLINE auto area(const Cell &cell, int face) const { return look(cell, AREA, face, 1.0); }

  INLINE auto per_volume(const Cell &cell, int shift = 0) const {
    return look(cell, PER_VOLUME, shift, per_least_width);
  }

  // Returns a cell's volume divided by a face's area.
  INLINE auto depth(const Cell &cell, int face, int shift) const {
    return look(cell, PER_AREA, face, 1.0) * look(cell, VOLUME, shift, 1.0 / per_least_width);
  }

  INLINE auto per_depth(const Cell &cell, int face, int shift = 0) const {
    return area(cell, face) * per_volume(cell, shift);
  }

  // Returns that of the face's upwind cell.
  INLINE auto upwind_depth(const Cell &cell, int face, Real flux) const {
    if constexpr (HAS_METRIC)
      return if_above(flux, 0.0, depth(cell, face, face - 1), depth(cell, face, face));
    else
      return depth(cell, face, face);
  }

  // Returns area / (distance between centres times volume), the face's coefficient in a Laplacian.
  INLINE auto conductance(const Cell &cell, int face) const {
    return per_gap(cell, face) * per_depth(cell, face);
  }

  // Returns the cell's net outflow, given the fluxes per unit area on its two faces.
  template <class T> INLINE T outflow(const Cell &cell, const T &low, const T &high) const {
    if constexpr (HAS_METRIC)
      if (is_radial)
        return area(cell, 1) * high - area(cell, 0) * low;
    return high - low;
  }

  // Returns the net outflow per unit volume.
  INLINE Real divergence(const Cell &cell, Real low, Real high) const {
    return per_volume(cell) * outflow(cell, low, high);
  }

  // These are 1 along an axis that is not the radius.
  INLINE auto radius(const Cell &cell, int shift = 0) const {
    return look(cell, RADIUS, shift, 1.0);
  }

  INLINE auto per_radius(const Cell &cell, int shift = 0) const {
    return look(cell, PER_RADIUS, shift, 1.0);
  }
};

INLINE Axis axis_of(const Grid &grid, int number) {
  const bool is_radial = HAS_METRIC && grid.radial == 1 + number;
  return number ? Axis{grid.pitch, grid.field_size, grid.per_dy, 1,
                       is_radial,  grid.y_metric,   grid.pitch}
                : Axis{1, 0, grid.per_dx, 0, is_radial, grid.x_metric, grid.pitch};
}

INLINE bool is_axisymmetric(const Grid &grid) { return HAS_METRIC && grid.radial; }

// Returns one over the cell's distance from the axis of symmetry, or 1 without an axis.
INLINE auto per_radius_of(const Grid &grid, const Cell &cell) {
  return axis_of(grid, 0).per_radius(cell) * axis_of(grid, 1).per_radius(cell);
}

// The weights of a cell and of a face in a symmetric matrix: the cell's volume, and the face's area
// divided by the distance between its centres. Both are relative to the mean volume of a cell.
INLINE auto cell_weight(const Grid &grid, const Cell &cell) {
  return axis_of(grid, 0).look(cell, WEIGHT, 0, 1.0) * axis_of(grid, 1).look(cell, WEIGHT, 0, 1.0);
}

INLINE auto face_weight(const Grid &grid, const Cell &cell, const Axis &axis, int face = 0) {
  return cell_weight(grid, cell) * axis.conductance(cell, face);
}

INLINE Real flux_divergence(const Grid &grid, const Cell &cell, const Number *fluxes) {
  const auto along = [&](const Axis &axis) LAMBDA {
    const Number *flux = fluxes + axis.component;
    return axis.divergence(cell, cell.load(flux), cell.load(flux, axis.stride));
  };
  return along(axis_of(grid, 0)) + along(axis_of(grid, 1));
}

// Rescales a cell's signal speeds by (smallest width) / (its own width), so that the largest of
// them gives the CFL limit on a stretched grid.
INLINE Values<EXTREMES> rescaled_to_min_width(const Grid &grid, const Cell &cell,
                                              Values<EXTREMES> all) {
  if constexpr (HAS_METRIC) {
    all.of[EXTREMES - 2] =
        all.of[EXTREMES - 2] * axis_of(grid, 0).per_width(cell) * (1.0 / grid.per_dx);
    all.of[EXTREMES - 1] =
        all.of[EXTREMES - 1] * axis_of(grid, 1).per_width(cell) * (1.0 / grid.per_dy);
  }
  return all;
}

// From four cells to the face between them, or from four faces to the cell. The default weight of
// the outer two is that of fourth order for cell means. It amplifies waves of about eight cells by
// 1.4%.
INLINE Real centred(Real far_low, Real low, Real high, Real far_high, double outer = 1.0 / 12) {
  return mul_add(0.5 + outer, low + high, -outer * (far_low + far_high));
}

// Returns that weight for the acceleration, from faces to cells. A wave that a force restores goes
// from the faces to the cells and back in every step, and would grow if that amplified it.
INLINE constexpr double outer_weight(bool has_force) { return has_force ? 1.0 / 24 : 1.0 / 12; }
