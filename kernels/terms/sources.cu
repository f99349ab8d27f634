// A given acceleration and heating.

#include "loops.cuh"
#include "low_mach/central_advection.cuh"

// For the compressible regime. `sources` holds the two accelerations, and the heating.
KERNEL(cells, grid)
add_sources(Grid grid, Gas gas, double dt, const Number *sources, Number *state) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    const Real du = dt * cell.load(sources), dv = dt * cell.load(sources + grid.plane);
    const Real work = du * fused(0.5 * a.rho, du, a.u) + dv * fused(0.5 * a.rho, dv, a.v);
    const Real heat = dt * cell.load(sources + 2 * grid.plane);
    store_state(grid, cell, state,
                a + State{0.0, a.rho * du, a.rho * dv, fused(gas.mach2, work, heat)});
  });
}

// In the low-Mach regime heat makes the gas expand. This finds the source of P at a stage with that
// `p0_change`, from diffusion's `heating` and the `given` one, each with its weight. The
// `discrepancy` loses it, and gains `of_earlier` times the `earlier` stage's. The reduction has the
// fastest rate of expansion.
KERNEL(cells, grid)
find_expansion(Grid grid, Gas gas, const double *layers, Index is_cut, const Number *cuts,
               double p0_change, const Number *state, double of_heating, const Number *heating,
               double of_given, const Number *given, double of_earlier, const Number *earlier,
               Number *discrepancy, Number *expansion, double *reduced) {
  const Background<true> background{layers};
  const Power thinning(1.0 / isentropic_exponent(gas) - 1.0);
  const double scale = gruneisen(gas) / bulk_modulus(gas, gas.p0) *
                       (1.0 + scalar(Power(-gruneisen(gas))(p0_change)));
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Layer layer = background.at(cell.row);
    const Real q = background.departure(cell.load(state + 3 * grid.plane), gas.p0, cell.row);
    const Real power = fused(of_given * (is_cut ? cell.load(cuts) : 1.0), cell.load(given),
                             of_heating * cell.load(heating));
    const Real source = (scale * layer.per_exner) * power * (1.0 + thinning((1.0 / gas.p0) * q));
    cell.store(discrepancy,
               cell.load(discrepancy) + fused(of_earlier, cell.load(earlier), -source));
    cell.store(expansion, source);
    return Values<1>{
        {if_above(HUGEST, magnitude(source), layer.per_volume * magnitude(source), HUGEST)}};
  });
}

// A prediction of rho / P has the `earlier` source in it. This puts the stage's own in its place.
KERNEL(cells, grid)
reheat(Grid grid, double tau, const Number *earlier, const Number *expansion, const Number *volume,
       Number *chi) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real gain = tau * (cell.load(expansion) - cell.load(earlier));
    cell.store(chi, cell.load(chi) * cell.load(volume) / (cell.load(volume) + gain));
  });
}

// P gains its source for a time, at the same density.
KERNEL(cells, grid)
expand(Grid grid, double dt, const Number *expansion, Number *chi, Number *volume) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real before = cell.load(volume), after = fused(dt, cell.load(expansion), before);
    cell.store(chi, cell.load(chi) * before / after);
    cell.store(volume, after);
  });
}

// What the first stage's reactions start from: the velocities of its `momentum`, which lacks the
// share `kept`, and its rho / P without the `earlier` expansion that `tau` has added.
KERNEL(cells, grid)
pose_first_reactions(Grid grid, double kept, const Number *state, const Number *momentum,
                     const double *layers, const Number *volume, const Number *chi, double tau,
                     const Number *earlier, Number *known) {
  const Background<true> background{layers};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(volume), per_share = background.at(cell.row).volume / own;
    UNROLL
    for (int n = 0; n < 2; ++n)
      cell.store(known + n * grid.plane, fused(per_share, cell.load(momentum + n * grid.plane),
                                               kept * cell.load(state + (1 + n) * grid.plane)));
    cell.store(known + 2 * grid.plane, cell.load(chi) * own / fused(-tau, cell.load(earlier), own));
  });
}

// A tracer after the state's velocities have advected it for `tau`. It must have its ghosts.
KERNEL(cells, grid)
predict_tracer(Grid grid, Index is_cut, const Number *cuts, double tau, const Number *state,
               const Number *tracer, Number *result) {
  const AnyApertures apertures(grid, cuts, is_cut);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(tracer),
               change = -tau * advection_rate(grid, apertures, cell, state + grid.plane, tracer);
    cell.store(result,
               own + clamped(change, -magnitude(own), magnitude(own))); // which keeps its sign
  });
}

// A tracer gains mass at this `rate`, for a unit of volume.
KERNEL(cells, grid)
feed_tracer(Grid grid, double dt, const Number *rate, const Number *chi, const Number *volume,
            Number *tracer) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(tracer,
               cell.load(tracer) + dt * cell.load(rate) / (cell.load(chi) * cell.load(volume)));
  });
}
