// The low-Mach regime's pressure, and its force.
//
// P = (p / p0)^(1 / gamma) is conserved like a density. A `pressure` plane holds P - 1, less any
// uniform p0_change. An `inertia` plane holds rho p0 / p, so that the stiffness gamma p0 / mach^2
// over it is the square of the sound speed. A pair of planes holds one quantity for x and for y.

// (1 + x)^exponent - 1 by its series, which keeps the digits of a tiny x. The regime ends before
// |x| passes 0.11, where the error is 1e-12.
struct Power {
  static constexpr int TERMS = 9;
  double terms[TERMS];

  INLINE explicit Power(double exponent) {
    terms[0] = exponent;
    UNROLL
    for (int n = 1; n < TERMS; ++n)
      terms[n] = terms[n - 1] * (exponent - n) * (1.0 / (n + 1));
  }
  INLINE Real operator()(Real x) const {
    Real sum = terms[TERMS - 1];
    UNROLL
    for (int n = TERMS - 2; n >= 0; --n)
      sum = fused(sum, x, terms[n]);
    return sum * x;
  }
};

// P - 1 from q, and p / p0 - 1 from that.
struct PressureLaw {
  Power root, power;
  double p0, per_p0;

  INLINE explicit PressureLaw(const Gas &gas)
      : root(1.0 / gas.gamma), power(gas.gamma), p0(gas.p0), per_p0(1.0 / gas.p0) {}
  INLINE Real excess(Real q) const { return root(per_p0 * q); }
  template <class M>
  INLINE Real excess(const Grid &grid, const M &medium, const Cell &cell,
                     const double *state) const {
    return excess(medium.departure(cell.load(state + 3 * grid.plane), p0, cell.row));
  }
};

struct Axis {
  Index stride, plane; // to the next cell, and to this axis's plane of a pair
  double per_spacing;
  int number;
};

INLINE Axis axis_of(const Grid &grid, int number) {
  return number ? Axis{grid.pitch, grid.plane, grid.per_dy, 1} : Axis{1, 0, grid.per_dx, 0};
}

INLINE Real flux_divergence(const Grid &grid, const Cell &cell, const double *fluxes) {
  return grid.per_dx * (cell.load(fluxes, 1) - cell.load(fluxes)) +
         grid.per_dy *
             (cell.load(fluxes + grid.plane, grid.pitch) - cell.load(fluxes + grid.plane));
}

// From four cells to the face between them, or from four faces to the cell.
INLINE Real centred(Real far_low, Real low, Real high, Real far_high) {
  return fused(7.0 / 12, low + high, (-1.0 / 12) * (far_low + far_high));
}

// The rate at which pressure and any force change the flux of P, for each area. A cell takes it
// from its faces: its own grad(p) / rho would be unstable at a jump in density.
template <class M> struct Push {
  const M medium;
  const double *pressure, *inertia;
  double stiffness;

  INLINE Push(const Gas &gas, const M &medium, const double *pressure, const double *inertia)
      : medium(medium), pressure(pressure), inertia(inertia),
        stiffness(gas.gamma * gas.p0 * gas.per_mach2) {}

  // On the faces below and above the cell that lies `shift` along the axis. They share a division.
  INLINE Pair<Real, Real> on_faces(const Cell &cell, const Axis &axis, int shift) const {
    const Index at = shift * axis.stride, below = at - axis.stride, above = at + axis.stride;
    const Real own = cell.load(pressure, at), own_inertia = cell.load(inertia, at);
    const Real low = own_inertia + cell.load(inertia, below),
               high = own_inertia + cell.load(inertia, above);
    if constexpr (M::IS_FORCED) {
      const double *force = medium.force + axis.plane, slope = 2.0 * stiffness * axis.per_spacing;
      const Real own_force = cell.load(force, at), per_both = reciprocal(low * high);
      return {(per_both * high) * fused(slope, cell.load(pressure, below) - own,
                                        own_force + cell.load(force, below)),
              (per_both * low) * fused(slope, own - cell.load(pressure, above),
                                       own_force + cell.load(force, above))};
    }
    const Real scale = (2.0 * stiffness * axis.per_spacing) * reciprocal(low * high);
    return {(scale * high) * (cell.load(pressure, below) - own),
            (scale * low) * (own - cell.load(pressure, above))};
  }

  // On the cell's low face, and on the cell.
  INLINE Pair<Real, Real> on_face_and_cell(const Cell &cell, const Axis &axis) const {
    const auto below = on_faces(cell, axis, -1), above = on_faces(cell, axis, 1);
    if constexpr (M::IS_CUT) { // a far face counts as far as it is open
      const auto far = [&](Real push, Real near, int shift) LAMBDA {
        return fused(medium.aperture(cell, axis.number, shift), push - near, near);
      };
      return {below.second,
              medium.share(cell) * centred(far(below.first, below.second, -1), below.second,
                                           above.first, far(above.second, above.first, 2))};
    }
    return {below.second, centred(below.first, below.second, above.first, above.second)};
  }
};
