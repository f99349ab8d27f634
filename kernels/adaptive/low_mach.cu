// The low-Mach regime.

// The adaptive method's prediction, which leaves density to correct_and_carry.
KERNEL(tiles, grid)
predict_motion(Grid grid, Gas gas, Stage stage, const double *state, double *middle, double *last,
               double *lagged) {
  predict_primitive<false>(grid, gas, stage, state, middle, last, lagged);
}

// Face velocities whose divergence is the one that the pressure equation imposed.
KERNEL(cells, grid)
project_faces(Grid grid, Gas gas, Stage stage, const double *state, const double *pressure,
              const double *prediction, double *faces) {
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const auto projected = [&](const double *velocity, Index stride, double per_spacing) LAMBDA {
      return fused(-stage.dt * per_spacing,
                   face_force(gas, stage, cell, state, pressure, 0, stride),
                   0.5 * (cell.load(velocity) + cell.load(velocity, -stride)));
    };
    cell.store(faces, projected(prediction + grid.plane, 1, grid.per_dx));
    cell.store(faces + grid.plane, projected(prediction + 2 * grid.plane, grid.pitch, grid.per_dy));
  });
}

// Net mass outflow along one axis, with reconstructed density taken from upwind.
INLINE Real mass_outflow(const Limiter &limiter, const Cell &cell, const double *rho,
                         const double *velocity, Index stride) {
  const auto flux = [&](Index face) LAMBDA {
    const Real w = cell.load(velocity, face * stride);
    // Counted in cells against the flow, so that only the upwind slope is taken.
    const auto upwind = [&](Index cells) LAMBDA {
      return if_above(w, 0.0, cell.load(rho, (face - cells) * stride),
                      cell.load(rho, (face - 1 + cells) * stride));
    };
    const Real nearest = upwind(1);
    return w * fused(limiter.half_theta, limiter.slope(upwind(2), nearest, upwind(0)), nearest);
  };
  return flux(1) - flux(0);
}

// The adaptive method's correction, in place: density takes a stage of Heun's method on `faces`.
KERNEL(cells, grid)
correct_and_carry(Grid grid, Gas gas, Stage stage, const double *pressure, double mean,
                  const double *start, const double *state, const double *faces, double *prediction,
                  double *reduced) {
  const Limiter limiter(gas.theta);
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    State next = corrected(grid, gas, stage, cell, state, pressure, mean, prediction);
    const Real rate =
        grid.per_dx * mass_outflow(limiter, cell, state, faces, 1) +
        grid.per_dy * mass_outflow(limiter, cell, state, faces + grid.plane, grid.pitch);
    next.rho = fused(-stage.dt, rate, cell.load(state));
    if (stage.second)
      next.rho = 0.5 * (next.rho + cell.load(start));
    store_state(grid, cell, prediction, next);
    return extremes_of(gas, next);
  });
}
