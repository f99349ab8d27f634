// Ghost cells of the low-Mach regime's planes. None reads a corner. Here `free` sides and outlets
// both hold a pressure.

template <class Body> INLINE void for_both_axes(const Grid &grid, Body body) {
  for_line_ghosts(grid, false, false, body);
  for_line_ghosts(grid, true, false, body);
}

// An inflow fixes the flux on its face, whatever the cells suggest. So does a wall for a start
// that may run into it: a mirror would leave the cells beside it some of their velocity.
INLINE bool fixes_flux(const Ghost &ghost, bool starting) {
  return ghost.kind == INFLOW || (ghost.kind == WALL && starting);
}

INLINE Index edge_cell(const Ghost &ghost) { return ghost.at + (ghost.layer + 1) * ghost.inward; }

// Where a pair of planes holds the side's own face.
INLINE Index edge_face(const Grid &grid, const Ghost &ghost) {
  return edge_cell(ghost) - (ghost.outward > 0.0 ? ghost.inward : 0) + ghost.along_y * grid.plane;
}

INLINE double extrapolated(const Ghost &ghost, const double *plane) {
  return 2.0 * plane[ghost.at + ghost.inward] - plane[ghost.at + 2 * ghost.inward];
}

KERNEL(lines, grid)
fill_momentum_ghosts(Grid grid, Index starting, double *momentum, double *inertia) {
  for_both_axes(grid, [=](const Ghost &ghost) LAMBDA {
    double *normal = momentum + ghost.along_y * grid.plane;
    const bool has_slope = (ghost.along_y ? grid.ny : grid.nx) > 1;
    inertia[ghost.at] = inertia[ghost.from];
    if (fixes_flux(ghost, starting))
      normal[ghost.at] = has_slope ? extrapolated(ghost, normal) : normal[edge_cell(ghost)];
    else
      normal[ghost.at] = ghost.kind == WALL ? -normal[ghost.from] : normal[ghost.from];
  });
}

// Any force is zero on a face whose flux is fixed.
KERNEL(lines, grid)
fill_force_ghosts(Grid grid, double *force) {
  for_both_axes(grid, [=](const Ghost &ghost) LAMBDA {
    double *normal = force + ghost.along_y * grid.plane;
    normal[ghost.at] = fixes_flux(ghost, true) ? -normal[ghost.from] : normal[ghost.from];
  });
}

// The background beside a side. Without forces, `layers` are uniform.
struct Beside : Layer {
  INLINE Beside(const Grid &grid, const double *layers, const Ghost &ghost)
      : Layer(reinterpret_cast<const Layer *>(layers)[edge_cell(ghost) / grid.pitch]) {}

  // The departure of P, for a q that is measured from p0.
  INLINE double departure(const Gas &gas, double q, double p0) const {
    return scalar(Power(1.0 / gas.gamma)(per_level * (q / p0 - excess)));
  }
};

// P on an inflow, from the step's starting state.
INLINE double inflow_volume(const Grid &grid, const Gas &gas, const double *layers,
                            const Ghost &ghost, double p0_change, const double *state) {
  const Beside layer(grid, layers, ghost);
  return layer.volume * ((1.0 + p0_change) +
                         layer.departure(gas, state[edge_cell(ghost) + 3 * grid.plane], gas.p0));
}

// Where the flux is fixed, the ghosts have the slope whose push brings it to that value. Outlets'
// pressures in `given`, and the `ambient` one of free sides, are measured from `level`.
KERNEL(lines, grid)
fill_pressure_ghosts(Grid grid, Index kind, const double *layers, const double *force, Gas gas,
                     double tau, double p0_change, double level, double ambient, Index starting,
                     const double *given, const double *state, const double *fluxes,
                     const double *inertia, double *pressure) {
  for_both_axes(grid, [=](const Ghost &ghost) LAMBDA {
    const Index edge = edge_cell(ghost);
    if (ghost.kind == OUTLET || ghost.kind == FREE) {
      const Beside layer(grid, layers, ghost);
      const double held =
          (1.0 + p0_change) * layer.exner *
          (ghost.kind == FREE
               ? scalar(Power(1.0 / gas.gamma)(ambient / level))
               : layer.departure(gas, given[ghost.given + 3 * ghost.given_stride], level));
      pressure[ghost.at] = 2.0 * held - pressure[edge + ghost.layer * ghost.inward];
    } else if (!fixes_flux(ghost, starting)) {
      pressure[ghost.at] = pressure[ghost.from];
    } else if (ghost.layer > 0) {
      pressure[ghost.at] = extrapolated(ghost, pressure);
    } else {
      const double wanted = ghost.kind == WALL
                                ? 0.0
                                : inflow_volume(grid, gas, layers, ghost, p0_change, state) *
                                      given[ghost.given + (1 + ghost.along_y) * ghost.given_stride];
      const double response = (tau * gas.gamma * gas.p0 * gas.per_mach2) *
                              Beside(grid, layers, ghost).volume *
                              axis_of(grid, ghost.along_y).per_spacing / inertia[edge];
      const Index face = edge_face(grid, ghost);
      const double open = kind & HAS_CUTS ? force[3 * grid.plane + face] : 1.0;
      const double lack = open > 0.0 ? wanted - fluxes[face] / open : 0.0;
      pressure[ghost.at] = pressure[edge] - ghost.outward * lack / response;
    }
  });
}

// Along the axes whose bits are set in `axes`. Gas that a free side draws in has
// `scale` times the rho / P in `outside`, which is laid out as `given` is.
KERNEL(lines, grid)
fill_advected_ghosts(Grid grid, const double *layers, Gas gas, Index axes, double p0_change,
                     double scale, const double *outside, const double *given, const double *state,
                     const double *fluxes, double *advected, double *volume) {
  const auto fill = [=](const Ghost &ghost) LAMBDA {
    const Index normal = 1 + ghost.along_y;
    if (ghost.kind == INFLOW) {
      volume[ghost.at] = inflow_volume(grid, gas, layers, ghost, p0_change, state);
      for (Index n = 0; n < 3; ++n)
        advected[ghost.at + n * grid.plane] =
            given[ghost.given + n * ghost.given_stride] / (n ? 1.0 : volume[ghost.at]);
      return;
    }
    volume[ghost.at] = volume[ghost.from];
    for (Index n = 0; n < 3; ++n) {
      const double value = advected[ghost.from + n * grid.plane];
      advected[ghost.at + n * grid.plane] = ghost.kind == WALL && n == normal ? -value : value;
    }
    if (!(ghost.outward * fluxes[edge_face(grid, ghost)] < 0.0))
      return;
    if (ghost.kind == FREE)
      advected[ghost.at] = scale * outside[ghost.given];
    if (ghost.kind == OUTLET) {
      const Beside layer(grid, layers, ghost);
      const double q = given[ghost.given + 3 * ghost.given_stride];
      advected[ghost.at] =
          layer.per_volume * given[ghost.given] / (1.0 + layer.departure(gas, q, gas.p0));
    }
  };
  if (axes & 1)
    for_line_ghosts(grid, false, false, fill);
  if (axes & 2)
    for_line_ghosts(grid, true, false, fill);
}
