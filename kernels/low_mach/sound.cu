// How much of a state is sound. Two solves, with steps so long that the gas is incompressible, find
// the velocity without divergence, and the pressure that would keep it so.

#include "loops.cuh"
#include "low_mach/central_advection.cuh"
#include "low_mach/pressure.cuh"

// The velocities, or with a `tau` what advection adds to them in that time.
KERNEL(cells, grid)
sound_source(Grid grid, Variant variant, const double *layers, const Number *cuts,
             const Number *force, double tau, const Number *state, Number *momentum,
             Number *inertia) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(inertia, background.at(cell.row).per_volume * cell.load(state));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real own = cell.load(state + grid.plane + axis.plane);
      cell.store(momentum + axis.plane,
                 tau > 0.0 ? self_advected(grid, apertures, cell, tau, state, state, axis) - own
                           : own);
    }
  });
}

// After the first solve: the mass, the projected momenta, and twice the kinetic energy that stays
// and that goes. After the second: the pressure's imbalance over gamma p0, and its square.
KERNEL(cells, grid)
sound_sums(Grid grid, Variant variant, const double *layers, const Number *cuts,
           const Number *force, Gas gas, double tau, double level, const Number *state,
           const Number *pressure, const Number *inertia, double *reduced) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  const Push push(gas, apertures, force, pressure, inertia);
  const double scale = 1.0 / bulk_modulus(gas, gas.p0);
  reduce_cells<Total, 7>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Layer layer = background.at(cell.row);
    State a = load_state(grid, cell, state);
    const Real share = cell_weight(grid, cell) * apertures.volume_fraction(cell);
    a.rho = share * a.rho;
    const Real du = tau * push.on_face_and_cell(cell, axis_of(grid, 0)).second;
    const Real dv = tau * push.on_face_and_cell(cell, axis_of(grid, 1)).second;
    const Real u = a.u + du, v = a.v + dv,
               imbalance =
                   fused(scale, layer.exner * background.departure(a.q, gas.p0, cell.row) - level,
                         -cell.load(pressure));
    const Real weighed = (layer.volume * layer.per_exner) * share * imbalance;
    return Values<7>{{a.rho, a.rho * u, a.rho * v, a.rho * (u * u + v * v),
                      a.rho * (du * du + dv * dv), weighed, weighed * imbalance}};
  });
}

// Gives a state the velocities without divergence that the first solve found.
KERNEL(cells, grid)
project_velocities(Grid grid, Variant variant, const double *layers, const Number *cuts,
                   const Number *force, Gas gas, double tau, const Number *pressure,
                   const Number *inertia, Number *state) {
  const Push push(gas, Apertures(grid, cuts), force, pressure, inertia);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      Number *velocity = state + grid.plane + axis.plane;
      cell.store(velocity,
                 fused(tau, push.on_face_and_cell(cell, axis).second, cell.load(velocity)));
    }
  });
}
