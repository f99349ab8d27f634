// Measures the acoustic content of a state. Two solves in the incompressible limit find the
// divergence-free velocity, and the pressure that would keep it divergence-free.

#include "loops.cuh"
#include "low_mach/central_advection.cuh"
#include "low_mach/pressure.cuh"

// Stores the source of a solve: the velocities, or with tau > 0 their change by advection over tau.
// With `ignores_gas`, the velocities are those of gas at rest, as seen from the moving grid.
KERNEL(cells, grid)
sound_source(Grid grid, Variant variant, const double *background_rows,
             Optional<const Number *> cut_cells, Optional<In<VectorField>> force, double tau,
             Index ignores_gas, In<StateField> state, Out<VectorField> momentum, Number *inv_c2) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(inv_c2, background.at(cell.row).per_rho_theta * cell.load(state));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Number *velocities = state + grid.field_size;
      const Real own = cell.load(velocities + axis.component);
      cell.store(momentum + axis.component,
                 tau > 0.0 ? mul_add(-tau,
                                     advection_rate(grid, apertures, cell, velocities,
                                                    velocities + axis.component, NOW),
                                     own) -
                                 own
                           : MovingGrid{grid}.relative(cell, number, ignores_gas ? 0.0 : own));
    }
  });
}

// After the first solve, the useful sums are the mass, the projected momenta, and twice the kinetic
// energy of the projected and of the removed velocity. After the second, they are the last two: the
// pressure imbalance divided by gamma p0, and its square.
KERNEL(cells, grid)
sound_sums(Grid grid, Variant variant, const double *background_rows,
           Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas, double tau,
           double level, In<StateField> state, const Number *pressure, const Number *inv_c2,
           double *reduced) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  const PressureAcceleration pressure_force(gas, apertures, force, pressure, inv_c2);
  const double scale = 1.0 / bulk_modulus(gas, gas.p0);
  reduce_cells<Total, 7>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const BackgroundRow ref = background.at(cell.row);
    State a = MovingGrid{grid}.relative(cell, load_state(grid, cell, state));
    const Real fraction = cell_weight(grid, cell) * apertures.volume_fraction(cell);
    a.rho = fraction * a.rho;
    const Real du = tau * pressure_force.on_face_and_cell(cell, axis_of(grid, 0)).second;
    const Real dv = tau * pressure_force.on_face_and_cell(cell, axis_of(grid, 1)).second;
    const Real u = a.u + du, v = a.v + dv,
               imbalance =
                   mul_add(scale, ref.exner * background.departure(a.q, gas.p0, cell.row) - level,
                           -cell.load(pressure));
    const Real weighed = (ref.rho_theta * ref.per_exner) * fraction * imbalance;
    return Values<7>{{a.rho, a.rho * u, a.rho * v, a.rho * (u * u + v * v),
                      a.rho * (du * du + dv * dv), weighed, weighed * imbalance}};
  });
}

// Replaces a state's velocities by the divergence-free ones that the first solve found.
KERNEL(cells, grid)
project_velocities(Grid grid, Variant variant, const double *background_rows,
                   Optional<const Number *> cut_cells, Optional<In<VectorField>> force, Gas gas,
                   double tau, const Number *pressure, const Number *inv_c2,
                   Out<StateField> state) {
  const PressureAcceleration pressure_force(gas, Apertures(grid, cut_cells), force, pressure,
                                            inv_c2);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      Number *velocity = state + grid.field_size + axis.component;
      cell.store(velocity, mul_add(tau, pressure_force.on_face_and_cell(cell, axis).second,
                                   cell.load(velocity)));
    }
  });
}
