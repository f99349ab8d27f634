// Diffusion within the two implicit stages of a low-Mach step.
//
// A stage solves x = known + tau rates(x) for u, v and the temperature. The known velocities
// include the previous stage's `acceleration` by pressure and buoyancy, and the first guess uses
// its `rates`. `warming` is the relative rise of temperature due to the change of the thermodynamic
// pressure. On a moving grid x has the relative velocity, since a rigid motion has no strain.

#include "diffusion/operator.cuh"
#include "low_mach/central_advection.cuh"

constexpr double FIRST_OVER_MIDDLE =
    2.0 - 1.4142135623730951; // the first stage's time, divided by dt / 2

struct DiffusionStage {
  Grid grid;
  Gas gas;
  Diffusive d;
  Background<true> background;
  Isentrope isentrope;
  const Number *state;

  // Returns the temperature of gas with this rho / P, at the state's pressure.
  INLINE Real temperature(const Cell &cell, Real chi) const {
    const Real rho_theta = background.at(cell.row).rho_theta *
                           (1.0 + background.perturbation(grid, isentrope, cell, state));
    return (gas.p0 + cell.load(state + 3 * grid.field_size)) / (d.constant * chi * rho_theta);
  }

  // Stores the stage's known values and its first guess. Returns the guessed temperature.
  INLINE Real assemble(const Cell &cell, double tau, Diffused own, const Number *acceleration,
                       const Number *rates, Number *known, Number *guess) const {
    own.u = mul_add(tau, cell.load(acceleration), own.u);
    own.v = mul_add(tau, cell.load(acceleration + grid.field_size), own.v);
    Diffused next = mul_add(tau, load_diffused(grid, cell, rates), own);
    next.h = clamped(next.h, 0.5 * own.h, 2.0 * own.h);
    store_diffused(grid, cell, known, own), store_diffused(grid, cell, guess, next);
    return next.h;
  }
};

// Assembles the first stage, and freezes the gas at mid-step for the coefficients. Mid-step is
// `reach` times as far ahead as the stage.
KERNEL(cells, grid)
assemble_first_diffusion(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                         const double *background_rows, double tau, double warming, double reach,
                         In<StateField> state, In<StateField> predictor,
                         Optional<In<FaceField>> fluxes, const Number *rho_theta,
                         In<VectorField> acceleration, In<DiffusedField> rates,
                         Out<DiffusedField> known, Out<DiffusedField> guess, Number *frozen) {
  const DiffusionStage stage{grid, gas, d, {background_rows}, Isentrope(gas), state};
  const AnyApertures apertures(grid, cut_cells, d.is_cut);
  // The density that the first gas would have at the same temperature.
  const Number *moles = d.is_mixture ? frozen + MOLAR_DENSITY * grid.field_size : state;
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own_moles = cell.load(moles);
    const State a = load_state(grid, cell, state);
    const auto carried = [&](const Number *field) LAMBDA {
      return tau *
             advection_rate(grid, apertures, cell, predictor + grid.field_size, field, FIRST_STAGE);
    };
    // Heat moves with the face fluxes, since stiff viscosity leaves noise in cell velocities.
    const auto drifted = [&](const Number *field) LAMBDA {
      const auto along = [&](const Axis &axis) LAMBDA {
        const Number *flux = fluxes + axis.component;
        return axis.per_span(cell) * (cell.load(flux) + cell.load(flux, axis.stride)) *
               apertures.rise(cell, axis, field);
      };
      if (!fluxes)
        return carried(field);
      return (0.5 * tau * stage.background.at(cell.row).per_rho_theta) *
             (along(axis_of(grid, 0)) + along(axis_of(grid, 1)));
    };
    const auto beside = [&](int face) LAMBDA {
      return apertures.beside(cell, face / 2, 2 * (face % 2) - 1, [&](int n) LAMBDA {
        return cell.load(moles, n * axis_of(grid, face / 2).stride);
      });
    };
    const Real lower = minimum(minimum(beside(0), beside(1)), minimum(beside(2), beside(3)));
    const Real upper = maximum(maximum(beside(0), beside(1)), maximum(beside(2), beside(3)));
    // The density of the arriving gas, compressed adiabatically to this cell's pressure.
    const Real rho =
        clamped(own_moles - drifted(moles), minimum(lower, own_moles), maximum(upper, own_moles)) *
        (1.0 + drifted(state + 3 * grid.field_size) / bulk_modulus(gas, gas.p0 + a.q));
    const Real own = (1.0 + warming) * stage.temperature(cell, rho / cell.load(rho_theta));
    const auto velocity = [&](int axis) LAMBDA {
      const MovingGrid then{grid, FIRST_STAGE};
      const Real turned = then.turned_since_start(cell, axis, state + grid.field_size);
      return then.relative(cell, axis, turned - carried(predictor + (1 + axis) * grid.field_size));
    };
    const Real next = stage.assemble(cell, tau, {velocity(0), velocity(1), own}, acceleration,
                                     rates, known, guess);
    const Real now = (gas.p0 + a.q) / (d.constant * own_moles);
    const Real later =
        clamped(mul_add(reach, next - now, now), (1 - MAX_LEAD) * now, (1 + MAX_LEAD) * now);
    // The density follows the temperature, except for the part that is due to compression.
    const Real thinning = (now / later) * (1.0 + reach * enthalpy(gas, warming));
    store_diffused(grid, cell, frozen, {a.rho * thinning, a.q, later});
    cell.store(frozen + STAGE_DENSITY * grid.field_size,
               a.rho * mul_add(FIRST_OVER_MIDDLE, thinning - 1.0, 1.0));
  });
}

// Assembles the second stage from the advected gas. `temperature_deficit` is the rise of
// temperature that cut cells have yet to receive.
KERNEL(cells, grid)
assemble_second_diffusion(Grid grid, Gas gas, Diffusive d, const double *background_rows,
                          double tau, double warming, In<StateField> state,
                          In<AdvectedField> advected, const Number *rho_theta,
                          Optional<const Number *> temperature_deficit,
                          In<VectorField> acceleration, In<DiffusedField> rates,
                          Out<DiffusedField> known, Out<DiffusedField> guess, Number *frozen) {
  const DiffusionStage stage{grid, gas, d, {background_rows}, Isentrope(gas), state};
  const DiffusionOperator diffusion{grid, gas, d, nullptr, nullptr, frozen};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Diffused a = load_diffused(grid, cell, advected); // rho / P, u and v
    Real own =
        (1.0 + warming) * stage.temperature(cell, diffusion.times(CONSTANT_RATIO, cell, a.u));
    if (d.has_conductors)
      own = own + cell.load(temperature_deficit);
    const MovingGrid end{grid, STEP_END};
    stage.assemble(cell, tau, {end.relative(cell, 0, a.v), end.relative(cell, 1, a.h), own},
                   acceleration, rates, known, guess);
    cell.store(frozen + STAGE_DENSITY * grid.field_size,
               maximum(a.u * cell.load(rho_theta), (1 / MAX_THINNING) * cell.load(frozen)));
  });
}

// The predicted fluxes must exclude the previous stage's pressure acceleration. If it is removed at
// the cell centres, the faces keep tau times the difference between its cell and face values, which
// couples pressure and velocity (Rhie and Chow, AIAA J. 21, 1983). But stiff viscosity damps a
// cell's velocity in less than tau. This returns the fraction to remove on the faces instead: 1 - 1
// / max(diffusion number, 1).
INLINE Real fraction_on_faces(const DiffusionOperator &diffusion, const Cell &cell, double tau,
                              const Axis &axis, int shift) {
  const Index at = shift * axis.stride;
  const Real viscosity =
      diffusion.material(cell, VISCOSITY, at) / diffusion.own(cell, DENSITY, at) +
      diffusion.d.mixing;
  const Axis other = axis_of(diffusion.grid, 1 - axis.number);
  const auto own = axis.per_width(cell, shift), across = other.per_width(cell);
  return 1.0 - reciprocal(maximum((2.0 * tau) * (own * own + across * across) * viscosity, 1.0));
}

// Recovers a stage's `rates` from its solution. Adds tau times the viscous acceleration to
// `momentum`, minus `old_weight` times the previous stage's. Relaxes `heating` towards this stage's
// value, by the factor `under_relaxation`. The rates act for `duration`.
KERNEL(cells, grid)
end_diffusion_stage(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                    Optional<const Number *> conductors, const Number *frozen, double tau,
                    double duration, double old_weight, double under_relaxation, Index is_stiff,
                    In<VectorField> acceleration, In<DiffusedField> known,
                    In<DiffusedField> solution, Out<DiffusedField> rates, Number *heating,
                    Optional<Number *> temperature_deficit, Out<VectorField> momentum) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Diffused old = load_diffused(grid, cell, rates);
    Diffused own =
        (1.0 / tau) * (load_diffused(grid, cell, solution) - load_diffused(grid, cell, known));
    own.h = if_above(diffusion.gas_fraction(cell), 0.0, own.h, 0.0);
    store_diffused(grid, cell, rates, own);
    if (is_stiff) {
      const Real fraction = fraction_on_faces(diffusion, cell, tau, axis_of(grid, 0), 0);
      own.u = mul_add(fraction, cell.load(acceleration), own.u);
      own.v = mul_add(fraction, cell.load(acceleration + grid.field_size), own.v);
    }
    cell.store(momentum, cell.load(momentum) + mul_add(tau, own.u, -old_weight * old.u));
    cell.store(momentum + grid.field_size,
               cell.load(momentum + grid.field_size) + mul_add(tau, own.v, -old_weight * old.v));
    const Real fraction = diffusion.heated_fraction(cell), before = cell.load(heating);
    const Real power = (d.heat_capacity * diffusion.own(cell, STAGE_DENSITY)) *
                       diffusion.times(CAPACITY_RATIO, cell, fraction * own.h);
    cell.store(heating, mul_add(under_relaxation, power - before, before));
    if (d.has_conductors)
      cell.store(temperature_deficit,
                 mul_add(duration * (1.0 - fraction), own.h, cell.load(temperature_deficit)));
  });
}

// Removes that fraction of the pressure acceleration from the face fluxes.
KERNEL(faces, grid)
correct_stiff_fluxes(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                     const Number *frozen, const double *background_rows, double tau,
                     const Number *inv_c2, const Number *pressure_acceleration,
                     Out<FaceField> fluxes) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, nullptr, frozen};
  const Background<true> background{background_rows};
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real fraction = 0.5 * (fraction_on_faces(diffusion, cell, tau, axis, 0) +
                                   fraction_on_faces(diffusion, cell, tau, axis, -1));
      const Real area =
          (number ? background.at(cell.row).area : background.at(cell.row).rho_theta) *
          (d.is_cut ? cell.load(cut_cells + grid.field_size + axis.component) : 1.0);
      cell.store(
          fluxes + axis.component,
          mul_add(-tau * fraction * area / (cell.load(inv_c2) + cell.load(inv_c2, -axis.stride)),
                  cell.load(pressure_acceleration + 2 * grid.field_size + axis.component),
                  cell.load(fluxes + axis.component)));
    }
  });
}

KERNEL(cells, grid)
add_viscous_acceleration(Grid grid, double dt, In<VectorField> rates, Out<VectorField> velocities) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    UNROLL
    for (int n = 0; n < 2; ++n)
      cell.store(velocities + n * grid.field_size,
                 mul_add(dt, cell.load(rates + n * grid.field_size),
                         cell.load(velocities + n * grid.field_size)));
  });
}

// Measures a step's diffusion, after the second stage's pressure has acted on the `velocities`. It
// reduces to the largest changes that diffusion took part in: of the velocity, of the velocity by
// the projection alone, and of the temperature. The extremes of the temperature follow.
//
// Where the divergence exceeds the vorticity, as in a flame, the velocity's changes are weighted by
// their ratio. The pressure takes up a viscous stress without rotation, so that moves no gas. The
// state must have its ghost cells.
KERNEL(cells, grid)
measure_diffusion(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                  const Number *frozen, double dt, In<StateField> state, In<VectorField> velocities,
                  In<DiffusedField> solution, In<DiffusedField> rates, double *reduced) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, nullptr, frozen};
  reduce_cells<Largest, 5>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = MovingGrid{grid, STEP_START}.relative(cell, load_state(grid, cell, state));
    const Diffused x = load_diffused(grid, cell, solution),
                   own = dt * load_diffused(grid, cell, rates);
    const MovingGrid end{grid, STEP_END};
    const Real u = end.relative(cell, 0, cell.load(velocities)),
               v = end.relative(cell, 1, cell.load(velocities + grid.field_size));
    const auto lower = [](Real a, Real b) LAMBDA { return minimum(absolute(a), absolute(b)); };
    const Real whole = diffusion.is_whole(cell);
    const Real now =
        (gas.p0 + a.q) / (d.constant * (d.is_mixture ? diffusion.own(cell, MOLAR_DENSITY) : a.rho));
    const auto slope = [&](int component, const Axis &axis) LAMBDA {
      const Number *field = state + (1 + component) * grid.field_size;
      return axis.per_span(cell) * (cell.load(field, axis.stride) - cell.load(field, -axis.stride));
    };
    const Real divergence = absolute(slope(0, axis_of(grid, 0)) + slope(1, axis_of(grid, 1))),
               vorticity = absolute(slope(1, axis_of(grid, 0)) - slope(0, axis_of(grid, 1)));
    const Real weight = if_above(divergence, vorticity, vorticity / divergence, 1.0);
    const auto in_gas = [&](Real value)
                            LAMBDA { return if_above(whole, 0.0, value, Largest::identity); };
    return Values<5>{{in_gas(weight * maximum(lower(own.u, u - a.u), lower(own.v, v - a.v))),
                      in_gas(weight * maximum(lower(own.u, u - x.u), lower(own.v, v - x.v))),
                      in_gas(lower(own.h, x.h - now)), in_gas(now), in_gas(-now)}};
  });
}
