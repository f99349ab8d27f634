// The force on a body, as the momentum that the gas in a band around it loses: what the scheme's
// fluxes bring through the band's edge, and what pulls on it, less what the band gains.
//
// The `band` has a column for each of its cells, and for each face on its edge. `losses` has two
// rows with the same columns, for x and for y.

#include "diffusion/operator.cuh"
#include "low_mach/advection.cuh"

struct BandEntry {
  enum Row { PLACE, AXIS, WEIGHT, IS_WIDE };
  static constexpr int CELL = 2; // in the place of a face's axis
  Cell cell;                     // for a face, that whose low face it is
  int axis;
  double weight; // a cell's volume of gas; or a whole face's area, which is negative on the way out
  bool is_wide;  // whether the two cells on either side of a face are whole
  Number *losses;
  Index stride;

  INLINE void add(double time, Real along_x, Real along_y) const {
    losses[0] += time * weight * scalar(along_x), losses[stride] += time * weight * scalar(along_y);
  }

  INLINE void add_turned(double time, Real normal, Real tangential) const {
    add(time, axis ? tangential : normal, axis ? normal : tangential);
  }
};

// Calls body(entry) on the entries whose AXIS has its bit set in `axes`.
template <class Body>
INLINE void for_band(const Grid &grid, const Sums &sums, Table band, Index axes, Number *losses,
                     Body body) {
  for_points(sums.count, 1, [=](Index entry, Index) LAMBDA {
    const auto row = [&](int n) LAMBDA { return band[n * sums.count + entry]; };
    const int axis = int(row(BandEntry::AXIS));
    if (axes >> axis & 1)
      body(BandEntry{single_cell(grid, Index(row(BandEntry::PLACE))), axis, row(BandEntry::WEIGHT),
                     row(BandEntry::IS_WIDE) > 0.0, losses + entry, sums.count});
  });
}

// From a low-Mach sweep of `dt`, which counts `weight` times.
KERNEL(entries, sums)
add_advected_losses(Grid grid, Sums sums, Table band, const Number *cuts, Index axes, double dt,
                    double weight, const Number *fluxes, const Number *advected,
                    const Number *volume, Number *losses) {
  for_band(grid, sums, band, axes, losses, [=](const BandEntry &face) LAMBDA {
    const AdvectedFlux flux = advected_flux({grid, cuts, true}, face.cell, axis_of(grid, face.axis),
                                            dt, fluxes, advected, volume);
    face.add(weight * dt, flux.u, flux.v);
  });
}

// From a low-Mach stage's `pressure`, with its ghosts, which acts for `dt`.
KERNEL(entries, sums)
add_pressure_losses(Grid grid, Sums sums, Table band, Gas gas, const double *layers,
                    const Number *cuts, double dt, double gravity, double p0_change,
                    const Number *state, const Number *pressure, Number *losses) {
  const Isentrope isentrope(gas);
  for_band(grid, sums, band, 3, losses, [=](const BandEntry &face) LAMBDA {
    const Axis axis = axis_of(grid, face.axis);
    const Cell &cell = face.cell;
    const auto layer = [&](int n) LAMBDA {
      return Background<true>{layers}.at(cell.row + n * axis.number);
    };
    const auto departure = [&](int n) LAMBDA {
      const Real solved = layer(n).per_exner * cell.load(pressure, n * axis.stride);
      return (1.0 + layer(n).excess) * isentrope.power((1.0 / (1.0 + p0_change)) * solved);
    };
    Real q = face.is_wide ? centred(departure(-2), departure(-1), departure(0), departure(1))
                          : 0.5 * (departure(-1) + departure(0));
    q = (gas.p0 * gas.per_mach2) * (q + 0.5 * (layer(-1).excess + layer(0).excess));
    // The background of the floor and the lid is that of the cells beside them.
    const bool is_floor = cell.row == 0 && grid.south != NEIGHBOUR,
               is_lid = cell.row == grid.ny && grid.north != NEIGHBOUR;
    if (axis.number && (is_floor || is_lid))
      q = q + (is_floor ? 0.5 : -0.5) * gravity * cell.load(state, -is_lid * grid.pitch) /
                  axis.per_width(cell, -is_lid);
    face.add_turned(dt, cell.load(cuts + grid.plane + axis.plane) * q, 0.0);
  });
}

// From diffused planes, with their ghosts, whose friction acts for `dt`.
KERNEL(entries, sums)
add_diffusive_losses(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *conductors,
                     const Number *frozen, Sums sums, Table band, double dt, const Number *planes,
                     Number *losses) {
  const DiffusionOperator diffusion{grid, gas, d, cuts, conductors, frozen};
  for_band(grid, sums, band, 3, losses, [=](const BandEntry &face) LAMBDA {
    const DiffusiveFlux flux = diffusion.flux(face.cell, planes, face.axis, 0);
    face.add_turned(-dt, flux.normal, flux.shear);
  });
}

// After a step from the state `before` to that `after`. The `means` move by the share
// `renewal` towards this step's rates of loss.
KERNEL(entries, sums)
end_losses(Grid grid, Sums sums, Table band, double dt, double renewal, double gravity,
           Index conserved, Index accelerated, const Number *accelerations, const Number *before,
           const Number *after, Number *losses, Number *means) {
  for_band(grid, sums, band, 7, losses, [=](const BandEntry &entry) LAMBDA {
    if (entry.axis == BandEntry::CELL) {
      const State a = load_state(grid, entry.cell, before), b = load_state(grid, entry.cell, after);
      const auto given = [&](int n) LAMBDA {
        return accelerated ? entry.cell.load(accelerations + n * grid.plane) : Real(0.0);
      };
      const Real rho = 0.5 * (a.rho + b.rho);
      entry.add(dt, rho * given(0), rho * (given(1) - gravity));
      const State lost = conserved ? a - b : a.rho * a - b.rho * b;
      entry.add(1.0, lost.u, lost.v);
    }
    Number *mean = means + (entry.losses - losses);
    UNROLL
    for (int n = 0; n < 2; ++n)
      mean[n * sums.count] += renewal * (entry.losses[n * sums.count] / dt - mean[n * sums.count]);
  });
}
