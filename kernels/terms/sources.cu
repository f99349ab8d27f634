// Prescribed acceleration and heating, and the low-Mach expansion that heating causes.

#include "loops.cuh"
#include "low_mach/central_advection.cuh"

// Applies them to a conserved state. `sources` holds the two accelerations and the heating.
KERNEL(cells, grid)
add_sources(Grid grid, Gas gas, double dt, const Number *sources, Out<StateField> state) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    const Real du = dt * cell.load(sources), dv = dt * cell.load(sources + grid.field_size);
    const Real work = du * mul_add(0.5 * a.rho, du, a.u) + dv * mul_add(0.5 * a.rho, dv, a.v);
    const Real heat = dt * cell.load(sources + 2 * grid.field_size);
    store_state(grid, cell, state,
                a + State{0.0, a.rho * du, a.rho * dv, mul_add(gas.mach2, work, heat)});
  });
}

// Computes the source of P that heat causes in a low-Mach stage:
//
// expansion = (gamma - 1) / (gamma p) P Q, with Q = heating + volume fraction times `given`.
//
// Any `other` source is added to that. Updates eos_drift += earlier_weight earlier - expansion,
// where `earlier` is the previous stage's source. Reduces to the fastest rate of expansion.
KERNEL(cells, grid)
find_expansion(Grid grid, Gas gas, const double *background_rows,
               Optional<const Number *> cut_cells, double p0_change, In<StateField> state,
               Optional<const Number *> heating, Optional<const Number *> given,
               Optional<const Number *> other, double earlier_weight, const Number *earlier,
               Number *eos_drift, Number *expansion, double *reduced) {
  const Background<true> background{background_rows};
  const Power thinning(1.0 / isentropic_exponent(gas) - 1.0);
  const double scale = gruneisen(gas) / bulk_modulus(gas, gas.p0) *
                       (1.0 + scalar(Power(-gruneisen(gas))(p0_change)));
  reduce_cells<Largest, 1>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const BackgroundRow ref = background.at(cell.row);
    const Real q = background.departure(cell.load(state + 3 * grid.field_size), gas.p0, cell.row);
    const Real power = mul_add(cut_cells ? cell.load(cut_cells) : 1.0,
                               given ? cell.load(given) : 0.0, heating ? cell.load(heating) : 0.0);
    Real source = (scale * ref.per_exner) * power * (1.0 + thinning((1.0 / gas.p0) * q));
    if (other)
      source = source + cell.load(other);
    cell.store(eos_drift,
               cell.load(eos_drift) + mul_add(earlier_weight, cell.load(earlier), -source));
    cell.store(expansion, source);
    return Values<1>{
        {if_above(HUGE_REAL, absolute(source), ref.per_rho_theta * absolute(source), HUGE_REAL)}};
  });
}

// A predicted rho / P includes the `earlier` expansion. This replaces it by the stage's own.
KERNEL(cells, grid)
replace_expansion(Grid grid, double tau, const Number *earlier, const Number *expansion,
                  const Number *rho_theta, Number *chi) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real gain = tau * (cell.load(expansion) - cell.load(earlier));
    cell.store(chi, cell.load(chi) * cell.load(rho_theta) / (cell.load(rho_theta) + gain));
  });
}

// Adds dt times the expansion to P, at constant density.
KERNEL(cells, grid)
expand(Grid grid, double dt, const Number *expansion, Number *chi, Number *rho_theta) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real before = cell.load(rho_theta), after = mul_add(dt, cell.load(expansion), before);
    cell.store(chi, cell.load(chi) * before / after);
    cell.store(rho_theta, after);
  });
}

// Assembles the known values of the first stage's reactions. The velocities come from `momentum`,
// with its `rhie_chow` part restored. rho / P has the `earlier` expansion over `tau` removed.
KERNEL(cells, grid)
assemble_first_reactions(Grid grid, double rhie_chow, In<StateField> state,
                         In<VectorField> momentum, const double *background_rows,
                         const Number *rho_theta, const Number *chi, double tau,
                         Optional<const Number *> earlier, Number *known) {
  const Background<true> background{background_rows};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(rho_theta), per_fraction = background.at(cell.row).rho_theta / own;
    UNROLL
    for (int n = 0; n < 2; ++n)
      cell.store(known + n * grid.field_size,
                 mul_add(per_fraction, cell.load(momentum + n * grid.field_size),
                         rhie_chow * cell.load(state + (1 + n) * grid.field_size)));
    cell.store(known + 2 * grid.field_size,
               cell.load(chi) * own / (earlier ? mul_add(-tau, cell.load(earlier), own) : own));
  });
}

// Lets a stage's diffusive `heating` expand the gas whose `chi` = rho / P the reactions start from.
KERNEL(cells, grid)
warm_by_diffusion(Grid grid, Gas gas, double tau, In<StateField> state, const Number *heating,
                  Number *chi) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real p = gas.p0 + cell.load(state + 3 * grid.field_size);
    const Real expansion = tau * gruneisen(gas) * cell.load(heating) / bulk_modulus(gas, p);
    cell.store(chi, cell.load(chi) / maximum(1.0 + expansion, 0.5));
  });
}

// Advects a tracer for `tau` with the state's velocities. Its ghost cells must be filled.
KERNEL(cells, grid)
predict_tracer(Grid grid, Optional<const Number *> cut_cells, double tau, In<StateField> state,
               const Number *tracer, Number *result) {
  const AnyApertures apertures(grid, cut_cells, bool(cut_cells));
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(tracer),
               change =
                   -tau * advection_rate(grid, apertures, cell, state + grid.field_size, tracer);
    cell.store(result,
               own + clamped(change, -absolute(own), absolute(own))); // this preserves the sign
  });
}

// Adds a tracer's mass source for `dt`. `rate` is per unit volume.
KERNEL(cells, grid)
add_tracer_source(Grid grid, double dt, const Number *rate, const Number *chi,
                  const Number *rho_theta, Number *tracer) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(tracer,
               cell.load(tracer) + dt * cell.load(rate) / (cell.load(chi) * cell.load(rho_theta)));
  });
}
