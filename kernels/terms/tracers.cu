// Mass fractions, which follow the flow's own mass fluxes. A density is given as a plane, times a
// `volume` if `per_volume`.

// Gas that enters has the values in `outside`, which is laid out as `sides` is, by tracer.
KERNEL(lines, grid)
fill_tracer_ghosts(Grid grid, Table sides, Index along_y, Index count, Table outside,
                   const double *mass, double *tracers) {
  for_line_ghosts(grid, sides, along_y, false, [=](auto condition, const Ghost &ghost) LAMBDA {
    const bool enters = ghost.outward * mass[edge_face(grid, ghost) - along_y * grid.plane] < 0.0;
    const Given given = given_on(grid, outside, ghost.side(), ghost.along, count);
    for (Index n = 0; n < count; ++n)
      tracers[ghost.at + n * grid.plane] =
          condition.gives_tracers(ghost, enters) ? given[n] : tracers[ghost.from + n * grid.plane];
  });
}

// The flux of what a carrier holds so much of, from the carrier's own `flow`: that of mass as
// advection.cu finds it, or that of a tracer as advect_tracer does.
KERNEL(faces, grid)
find_advected_flux(Grid grid, Index along_y, double dt, const double *flow, const double *carrier,
                   const double *held, double *result) {
  const Axis axis = axis_of(grid, along_y);
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real flux = cell.load(flow);
    const auto upwind = [&](const double *plane) LAMBDA {
      return if_above(flux, 0.0, cell.load(plane, -axis.stride), cell.load(plane));
    };
    const Real full = (1.0 / (dt * axis.per_uniform_width)) * upwind(carrier);
    const Crossing crossing(flux, lesser(magnitude(flux) / full, 1.0), [&](int n) LAMBDA {
      return cell.load(held, n * axis.stride) - cell.load(held, (n - 1) * axis.stride);
    });
    cell.store(result, fused(full, crossing.monotone(), flux * upwind(held)));
  });
}

KERNEL(cells, grid)
advect_tracer(Grid grid, Index along_y, double dt, const double *mass, const double *density,
              Index per_volume, const double *volume, const double *tracer, double *result) {
  const Axis axis = axis_of(grid, along_y);
  const double step = dt * axis.per_uniform_width;
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const auto value = [&](int n) LAMBDA { return cell.load(tracer, n * axis.stride); };
    const auto rho = [&](int n) LAMBDA {
      return cell.load(density, n * axis.stride) *
             (per_volume ? cell.load(volume, n * axis.stride) : 1.0);
    };
    const Real low = step * cell.load(mass), high = step * cell.load(mass, axis.stride);
    // Of the tracer, less what the same mass would carry of this cell's own value.
    const auto moved = [&](int face, Real flux) LAMBDA {
      const Real held = if_above(flux, 0.0, rho(face - 1), rho(face));
      const Crossing crossing(flux, lesser(magnitude(flux) / held, 1.0),
                              [&](int n) LAMBDA { return value(face + n) - value(face + n - 1); });
      return fused(held, crossing.monotone(),
                   flux * (if_above(flux, 0.0, value(face - 1), value(face)) - value(0)));
    };
    cell.store(result, value(0) + (moved(0, low) - moved(1, high)) / (rho(0) + (low - high)));
  });
}

// What finish_step does to the mass, after advection that left `chi` and `volume`.
KERNEL(cells, grid)
move_tracer_remainder(Grid grid, double tau, const double *remainder, const double *chi,
                      const double *volume, const double *tracer, double *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(tracer), own_chi = cell.load(chi);
    Real gain[2], mass[2];
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real low = cell.load(remainder + axis.plane),
                 high = -cell.load(remainder + axis.plane, axis.stride);
      const Real from_low = greater(low, 0.0) * cell.load(chi, -axis.stride),
                 from_high = greater(high, 0.0) * cell.load(chi, axis.stride);
      gain[number] = axis.per_width(cell) * (from_low * (cell.load(tracer, -axis.stride) - own) +
                                             from_high * (cell.load(tracer, axis.stride) - own));
      mass[number] = axis.per_width(cell) *
                     fused(lesser(low, 0.0) + lesser(high, 0.0), own_chi, from_low + from_high);
    }
    cell.store(result, own + tau * (gain[0] + gain[1]) /
                                 fused(tau, mass[0] + mass[1], own_chi * cell.load(volume)));
  });
}

// The mean of two orders' results, by their masses.
KERNEL(cells, grid)
average_tracer(Grid grid, const double *other_density, const double *density, const double *other,
               double *tracer) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real a = cell.load(density), b = cell.load(other_density), own = cell.load(tracer);
    cell.store(tracer, fused(b / (a + b), cell.load(other) - own, own));
  });
}
