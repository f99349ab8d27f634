// Swirl: the velocity w around an axis of symmetry. Its angular momentum, rho r w, is conserved.
// The angular velocity w / r is reconstructed and diffused, because it is smooth at the axis.

#include "loops.cuh"
#include "terms/swirl.cuh"
#include "terms/tracers.cuh"

INLINE Real angular_velocity(const Grid &grid, const Cell &cell, const Number *swirl,
                             const Axis &axis, int shift) {
  return cell.load(swirl, shift * axis.stride) * per_radius_of(grid, axis.shifted(cell, shift));
}

// Advects the swirl, as advect_tracer does a tracer. The `energy` of a conserved state excludes the
// swirl's kinetic energy. If it is given, it gains the kinetic energy that enters the cell but does
// not remain as swirl.
KERNEL(cells, grid)
advect_swirl(Grid grid, Gas gas, Index along_y, double dt, const Number *mass,
             const Number *density, Optional<const Number *> rho_theta, const Number *swirl,
             Optional<Number *> energy, Number *result) {
  const Axis axis = axis_of(grid, along_y);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const PassingGas passing(axis, cell, dt, mass, density, bool(rho_theta), rho_theta);
    const auto value = [&](int n) LAMBDA { return angular_velocity(grid, cell, swirl, axis, n); };
    Real momentum[2], twice_energy[2];
    UNROLL
    for (int face = 0; face < 2; ++face) {
      const Real from = passing.upwind(face, value), moved = passing.moved[face];
      const auto jump = [&](int n) LAMBDA { return value(face + n) - value(face + n - 1); };
      const Real extra =
          passing.upwind_mass[face] * passing.crossing(face, jump).monotonicity_preserving();
      // The gas that crosses the face carries the squared radius of its starting point.
      const Real on_face = moment_on_face(grid, cell, axis, face);
      const Real upwind_volume = axis.area(cell, face) * axis.upwind_depth(cell, face, moved);
      const Real moment =
          axis.is_radial ? on_face - upwind_volume * moved / passing.upwind_mass[face] : on_face;
      momentum[face] = moment * mul_add(moved, from, extra);
      twice_energy[face] =
          from * mul_add(moment, extra, momentum[face]) * moment / maximum(on_face, TINY_REAL);
    }
    const Real old = cell.load(swirl), rho = passing.next_rho();
    const Real next =
        mul_add(per_radius_of(grid, cell), momentum[0] - momentum[1], passing.rho * old) / rho;
    cell.store(result, next);
    if (energy) {
      const Real kept = rho * next * next - passing.rho * old * old;
      cell.store(energy, mul_add(0.5 * gas.mach2, (twice_energy[0] - twice_energy[1]) - kept,
                                 cell.load(energy)));
    }
  });
}

// Adds rho w^2 / r to the radial momentum of a conserved state. advect_swirl accounts for its work.
KERNEL(cells, grid)
add_centrifugal_force(Grid grid, double dt, const Number *swirl, Out<StateField> state) {
  Number *radial = state + grid.radial * grid.field_size;
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real w = cell.load(swirl);
    cell.store(radial, mul_add(dt * per_radius_of(grid, cell), cell.load(state) * w * w,
                               cell.load(radial)));
  });
}

// Computes the low-Mach accelerations: any `given` ones, plus w^2 / r with the swirl advected for
// `tau`. Reduces to the square of the largest frequency of inertial waves.
KERNEL(cells, grid)
find_centrifugal_force(Grid grid, double tau, In<StateField> state, const Number *swirl,
                       Optional<In<VectorField>> given, Out<VectorField> accelerations,
                       double *reduced) {
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real per_radius = per_radius_of(grid, cell), own = per_radius * cell.load(swirl);
    Real rate = 0.0, steepest = 0.0;
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      // The gradient of the angular momentum, divided by r^2.
      const Real slope = mul_add(axis.per_span(cell),
                                 angular_velocity(grid, cell, swirl, axis, 1) -
                                     angular_velocity(grid, cell, swirl, axis, -1),
                                 axis.is_radial ? 2.0 * per_radius * own : 0.0);
      rate = mul_add(MovingGrid{grid, STEP_START}.relative(
                         cell, axis.number, cell.load(state + grid.field_size + axis.component)),
                     slope, rate);
      steepest = maximum(steepest, absolute(slope));
    }
    const Real later = tau > 0.0 ? mul_add(-tau, rate, own) : own;
    UNROLL
    for (int number = 0; number < 2; ++number)
      cell.store(accelerations + number * grid.field_size,
                 (axis_of(grid, number).is_radial ? later * later / per_radius : 0.0) +
                     (given ? cell.load(given + number * grid.field_size) : 0.0));
    return Values<1>{{2.0 * absolute(cell.load(swirl)) * steepest}};
  });
}

// Reduces to the integral of rho w^2.
KERNEL(cells, grid)
sum_swirl(Grid grid, In<StateField> state, const Number *swirl, double *reduced) {
  reduce_cells<Total, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    return Values<1>{
        {cell_weight(grid, cell) * cell.load(state) * cell.load(swirl) * cell.load(swirl)}};
  });
}
