// The diffusion kernels of both regimes: ghost cells, the stiffness, and the heat from bodies.

#include "boundaries/ghost.cuh"
#include "diffusion/operator.cuh"

// On a moving grid the fields hold relative velocities, but the conditions on a face that is not a
// wall refer to absolute ones. Returns what that adds to component n of the ghost cell whose
// numbers are `beyond` along the axis, and `along` along the side.
INLINE double of_moving_face(const Grid &grid, const BoundaryData &given, int axis, Index beyond,
                             Index along, int n) {
  const MovingGrid now{grid};
  const auto of_grid = [&](Index inward) LAMBDA {
    return now.velocity_at(n, now.position(1 - n, n == axis ? along : beyond + inward));
  };
  const double weight = 2.0 * given[FIXED_WEIGHTS + n];
  const double turned = now.from_fixed_axes(n, given[0], given[1]) - given[n];
  return weight * turned + (1.0 - weight) * of_grid(beyond < 0 ? 1 : -1) - of_grid(0);
}

// Fills one layer of ghost cells, with corners, for u, v and the temperature. With `is_frozen`, the
// field is the first three frozen components, and a ghost takes the boundary value itself. Boundary
// data are multiplied by `boundary_weight`.
KERNEL(lines, grid)
fill_diffusion_ghosts(Grid grid, Gas gas, Diffusive d, const Number *frozen, Index is_frozen,
                      Table dirichlet, double boundary_weight, Out<DiffusedField> fields) {
  const DiffusionOperator diffusion{grid, gas, d, nullptr, nullptr, frozen};
  const bool holds_energy = d.holds_energy && !is_frozen;
  for_points(given_length(grid) - 2 * GHOSTS + 2, 4, [=](Index place, Index side) LAMBDA {
    const Index along = place - 1, across = side % 2 ? (side < 2 ? grid.nx : grid.ny) : -1;
    const Index at[2] = {side < 2 ? across : along, side < 2 ? along : across};
    if ((side < 2 ? along < 0 || along >= grid.ny : along > grid.nx) ||
        kind_of_side(grid, side / 2, side % 2) == NEIGHBOUR)
      return;
    const auto inside = [&](int axis) LAMBDA {
      const Index count = axis ? grid.ny : grid.nx,
                  wraps = kind_of_side(grid, axis, false) == PERIODIC;
      return at[axis] < 0       ? wraps * (count - 1)
             : at[axis] < count ? at[axis]
                                : !wraps * (count - 1);
    };
    const Index from = index_of(grid, inside(0), inside(1)), to = index_of(grid, at[0], at[1]);
    Values<3, double> own{
        {fields[from], fields[from + grid.field_size], fields[from + 2 * grid.field_size]}};
    const Cell edge = single_cell(grid, from);
    const double h = own.of[2];
    bool is_image = true; // a plain image must have the same bits as another rank's row would
    if (holds_energy)
      own.of[2] = scalar(diffusion.temperature_of(edge, Diffused{own.of[0], own.of[1], own.of[2]}));
    // Applies the condition of the boundary that the ghost lies beyond along one axis, if any.
    const auto reflected = [&](Values<3, double> a, int axis, bool is_second) LAMBDA {
      if (at[axis] >= 0 && at[axis] < (axis ? grid.ny : grid.nx))
        return a;
      const bool high = at[axis] >= 0;
      const BoundaryData given =
          given_on(grid, dirichlet, 2 * axis + high, at[1 - axis], DIRICHLET_ROWS);
      UNROLL
      for (int n = 0; n < 3; ++n) {
        const double weight = (is_frozen ? n == TEMPERATURE : 2.0) * given[FIXED_WEIGHTS + n];
        if (weight > 0.0)
          a.of[n] = weight * boundary_weight * given[n] + (1.0 - weight) * a.of[n],
          is_image = false;
      }
      if (grid.motion && !is_frozen && given[HAS_GAS_BEYOND] > 0.0) {
        const Index along = is_second ? at[1 - axis] : inside(1 - axis);
        UNROLL
        for (int n = 0; n < 2; ++n)
          a.of[n] += boundary_weight * of_moving_face(grid, given, axis, at[axis], along, n);
        is_image = false;
      }
      if (!is_frozen && given[HEAT_FLUX] != 0.0) { // impose the gradient that conducts this flux
        const Coefficients c = diffusion.coefficients(edge, axis_of(grid, axis), high);
        const Real conductivity =
            c.conductivity -
            (d.holds_energy * d.constant) * diffusion.times(CONSTANT_RATIO, edge, c.eddy);
        a.of[2] += boundary_weight * scalar(diffusion.normalised(edge, given[HEAT_FLUX])) /
                   scalar(conductivity * axis_of(grid, axis).per_gap(edge, high));
        is_image = false;
      }
      return a;
    };
    // In a corner the two conditions may disagree. The mean of both orders favours neither axis.
    const Values<3, double> x_first = reflected(reflected(own, 0, false), 1, true);
    const bool is_corner = side >= 2 && (along < 0 || along == grid.nx);
    const Values<3, double> y_first =
        is_corner ? reflected(reflected(own, 1, false), 0, true) : x_first;
    double values[3];
    UNROLL
    for (int n = 0; n < 3; ++n)
      values[n] = 0.5 * (x_first.of[n] + y_first.of[n]);
    if (holds_energy)
      values[2] = is_image ? h
                           : d.heat_capacity * values[2] *
                                     scalar(diffusion.times(CAPACITY_RATIO, edge, 1.0)) +
                                 scalar(kinetic(gas, values[0], values[1]));
    UNROLL
    for (int n = 0; n < 3; ++n)
      fields[to + n * grid.field_size] = values[n];
  });
}

constexpr double NORMAL_STRESS_BOUND = 1.4; // 4 / 3, with room for the cross terms

// Reduces to upper bounds on the decay rates of velocity and temperature, to the largest
// thermal diffusivity, and to a flag that is 1 if any coefficient is negative or not finite.
KERNEL(cells, grid)
fastest_diffusion(Grid grid, Gas gas, Diffusive d, const Number *frozen, double *reduced) {
  const DiffusionOperator diffusion{grid, gas, d, nullptr, nullptr, frozen};
  reduce_cells<Largest, 4>(grid, reduced, [=](const Cell &cell) LAMBDA {
    Real viscous = HAS_METRIC ? diffusion.hoop_damping(cell) : 0.0, thermal = 0.0,
         conductivity = 0.0, wrong = 0.0;
    UNROLL
    for (int face = 0; face < 4; ++face) {
      const Axis axis = axis_of(grid, face / 2);
      const Coefficients c = diffusion.coefficients(cell, axis, face % 2);
      const Real link = 2.0 * axis.conductance(cell, face % 2);
      viscous = mul_add(link, mul_add(NORMAL_STRESS_BOUND, c.viscosity, c.eddy), viscous);
      thermal = mul_add(link, c.conductivity, thermal);
      conductivity = maximum(conductivity, c.conductivity);
      wrong = if_above(HUGE_REAL, c.viscosity + c.conductivity,
                       if_above(0.0, minimum(c.viscosity, c.conductivity), 1.0, wrong), 1.0);
    }
    const Real volume = reciprocal(diffusion.own(cell, DENSITY));
    const Real per_capacity =
        diffusion.over(CAPACITY_RATIO, cell, (1.0 / d.heat_capacity) * volume);
    return Values<4>{
        {volume * viscous, per_capacity * thermal, per_capacity * conductivity, wrong}};
  });
}

// Adds the heat that bodies give to each cell in `dt`, per unit volume. That is the cell's whole
// gain, minus what conduction through its faces and viscous dissipation bring.
KERNEL(cells, grid)
add_wall_heat(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
              Optional<const Number *> conductors, const Number *frozen, double dt,
              In<DiffusedField> fields, Number *heat) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real touch =
        diffusion.conductor(cell, WALL_LINK) + absolute(diffusion.conductor(cell, WALL_FLUX));
    if (!any_above(touch, 0.0))
      return;
    const Gains all = diffusion.gains(cell, fields);
    const Real others = all.conducted + (d.holds_energy ? 0.0 : all.dissipation);
    const Real kept = diffusion.heated_fraction(cell) / diffusion.capacity(cell);
    const Real given = mul_add(kept, others + all.from_bodies, -others);
    cell.store(heat, mul_add(dt, if_above(touch, 0.0, given, 0.0), cell.load(heat)));
  });
}
