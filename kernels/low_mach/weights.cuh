// The weights of cells and faces in the low-Mach regime, due to the background and to bodies.

#pragma once

#include "background.cuh"
#include "metric.cuh"

constexpr bool IS_FORCED = VARIANT & WITH_FORCE, IS_CUT = VARIANT & WITH_CUT_CELLS;

using LowMachBackground = Background<IS_FORCED>;

// The volume fractions and apertures of cut cells; see bodies/solids.cu for `cut_cells`. `is_cut`
// is either a compile-time constant of the variant, or a flag of the launch.
template <class Switch> struct AperturesBy {
  const Number *cut_cells;
  Index field_size, pitch;
  Switch is_cut;

  INLINE AperturesBy(const Grid &grid, const Number *cut_cells, Switch is_cut = {})
      : cut_cells(cut_cells), field_size(grid.field_size), pitch(grid.pitch), is_cut(is_cut) {}

  INLINE Real volume_fraction(const Cell &cell) const {
    return is_cut ? cell.load(cut_cells) : 1.0;
  }

  // Returns the aperture of the low face of the cell that lies `shift` along an axis.
  INLINE Real of_face(const Cell &cell, int axis, int shift = 0) const {
    return is_cut ? cell.load(cut_cells + (1 + axis) * field_size, shift * (axis ? pitch : 1))
                  : 1.0;
  }

  INLINE Real if_open(const Cell &cell, int axis, int shift, Real yes, Real no) const {
    return is_cut ? if_above(of_face(cell, axis, shift), 0.0, yes, no) : yes;
  }

  INLINE Real in_gas(const Cell &cell, Real value, Real in_solid = 0.0) const {
    return is_cut ? if_above(volume_fraction(cell), 0.0, value, in_solid) : value;
  }

  // Returns value(way) of the neighbour at way = -1 or +1, or value(0) if a wall lies between them.
  template <class Value>
  INLINE Real beside(const Cell &cell, int axis, int way, Value value) const {
    return is_cut ? if_open(cell, axis, way > 0, value(way), value(0)) : value(way);
  }

  // Returns the central difference f(+1) - f(-1), with a zero gradient at walls.
  INLINE Real rise(const Cell &cell, const Axis &axis, const Number *field) const {
    const auto value = [&](int n) LAMBDA { return cell.load(field, n * axis.stride); };
    return beside(cell, axis.number, 1, value) - beside(cell, axis.number, -1, value);
  }
};

struct ByVariant {
  INLINE operator bool() const { return IS_CUT; }
};
using Apertures = AperturesBy<ByVariant>;
using AnyApertures = AperturesBy<bool>;

// Returns a face's aperture times the background's P there.
INLINE Real face_area(const LowMachBackground &background, const Apertures &apertures,
                      const Cell &cell, int axis, int shift = 0) {
  return (axis ? background.at(cell.row + shift).area : background.at(cell.row).rho_theta) *
         apertures.of_face(cell, axis, shift);
}
