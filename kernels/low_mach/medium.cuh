// What the low-Mach regime's kernels see of gravity, other forces and obstacles.
//
// Pressure is measured from a background in balance, p0 b(y), and P from its b^(1 / gamma). That
// weighs cells and faces as a volume and an area would. A `pressure` plane holds the departure of P
// times b^(1 - 1 / gamma), as the Exner function's is: a uniform one then pushes nothing.

// One row of the background, as gpueuler/background.py lays it out.
struct Layer {
  double excess, per_level; // b - 1 and 1 / b
  double volume, per_volume, exner, per_exner;
  double area;        // of the face below
  double chi;         // rho / P, over p0
  double per_density; // which makes the background's density uniform
  double height;
};

// The bits of a kernel's `kind`. Without either every weight is 1, and costs nothing.
enum MediumKind { HAS_FORCE = 1, HAS_CUTS = 2 };

template <bool FORCED, bool CUT = false> struct Medium {
  static constexpr bool IS_FORCED = FORCED, IS_CUT = CUT;
  const double *layers;
  const double *force; // along x and y, as a pressure gradient with the opposite sign would be
  Index plane, pitch;  // with obstacles, the cuts of bodies/solids.cu follow the force

  INLINE Layer at(Index row) const {
    return FORCED ? reinterpret_cast<const Layer *>(layers)[GHOSTS + row]
                  : Layer{0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0, 0.0};
  }
  // The shares that are gas: of a cell, and of the face below or before the cell that lies `shift`
  // along an axis.
  INLINE Real share(const Cell &cell) const { return CUT ? cell.load(force + 2 * plane) : 1.0; }
  INLINE Real aperture(const Cell &cell, int axis, int shift) const {
    return CUT ? cell.load(force + (3 + axis) * plane, shift * (axis ? pitch : 1)) : 1.0;
  }
  INLINE Real in_gas(const Cell &cell, Real value, Real in_solid = 0.0) const {
    return CUT ? if_above(share(cell), 0.0, value, in_solid) : value;
  }
  INLINE Real area(const Cell &cell, int axis, int shift = 0) const {
    return (axis ? at(cell.row + shift).area : at(cell.row).volume) * aperture(cell, axis, shift);
  }
  // The q that a uniform background would leave.
  INLINE Real departure(Real q, double p0, Index row) const {
    return FORCED ? at(row).per_level * (q - p0 * at(row).excess) : q;
  }
  INLINE Values<EXTREMES> extremes(const Gas &gas, const State &a, Index row) const {
    Values<EXTREMES> all = extremes_of(gas, a);
    if (FORCED) {
      const Real rho = at(row).per_density * a.rho, q = departure(a.q, gas.p0, row);
      all.of[1] = rho, all.of[2] = -rho, all.of[7] = q, all.of[8] = -q;
    }
    return all;
  }
};

template <class Body>
INLINE void in_medium(const Grid &grid, Index kind, const double *layers, const double *force,
                      Body body) {
  if (kind & HAS_CUTS)
    body(Medium<true, true>{layers, force, grid.plane, grid.pitch});
  else if (kind)
    body(Medium<true>{layers, force});
  else
    body(Medium<false>{layers, force});
}
