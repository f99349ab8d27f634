// The grid's metric: what the default method's operators may ask of widths and distances. The grid
// is uniform and planar, so each answer folds to a constant, and areas and volumes cancel.

// One axis of the grid. A pair of planes holds one quantity for x and for y.
struct Axis {
  Index stride, plane;      // to the next cell, and to this axis's plane of a pair
  double per_uniform_width; // for the schemes that hold only on a uniform grid
  int number;

  // One over the width of the cell, or of that so many further on.
  INLINE double per_width(const Cell &, int = 0) const { return per_uniform_width; }

  // One over the distance between the two centres beside a face: the cell's low face, or that so
  // many further on.
  INLINE double per_gap(const Cell &, int = 0) const { return per_uniform_width; }

  // One over the distance between the centres before and after the cell.
  INLINE double per_span(const Cell &) const { return 0.5 * per_uniform_width; }

  // What a unit of difference across that face gives to a unit of the cell's volume.
  INLINE double conductance(const Cell &cell, int face) const {
    return per_gap(cell, face) * per_width(cell);
  }

  // What fluxes through the cell's two faces, each for a unit of area, take from a unit of volume.
  INLINE Real divergence(const Cell &cell, Real low, Real high) const {
    return per_width(cell) * (high - low);
  }
};

INLINE Axis axis_of(const Grid &grid, int number) {
  return number ? Axis{grid.pitch, grid.plane, grid.per_dy, 1} : Axis{1, 0, grid.per_dx, 0};
}

// The weights of a cell and of a face in a symmetric matrix: the cell's volume, and the face's area
// over the distance between its centres. Both are over the mean volume of a cell.
INLINE double cell_weight(const Grid &, const Cell &) { return 1.0; }

INLINE double face_weight(const Grid &, const Cell &cell, const Axis &axis, int face = 0) {
  return axis.conductance(cell, face);
}

INLINE Real flux_divergence(const Grid &grid, const Cell &cell, const double *fluxes) {
  const auto along = [&](const Axis &axis) LAMBDA {
    const double *flux = fluxes + axis.plane;
    return axis.divergence(cell, cell.load(flux), cell.load(flux, axis.stride));
  };
  return along(axis_of(grid, 0)) + along(axis_of(grid, 1));
}

// From four cells to the face between them, or from four faces to the cell.
INLINE Real centred(Real far_low, Real low, Real high, Real far_high) {
  return fused(7.0 / 12, low + high, (-1.0 / 12) * (far_low + far_high));
}
