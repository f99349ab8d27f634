// Mass fractions, which are advected by the flow's own mass fluxes. The density is `density`, times
// `rho_theta` if that is given.

#include "boundaries/kinds.cuh"
#include "terms/tracers.cuh"

// Fills the tracers' ghost cells. Gas that enters has the values in `outside`, which is laid out as
// `sides` is, with a row for each tracer.
KERNEL(lines, grid)
fill_tracer_ghosts(Grid grid, Table sides, Index along_y, Index count, Table outside,
                   const Number *mass, Number *tracers) {
  for_line_ghosts(grid, sides, along_y, false, [=](auto condition, const Ghost &ghost) LAMBDA {
    const bool enters =
        ghost.outward * mass[edge_face(grid, ghost) - along_y * grid.field_size] < 0.0;
    const BoundaryData given = given_on(grid, outside, ghost.side(), ghost.along, count);
    for (Index n = 0; n < count; ++n)
      tracers[ghost.at + n * grid.field_size] = condition.gives_tracers(ghost, enters)
                                                    ? given[n]
                                                    : tracers[ghost.from + n * grid.field_size];
  });
}

KERNEL(faces, grid)
find_advected_flux(Grid grid, Optional<const Number *> cut_cells, Index along_y, double dt,
                   const Number *flow, const Number *carrier, const Number *specific,
                   Number *result) {
  const Axis axis = axis_of(grid, along_y);
  const AnyApertures apertures(grid, cut_cells, bool(cut_cells));
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    cell.store(result, carried_flux(apertures, cell, axis, dt, flow, carrier, specific));
  });
}

KERNEL(cells, grid)
advect_tracer(Grid grid, Optional<const Number *> cut_cells, Index along_y, double dt,
              const Number *mass, const Number *density, Optional<const Number *> rho_theta,
              const Number *tracer, Number *result) {
  const Axis axis = axis_of(grid, along_y);
  const AnyApertures apertures(grid, cut_cells, bool(cut_cells));
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const PassingGas gas(axis, cell, dt, mass, density, bool(rho_theta), rho_theta);
    cell.store(result, advected_tracer(gas, apertures, cell, axis, tracer));
  });
}

// Applies the flux correction to a tracer, as finish_step does to the mass. `chi` and `rho_theta`
// are their values after advection. With `is_swirl`, the product with the radius is conserved.
KERNEL(cells, grid)
correct_tracer(Grid grid, double tau, In<FaceField> flux_correction, const Number *chi,
               const Number *rho_theta, Index is_swirl, const Number *tracer, Number *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(tracer), own_chi = cell.load(chi);
    Real gain[2], mass[2];
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real low = axis.area(cell, 0) * cell.load(flux_correction + axis.component),
                 high =
                     -axis.area(cell, 1) * cell.load(flux_correction + axis.component, axis.stride);
      const auto beside = [&](int n) LAMBDA {
        return cell.load(tracer, n * axis.stride) *
               (is_swirl ? axis.radius(cell, n) * axis.per_radius(cell) : 1.0);
      };
      const Real from_low = maximum(low, 0.0) * cell.load(chi, -axis.stride),
                 from_high = maximum(high, 0.0) * cell.load(chi, axis.stride);
      gain[number] =
          axis.per_volume(cell) * (from_low * (beside(-1) - own) + from_high * (beside(1) - own));
      mass[number] = axis.per_volume(cell) *
                     mul_add(minimum(low, 0.0) + minimum(high, 0.0), own_chi, from_low + from_high);
    }
    cell.store(result, own + tau * (gain[0] + gain[1]) /
                                 mul_add(tau, mass[0] + mass[1], own_chi * cell.load(rho_theta)));
  });
}

// Averages the results of the two sweep orders, weighted by their masses.
KERNEL(cells, grid)
average_tracer(Grid grid, const Number *other_density, const Number *density, const Number *other,
               Number *tracer) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real a = cell.load(density), b = cell.load(other_density), own = cell.load(tracer);
    cell.store(tracer, mul_add(b / (a + b), cell.load(other) - own, own));
  });
}
