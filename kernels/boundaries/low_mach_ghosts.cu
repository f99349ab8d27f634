// Ghost cells of the low-Mach regime's fields. No stencil reads a corner.

#include "background.cuh"
#include "boundaries/kinds.cuh"
#include "metric.cuh"

// Returns whether the boundary prescribes the flux on its face. An inflow always does. A wall does
// so in an impulsive start, because a mirror image would leave the adjacent cells part of their
// normal velocity.
template <class Kind> INLINE bool fixes_flux(Kind condition, bool is_impulsive) {
  return condition.GIVES_VELOCITY || (condition.MIRRORS && is_impulsive);
}

INLINE double extrapolated(const Ghost &ghost, const Number *field) {
  return 2.0 * field[ghost.at + ghost.inward] - field[ghost.at + 2 * ghost.inward];
}

KERNEL(lines, grid)
fill_momentum_ghosts(Grid grid, Table sides, Index is_impulsive, Out<VectorField> momentum,
                     Number *inv_c2) {
  for_both_axes(grid, sides, [=](auto condition, const Ghost &ghost) LAMBDA {
    Number *normal = momentum + ghost.along_y * grid.field_size;
    const bool has_slope = (ghost.along_y ? grid.ny : grid.nx) > 1;
    inv_c2[ghost.at] = inv_c2[ghost.from];
    if (fixes_flux(condition, is_impulsive))
      normal[ghost.at] = has_slope ? extrapolated(ghost, normal) : normal[edge_cell(ghost)];
    else
      normal[ghost.at] = condition.MIRRORS ? -normal[ghost.from] : normal[ghost.from];
  });
}

// Fills the ghost cells so that the force is zero on every face whose flux is prescribed.
KERNEL(lines, grid)
fill_force_ghosts(Grid grid, Table sides, Out<VectorField> force) {
  for_both_axes(grid, sides, [=](auto condition, const Ghost &ghost) LAMBDA {
    Number *normal = force + ghost.along_y * grid.field_size;
    const double opening = fixes_flux(condition, true) ? 0.0 : ghost.given[OPEN_FRACTION];
    normal[ghost.at] = (2.0 * opening - 1.0) * normal[ghost.from];
  });
}

// The background in the cell next to a boundary. Without gravity, all its rows are the same.
struct Beside : BackgroundRow {
  INLINE Beside(const Grid &grid, const double *background_rows, const Ghost &ghost)
      : BackgroundRow(reinterpret_cast<const BackgroundRow *>(
            background_rows)[edge_cell(ghost) / grid.pitch]) {}

  // Returns P / P_background - 1, for a pressure q that is measured from p0.
  INLINE double departure(const Power &to_rho_theta, double q, double p0) const {
    return scalar(to_rho_theta(per_pressure * (q / p0 - perturbation)));
  }
};

// Returns P on an inflow, from the state at the start of the step.
INLINE double inflow_rho_theta(const Grid &grid, const Isentrope &isentrope, const Beside &ref,
                               const Ghost &ghost, double p0_change, const Number *state) {
  const double q = state[edge_cell(ghost) + 3 * grid.field_size];
  return ref.rho_theta *
         ((1.0 + p0_change) + ref.departure(isentrope.to_rho_theta, q, isentrope.p0));
}

// Fills the ghost cells of a low-Mach pressure. Where the flux is prescribed, they get the gradient
// that corrects the `predicted` flux to that value. Boundary pressures are measured from `level`
// and multiplied by `pressure_weight`, and boundary velocities are multiplied by `velocity_weight`.
// With `ignores_inflows`, inflow faces keep their predicted fluxes.
KERNEL(lines, grid)
fill_pressure_ghosts(Grid grid, Table sides, Table relaxed_velocity, const double *background_rows,
                     Optional<const Number *> cut_cells, Gas gas, double tau, double p0_change,
                     double level, double pressure_weight, double velocity_weight,
                     Index ignores_inflows, Index is_impulsive, In<StateField> state,
                     const Number *predicted, const Number *inv_c2, Number *pressure) {
  const Isentrope isentrope(gas);
  for_both_axes(grid, sides, [=](auto condition, const Ghost &ghost) LAMBDA {
    const Index edge = edge_cell(ghost);
    if (!condition.FIXES_PRESSURE && !fixes_flux(condition, is_impulsive)) {
      pressure[ghost.at] = pressure[ghost.from];
      return;
    }
    if (ghost.layer > 0) { // each pair of images has the Dirichlet value as its mean
      const double doubled = pressure[edge - ghost.inward] + pressure[edge];
      pressure[ghost.at] = condition.FIXES_PRESSURE
                               ? doubled - pressure[edge + ghost.layer * ghost.inward]
                               : extrapolated(ghost, pressure);
      return;
    }
    const Beside ref(grid, background_rows, ghost);
    const auto dirichlet = [&]() LAMBDA {
      const double q =
          scalar(by_bernoulli(gas, ghost, relaxed_velocity_on(grid, relaxed_velocity, ghost)).q);
      const double on_face = pressure_weight * (1.0 + p0_change) * ref.exner *
                             ref.departure(isentrope.to_rho_theta, q + (gas.p0 - level), level);
      return 2.0 * on_face - pressure[edge];
    };
    const auto neumann = [&]() LAMBDA {
      const Index face = edge_face(grid, ghost);
      const double aperture = cut_cells ? cut_cells[grid.field_size + face] : 1.0;
      if (!(aperture > 0.0) || (ignores_inflows && condition.GIVES_VELOCITY))
        return double(pressure[edge]);
      double lack = -predicted[face] / aperture;
      if (condition.GIVES_VELOCITY)
        lack += velocity_weight * ghost.crossing_speed() *
                inflow_rho_theta(grid, isentrope, ref, ghost, p0_change, state);
      const double per_gap = scalar(
          axis_of(grid, ghost.along_y).per_gap(single_cell(grid, edge), ghost.outward > 0.0));
      const double response = tau * rho_c2(gas, gas.p0) * ref.rho_theta * per_gap / inv_c2[edge];
      return pressure[edge] - ghost.outward * lack / response;
    };
    // The flux is linear in the ghost value, so a face that is partly a wall takes a blend.
    const double opening = condition.FIXES_PRESSURE ? ghost.given[OPEN_FRACTION] : 0.0;
    pressure[ghost.at] = (opening > 0.0 ? opening * dirichlet() : 0.0) +
                         (opening < 1.0 ? (1.0 - opening) * neumann() : 0.0);
  });
}

// Returns rho / P beyond the floor or the lid, with a limited extrapolation of the slope. A mirror
// image would make a smooth stratification look like an extremum. The limiter would then mix the
// first two rows, and that would feed energy to gravity waves.
INLINE double continued_stratification(const Grid &grid, const Ghost &ghost, const Number *chi) {
  const Index edge = edge_cell(ghost);
  const double image = chi[ghost.from];
  if (grid.ny < 3 && kind_of_side(grid, true, ghost.outward < 0.0) != NEIGHBOUR)
    return image;
  const double near = chi[edge] - chi[edge + ghost.inward],
               far = chi[edge + ghost.inward] - chi[edge + 2 * ghost.inward];
  const double beyond = 2.0 * near - far;
  const double slope = beyond * far > 0.0 ? (fabs(beyond) < fabs(far) ? beyond : far) : 0.0;
  return fmax(image + (2 * ghost.layer + 1) * slope, 0.5 * image);
}

// Fills the ghost cells of rho / P, the velocities and P, along the axes whose bits are in `axes`.
KERNEL(lines, grid)
fill_advected_ghosts(Grid grid, Table sides, const double *background_rows, Gas gas, Index axes,
                     double gravity, double p0_change, In<StateField> state, In<FaceField> fluxes,
                     Out<AdvectedField> advected, Number *rho_theta) {
  const Isentrope isentrope(gas);
  const auto fill = [=](auto condition, const Ghost &ghost) LAMBDA {
    if (condition.GIVES_VELOCITY) {
      rho_theta[ghost.at] = inflow_rho_theta(grid, isentrope, Beside(grid, background_rows, ghost),
                                             ghost, p0_change, state);
      const double p = gas.p0 + state[edge_cell(ghost) + 3 * grid.field_size];
      advected[ghost.at] =
          Inflow::density(ghost, p + p * scalar(isentrope.to_pressure(p0_change))) /
          rho_theta[ghost.at];
      advected[ghost.at + grid.field_size] = ghost.outside_velocity(0);
      advected[ghost.at + 2 * grid.field_size] = ghost.outside_velocity(1);
      return;
    }
    rho_theta[ghost.at] = rho_theta[ghost.from];
    for (Index n = 0; n < 3; ++n) {
      const double value = advected[ghost.from + n * grid.field_size];
      advected[ghost.at + n * grid.field_size] =
          condition.MIRRORS && n == 1 + ghost.along_y ? -value : value;
    }
    if (condition.MIRRORS && ghost.moving)
      advected[ghost.at + (1 + ghost.along_y) * grid.field_size] += 2.0 * ghost.face_speed();
    if (condition.MIRRORS && ghost.along_y && gravity > 0.0)
      advected[ghost.at] = continued_stratification(grid, ghost, advected);
    if (condition.FIXES_PRESSURE && ghost.outward * fluxes[edge_face(grid, ghost)] < 0.0) {
      const Beside ref(grid, background_rows, ghost);
      advected[ghost.at] =
          ref.per_rho_theta * ghost.given[RHO] /
          (1.0 + ref.departure(isentrope.to_rho_theta, ghost.outside_q(gas.p0), gas.p0));
      if (ghost.given[IS_TOTAL_PRESSURE]) // the tangential velocity
        advected[ghost.at + (2 - ghost.along_y) * grid.field_size] =
            ghost.outside_velocity(!ghost.along_y);
    }
  };
  for (int along_y = 0; along_y < 2; ++along_y)
    if (axes >> along_y & 1)
      for_line_ghosts(grid, sides, along_y, false, fill);
}

// Applies the boundary conditions to the faces of a pressure matrix. A Dirichlet value is only half
// a cell away, which doubles the coefficient. A Neumann condition makes it zero.
KERNEL(lines, grid)
close_matrix(Grid grid, Table sides, Number *matrix) {
  for_both_axes(grid, sides, [=](auto condition, const Ghost &ghost) LAMBDA {
    Number &face = matrix[grid.field_size + edge_face(grid, ghost)];
    const bool wraps = kind_of_side(grid, ghost.along_y, false) == PERIODIC &&
                       (ghost.along_y ? grid.ny : grid.nx) > 1;
    if (ghost.layer == 0 && !wraps)
      face = condition.FIXES_PRESSURE ? 2.0 * ghost.given[OPEN_FRACTION] * face : 0.0;
  });
}
