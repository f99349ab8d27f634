// The ghost cells of several gases, for a compressible sweep.

#include "boundaries/sweep_ghost.cuh"
#include "gases/mixture.cuh"

// A boundary condition uses the gamma of the gas that crosses it. `outside` has `count` rows of the
// tracers that enter, of which the gases come first.
KERNEL(lines, grid)
fill_gas_ghosts(Grid grid, Gas gas, Table gases, Table sides, Table relaxed_velocity, Index along_y,
                Index count, Table outside, Number *fractions, Number *per_gamma1,
                Out<StateField> state) {
  const Gases all{gases};
  for_line_ghosts(grid, sides, along_y, false, [=](auto condition, const Ghost &ghost) LAMBDA {
    const BoundaryData given = given_on(grid, outside, ghost.side(), ghost.along, count);
    const double of_outside =
        all.mixed<double>([&](int n) LAMBDA { return given[n]; }).per_gamma1();
    const State inside = to_primitive(gas, facing_out(grid, ghost, state));
    const bool was_entering = condition.gives_tracers(ghost, scalar(inside.u) <= 0.0);
    const Gas own = with_per_gamma1(gas, was_entering ? of_outside : per_gamma1[ghost.from]);
    fill_sweep_ghost(grid, own, relaxed_velocity, condition, ghost, state);

    // Gas also enters if the incoming wave is about to turn it round.
    Ghost itself = ghost;
    itself.from = ghost.at;
    const State beyond = to_primitive(gas, facing_out(grid, itself, state));
    const Real impedance = gas.mach2 * inside.rho * sound_speed(own, inside);
    const Real on_face = beyond.u + inside.u + (inside.q - beyond.q) / impedance;
    const bool enters = was_entering || condition.gives_tracers(ghost, scalar(on_face) <= 0.0);
    per_gamma1[ghost.at] = enters ? of_outside : per_gamma1[ghost.from];
    for (int n = 0; n < all.count() - 1; ++n)
      fractions[ghost.at + n * grid.field_size] =
          enters ? given[n] : fractions[ghost.from + n * grid.field_size];
  });
}
