// The force on a body, from the momentum budget of a control volume around it:
//
// force = flux in through its surface + body forces - rate of change of its momentum.
//
// The table `control_volume` has a column for each cell in it, and for each face on its surface.
// `losses` accumulates the budget in the same columns, with one row for x and one for y. On a
// moving grid a third row has the moment rho (u - w) x u, which the arms of those two leave out.

#include "diffusion/operator.cuh"
#include "low_mach/advection.cuh"

struct ControlEntry {
  enum Row { PLACE, AXIS, WEIGHT, IS_WIDE };
  static constexpr int CELL = 2; // the value of AXIS that marks a cell
  Cell cell;                     // for a face, the cell whose low face it is
  int axis;
  // A cell's gas volume, or a face's full area (negative where the axis points outwards).
  double weight;
  bool is_wide; // whether both cells on each side of the face are uncut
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
INLINE void for_band(const Grid &grid, const Sums &sums, Table control_volume, Index axes,
                     Number *losses, Body body) {
  for_points(sums.count, 1, [=](Index entry, Index) LAMBDA {
    const auto row = [&](int n) LAMBDA { return control_volume[n * sums.count + entry]; };
    const int axis = int(row(ControlEntry::AXIS));
    if (axes >> axis & 1)
      body(ControlEntry{single_cell(grid, Index(row(ControlEntry::PLACE))), axis,
                        row(ControlEntry::WEIGHT), row(ControlEntry::IS_WIDE) > 0.0, losses + entry,
                        sums.count});
  });
}

// Adds the momentum flux of one low-Mach advection sweep of length `dt`, times `weight`.
KERNEL(entries, sums)
add_advected_losses(Grid grid, Sums sums, Table control_volume, const Number *cut_cells, Index axes,
                    double dt, double weight, In<FaceField> fluxes, In<AdvectedField> advected,
                    const Number *rho_theta, Number *losses) {
  for_band(grid, sums, control_volume, axes, losses, [=](const ControlEntry &face) LAMBDA {
    const AdvectedFlux flux =
        advected_flux({grid, cut_cells, true}, face.cell, axis_of(grid, face.axis), dt, fluxes,
                      advected, rho_theta);
    face.add(weight * dt, flux.u, flux.v);
  });
}

// Adds the impulse of a low-Mach stage's `pressure` over `dt`. Its ghost cells must be filled.
KERNEL(entries, sums)
add_pressure_losses(Grid grid, Sums sums, Table control_volume, Gas gas,
                    const double *background_rows, const Number *cut_cells, double dt,
                    double gravity, double p0_change, Index has_force, In<StateField> state,
                    const Number *pressure, Number *losses) {
  const Isentrope isentrope(gas);
  for_band(grid, sums, control_volume, 3, losses, [=](const ControlEntry &face) LAMBDA {
    const Axis axis = axis_of(grid, face.axis);
    const Cell &cell = face.cell;
    const auto ref = [&](int n) LAMBDA {
      return Background<true>{background_rows}.at(cell.row + n * axis.number);
    };
    const auto departure = [&](int n) LAMBDA {
      const Real solved = ref(n).per_exner * cell.load(pressure, n * axis.stride);
      return (1.0 + ref(n).perturbation) *
             isentrope.to_pressure((1.0 / (1.0 + p0_change)) * solved);
    };
    Real q = face.is_wide ? centred(departure(-2), departure(-1), departure(0), departure(1),
                                    outer_weight(has_force))
                          : 0.5 * (departure(-1) + departure(0));
    q = (gas.p0 * gas.per_mach2) * (q + 0.5 * (ref(-1).perturbation + ref(0).perturbation));
    // On the bottom and top boundaries, the background is that of the adjacent cell. Add the weight
    // of the half cell between them.
    const bool is_floor = cell.row == 0 && grid.south != NEIGHBOUR,
               is_lid = cell.row == grid.ny && grid.north != NEIGHBOUR;
    if (axis.number && (is_floor || is_lid))
      q = q + (is_floor ? 0.5 : -0.5) * gravity * cell.load(state, -is_lid * grid.pitch) /
                  axis.per_width(cell, -is_lid);
    face.add_turned(dt, cell.load(cut_cells + grid.field_size + axis.component) * q, 0.0);
  });
}

// Adds the impulse of the viscous stress over `dt`. The ghost cells of `fields` must be filled.
KERNEL(entries, sums)
add_diffusive_losses(Grid grid, Gas gas, Diffusive d, const Number *cut_cells,
                     Optional<const Number *> conductors, const Number *frozen, Sums sums,
                     Table control_volume, double dt, In<DiffusedField> fields, Number *losses) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  for_band(grid, sums, control_volume, 3, losses, [=](const ControlEntry &face) LAMBDA {
    const DiffusiveFlux flux = diffusion.flux(face.cell, fields, face.axis, 0);
    face.add_turned(-dt, flux.normal, flux.shear);
  });
}

// Closes the budget of the step from `before` to `after`, with the body forces and the change of
// momentum. Then relaxes `means` towards this step's rates, by the factor `under_relaxation`.
// A moving grid has turned by twice `half_turn` during the step.
KERNEL(entries, sums)
end_losses(Grid grid, Sums sums, Table control_volume, double dt, double under_relaxation,
           double half_turn, double gravity, Index conserved,
           Optional<In<VectorField>> accelerations, In<StateField> before, In<StateField> after,
           Number *losses, Number *means) {
  for_band(grid, sums, control_volume, 7, losses, [=](const ControlEntry &entry) LAMBDA {
    if (entry.axis == ControlEntry::CELL) {
      const State a = load_state(grid, entry.cell, before), b = load_state(grid, entry.cell, after);
      const auto given = [&](int n) LAMBDA {
        return accelerations ? entry.cell.load(accelerations + n * grid.field_size) : Real(0.0);
      };
      const Real rho = 0.5 * (a.rho + b.rho);
      entry.add(dt, rho * given(0), rho * (given(1) - gravity));
      State lost = conserved ? a - b : a.rho * a - b.rho * b;
      if (half_turn != 0.0) { // both momenta are taken along the axes of mid-step
        const State sum = conserved ? a + b : a.rho * a + b.rho * b;
        const double cosine = cos(half_turn), sine = sin(half_turn);
        lost = {0.0, cosine * lost.u + sine * sum.v, cosine * lost.v - sine * sum.u, 0.0};
      }
      entry.add(1.0, lost.u, lost.v);
      if (grid.motion) {
        const State mean = (conserved ? 0.5 / rho : Real(0.5)) * (a + b);
        const State relative = MovingGrid{grid}.relative(entry.cell, mean);
        entry.losses[2 * sums.count] =
            dt * entry.weight * scalar(rho * (relative.u * mean.v - relative.v * mean.u));
      }
    }
    Number *mean = means + (entry.losses - losses);
    for (int n = 0; n < (grid.motion ? 3 : 2); ++n)
      mean[n * sums.count] +=
          under_relaxation * (entry.losses[n * sums.count] / dt - mean[n * sums.count]);
  });
}
