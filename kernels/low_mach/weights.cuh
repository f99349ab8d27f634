// The weights of cells and faces in the low-Mach regime: the background's, and the bodies'.

// The bits of a low-Mach kernel's variant.
enum LowMachVariant { HAS_FORCE = 1, HAS_CUTS = 2 };
constexpr bool IS_FORCED = VARIANT & HAS_FORCE, IS_CUT = VARIANT & HAS_CUTS;

using LowMachBackground = Background<IS_FORCED>;

// The parts of cells and faces that bodies leave to the gas. See bodies/solids.cu for the `cuts`.
struct Apertures {
  const double *cuts;
  Index plane, pitch;

  INLINE Apertures(const Grid &grid, const double *cuts)
      : cuts(cuts), plane(grid.plane), pitch(grid.pitch) {}

  INLINE Real volume_fraction(const Cell &cell) const { return IS_CUT ? cell.load(cuts) : 1.0; }

  // Of the low face of the cell that lies `shift` along an axis.
  INLINE Real of_face(const Cell &cell, int axis, int shift = 0) const {
    return IS_CUT ? cell.load(cuts + (1 + axis) * plane, shift * (axis ? pitch : 1)) : 1.0;
  }

  INLINE Real in_gas(const Cell &cell, Real value, Real in_solid = 0.0) const {
    return IS_CUT ? if_above(volume_fraction(cell), 0.0, value, in_solid) : value;
  }
};

// The weight of the same face.
INLINE Real face_area(const LowMachBackground &background, const Apertures &apertures,
                      const Cell &cell, int axis, int shift = 0) {
  return (axis ? background.at(cell.row + shift).area : background.at(cell.row).volume) *
         apertures.of_face(cell, axis, shift);
}
