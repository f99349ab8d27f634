// Ghost cells of the low-Mach regime's planes. None reads a corner.

#include "background.cuh"
#include "boundaries/kinds.cuh"
#include "metric.cuh"

// An inflow fixes the flux on its face, whatever the cells suggest. So does a wall for a start
// that may run into it: a mirror would leave the cells beside it some of their velocity.
template <class Kind> INLINE bool fixes_flux(Kind condition, bool starting) {
  return condition.GIVES_VELOCITY || (condition.MIRRORS && starting);
}

INLINE double extrapolated(const Ghost &ghost, const Number *plane) {
  return 2.0 * plane[ghost.at + ghost.inward] - plane[ghost.at + 2 * ghost.inward];
}

KERNEL(lines, grid)
fill_momentum_ghosts(Grid grid, Table sides, Index starting, Number *momentum, Number *inertia) {
  for_both_axes(grid, sides, [=](auto condition, const Ghost &ghost) LAMBDA {
    Number *normal = momentum + ghost.along_y * grid.plane;
    const bool has_slope = (ghost.along_y ? grid.ny : grid.nx) > 1;
    inertia[ghost.at] = inertia[ghost.from];
    if (fixes_flux(condition, starting))
      normal[ghost.at] = has_slope ? extrapolated(ghost, normal) : normal[edge_cell(ghost)];
    else
      normal[ghost.at] = condition.MIRRORS ? -normal[ghost.from] : normal[ghost.from];
  });
}

// Any force is zero on a face whose flux is fixed.
KERNEL(lines, grid)
fill_force_ghosts(Grid grid, Table sides, Number *force) {
  for_both_axes(grid, sides, [=](auto condition, const Ghost &ghost) LAMBDA {
    Number *normal = force + ghost.along_y * grid.plane;
    const double opening = fixes_flux(condition, true) ? 0.0 : ghost.given[OPENING];
    normal[ghost.at] = (2.0 * opening - 1.0) * normal[ghost.from];
  });
}

// The background beside a side. Without gravity, `layers` are uniform.
struct Beside : Layer {
  INLINE Beside(const Grid &grid, const double *layers, const Ghost &ghost)
      : Layer(reinterpret_cast<const Layer *>(layers)[edge_cell(ghost) / grid.pitch]) {}

  // The departure of P, for a q that is measured from p0.
  INLINE double departure(const Power &root, double q, double p0) const {
    return scalar(root(per_level * (q / p0 - excess)));
  }
};

// P on an inflow, from the step's starting state.
INLINE double inflow_volume(const Grid &grid, const Isentrope &isentrope, const Beside &layer,
                            const Ghost &ghost, double p0_change, const Number *state) {
  const double q = state[edge_cell(ghost) + 3 * grid.plane];
  return layer.volume * ((1.0 + p0_change) + layer.departure(isentrope.root, q, isentrope.p0));
}

// Where the flux is fixed, the ghosts have the slope whose push brings it to that value. The sides'
// pressures are measured from `level`. They count `of_pressures` times, and the sides' velocities
// `of_velocities` times. If it `ignores_inflows`, their faces keep the fluxes that they have.
KERNEL(lines, grid)
fill_pressure_ghosts(Grid grid, Table sides, Table lagging, const double *layers, Index is_cut,
                     const Number *cuts, Gas gas, double tau, double p0_change, double level,
                     double of_pressures, double of_velocities, Index ignores_inflows,
                     Index starting, const Number *state, const Number *fluxes,
                     const Number *inertia, Number *pressure) {
  const Isentrope isentrope(gas);
  for_both_axes(grid, sides, [=](auto condition, const Ghost &ghost) LAMBDA {
    const Index edge = edge_cell(ghost);
    if (!condition.HOLDS_PRESSURE && !fixes_flux(condition, starting)) {
      pressure[ghost.at] = pressure[ghost.from];
      return;
    }
    if (ghost.layer > 0) { // around a Dirichlet value, each pair of images has that for its mean
      const double doubled = pressure[edge - ghost.inward] + pressure[edge];
      pressure[ghost.at] = condition.HOLDS_PRESSURE
                               ? doubled - pressure[edge + ghost.layer * ghost.inward]
                               : extrapolated(ghost, pressure);
      return;
    }
    const Beside layer(grid, layers, ghost);
    const auto dirichlet = [&]() LAMBDA {
      const double q = scalar(by_bernoulli(gas, ghost, lagging_on(grid, lagging, ghost)).q);
      const double held = of_pressures * (1.0 + p0_change) * layer.exner *
                          layer.departure(isentrope.root, q + (gas.p0 - level), level);
      return 2.0 * held - pressure[edge];
    };
    const auto neumann = [&]() LAMBDA {
      const Index face = edge_face(grid, ghost);
      const double aperture = is_cut ? cuts[grid.plane + face] : 1.0;
      if (!(aperture > 0.0) || (ignores_inflows && condition.GIVES_VELOCITY))
        return double(pressure[edge]);
      double lack = -fluxes[face] / aperture;
      if (condition.GIVES_VELOCITY)
        lack += of_velocities * ghost.given[U + ghost.along_y] *
                inflow_volume(grid, isentrope, layer, ghost, p0_change, state);
      const double per_gap = scalar(
          axis_of(grid, ghost.along_y).per_gap(single_cell(grid, edge), ghost.outward > 0.0));
      const double response = tau * stiffness(gas, gas.p0) * layer.volume * per_gap / inertia[edge];
      return pressure[edge] - ghost.outward * lack / response;
    };
    // The flux is linear in the ghost, so a face that is partly wall takes a blend.
    const double opening = condition.HOLDS_PRESSURE ? ghost.given[OPENING] : 0.0;
    pressure[ghost.at] = (opening > 0.0 ? opening * dirichlet() : 0.0) +
                         (opening < 1.0 ? (1.0 - opening) * neumann() : 0.0);
  });
}

// Of rho / P, the velocities and P, along the axes whose bits are set in `axes`.
KERNEL(lines, grid)
fill_advected_ghosts(Grid grid, Table sides, const double *layers, Gas gas, Index axes,
                     double p0_change, const Number *state, const Number *fluxes, Number *advected,
                     Number *volume) {
  const Isentrope isentrope(gas);
  const auto fill = [=](auto condition, const Ghost &ghost) LAMBDA {
    if (condition.GIVES_VELOCITY) {
      volume[ghost.at] =
          inflow_volume(grid, isentrope, Beside(grid, layers, ghost), ghost, p0_change, state);
      const double p = gas.p0 + state[edge_cell(ghost) + 3 * grid.plane];
      advected[ghost.at] =
          Inflow::density(ghost, p + p * scalar(isentrope.power(p0_change))) / volume[ghost.at];
      advected[ghost.at + grid.plane] = ghost.given[U];
      advected[ghost.at + 2 * grid.plane] = ghost.given[V];
      return;
    }
    volume[ghost.at] = volume[ghost.from];
    for (Index n = 0; n < 3; ++n) {
      const double value = advected[ghost.from + n * grid.plane];
      advected[ghost.at + n * grid.plane] =
          condition.MIRRORS && n == 1 + ghost.along_y ? -value : value;
    }
    if (condition.HOLDS_PRESSURE && ghost.outward * fluxes[edge_face(grid, ghost)] < 0.0) {
      const Beside layer(grid, layers, ghost);
      advected[ghost.at] = layer.per_volume * ghost.given[RHO] /
                           (1.0 + layer.departure(isentrope.root, ghost.outside_q(gas.p0), gas.p0));
      if (ghost.given[PAYS]) // the tangential velocity
        advected[ghost.at + (2 - ghost.along_y) * grid.plane] = ghost.given[V - ghost.along_y];
    }
  };
  for (int along_y = 0; along_y < 2; ++along_y)
    if (axes >> along_y & 1)
      for_line_ghosts(grid, sides, along_y, false, fill);
}

// The faces of a pressure matrix that lie on the sides. A Dirichlet value is only half a cell away,
// and across a Neumann condition nothing acts.
KERNEL(lines, grid)
close_matrix(Grid grid, Table sides, Number *matrix) {
  for_both_axes(grid, sides, [=](auto condition, const Ghost &ghost) LAMBDA {
    Number &face = matrix[grid.plane + edge_face(grid, ghost)];
    const bool wraps = kind_of_side(grid, ghost.along_y, false) == PERIODIC &&
                       (ghost.along_y ? grid.ny : grid.nx) > 1;
    if (ghost.layer == 0 && !wraps)
      face = condition.HOLDS_PRESSURE ? 2.0 * ghost.given[OPENING] * face : 0.0;
  });
}
