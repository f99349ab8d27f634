// Diffusion within the two implicit stages of a low-Mach step.
//
// A stage solves x = known + tau rates(x) for u, v and the temperature. The known velocities have
// the last stage's `acceleration` by pressure and buoyancy, and the guess has its `rates`.
// `warming` is the share by which a change of the thermodynamic pressure is to raise the
// temperature.

#include "diffusion/operator.cuh"
#include "low_mach/central_advection.cuh"

constexpr double FIRST_OVER_MIDDLE =
    2.0 - 1.4142135623730951;         // the first stage's time, over dt / 2
constexpr double MOST_THINNING = 1.1; // of the frozen density, within which the stiffness is known

struct DiffusionStage {
  Grid grid;
  Gas gas;
  Diffusive d;
  Background<true> background;
  Isentrope isentrope;
  const Number *state;

  // Of gas with this rho / P, at the state's pressure.
  INLINE Real temperature(const Cell &cell, Real chi) const {
    const Real volume =
        background.at(cell.row).volume * (1.0 + background.excess(grid, isentrope, cell, state));
    return (gas.p0 + cell.load(state + 3 * grid.plane)) / (d.constant * chi * volume);
  }

  // Returns the guess at the temperature.
  INLINE Real pose(const Cell &cell, double tau, Diffused own, const Number *acceleration,
                   const Number *rates, Number *known, Number *guess) const {
    own.u = fused(tau, cell.load(acceleration), own.u);
    own.v = fused(tau, cell.load(acceleration + grid.plane), own.v);
    Diffused next = fused(tau, load_diffused(grid, cell, rates), own);
    next.h = clamped(next.h, 0.5 * own.h, 2.0 * own.h);
    store_diffused(grid, cell, known, own), store_diffused(grid, cell, guess, next);
    return next.h;
  }
};

// This also freezes the gas as it will be in mid-step, which is `reach` times as far as the stage.
KERNEL(cells, grid)
pose_first_diffusion(Grid grid, Gas gas, Diffusive d, const Number *cuts, const double *layers,
                     double tau, double warming, double reach, const Number *state,
                     const Number *ahead, Index has_fluxes, const Number *fluxes,
                     const Number *volume, const Number *acceleration, const Number *rates,
                     Number *known, Number *guess, Number *frozen) {
  const DiffusionStage stage{grid, gas, d, {layers}, Isentrope(gas), state};
  const AnyApertures apertures(grid, cuts, d.is_cut);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    const auto carried = [&](const Number *plane) LAMBDA {
      return tau * advection_rate(grid, apertures, cell, ahead + grid.plane, plane);
    };
    // Heat goes with the fluxes: stiff friction leaves noise in the cells' own velocities.
    const auto drifted = [&](const Number *plane) LAMBDA {
      const auto along = [&](const Axis &axis) LAMBDA {
        const Number *flux = fluxes + axis.plane;
        return axis.per_span(cell) * (cell.load(flux) + cell.load(flux, axis.stride)) *
               apertures.rise(cell, axis, plane);
      };
      if (!has_fluxes)
        return carried(plane);
      return (0.5 * tau * stage.background.at(cell.row).per_volume) *
             (along(axis_of(grid, 0)) + along(axis_of(grid, 1)));
    };
    const auto beside = [&](int face) LAMBDA {
      return apertures.beside(cell, face / 2, 2 * (face % 2) - 1, [&](int n) LAMBDA {
        return cell.load(state, n * axis_of(grid, face / 2).stride);
      });
    };
    const Real least = lesser(lesser(beside(0), beside(1)), lesser(beside(2), beside(3)));
    const Real most = greater(greater(beside(0), beside(1)), greater(beside(2), beside(3)));
    // The gas that arrives, brought to this cell's pressure without heat.
    const Real rho = clamped(a.rho - drifted(state), lesser(least, a.rho), greater(most, a.rho)) *
                     (1.0 + drifted(state + 3 * grid.plane) / bulk_modulus(gas, gas.p0 + a.q));
    const Real own = (1.0 + warming) * stage.temperature(cell, rho / cell.load(volume));
    const Real next = stage.pose(
        cell, tau, {a.u - carried(ahead + grid.plane), a.v - carried(ahead + 2 * grid.plane), own},
        acceleration, rates, known, guess);
    const Real now = (gas.p0 + a.q) / (d.constant * a.rho);
    const Real later =
        clamped(fused(reach, next - now, now), (1 - MOST_LEAD) * now, (1 + MOST_LEAD) * now);
    // The density follows the temperature, but for that part of it which compression gave.
    const Real thinning = (now / later) * (1.0 + reach * enthalpy(gas, warming));
    store_diffused(grid, cell, frozen, {a.rho * thinning, a.q, later});
    cell.store(frozen + INERTIA * grid.plane,
               a.rho * fused(FIRST_OVER_MIDDLE, thinning - 1.0, 1.0));
  });
}

// From the gas that advection left. `unheated` is the rise of temperature that cut cells still
// lack.
KERNEL(cells, grid)
pose_second_diffusion(Grid grid, Gas gas, Diffusive d, const double *layers, double tau,
                      double warming, const Number *state, const Number *advected,
                      const Number *volume, const Number *unheated, const Number *acceleration,
                      const Number *rates, Number *known, Number *guess, Number *frozen) {
  const DiffusionStage stage{grid, gas, d, {layers}, Isentrope(gas), state};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Diffused a = load_diffused(grid, cell, advected); // rho / P, u and v
    Real own = (1.0 + warming) * stage.temperature(cell, a.u);
    if (d.has_conductors)
      own = own + cell.load(unheated);
    stage.pose(cell, tau, {a.v, a.h, own}, acceleration, rates, known, guess);
    cell.store(frozen + INERTIA * grid.plane,
               greater(a.u * cell.load(volume), (1 / MOST_THINNING) * cell.load(frozen)));
  });
}

// The fluxes lack the last stage's push, so that the pressure may give its own. If that is taken
// from the cells, the faces keep tau times the difference between the two, which couples pressure
// and velocity (Rhie and Chow, AIAA J. 21, 1983). But friction stops a cell's gas in less than tau,
// where it is stiff. So this share of the push is taken from the faces instead.
INLINE Real share_on_faces(const DiffusionOperator &diffusion, const Cell &cell, double tau,
                           const Axis &axis, int shift) {
  const Index at = shift * axis.stride;
  const Real viscosity =
      diffusion.material(cell, VISCOSITY, at) / diffusion.own(cell, DENSITY, at) +
      diffusion.d.mixing;
  const Axis other = axis_of(diffusion.grid, 1 - axis.number);
  const auto own = axis.per_width(cell, shift), across = other.per_width(cell);
  return 1.0 - reciprocal(greater((2.0 * tau) * (own * own + across * across) * viscosity, 1.0));
}

// Finds a stage's `rates` from its solution, and adds its friction to the `momentum`, less `of_old`
// times the last stage's. `heating` moves by the share `renewal` towards this stage's. The rates
// act for `duration`.
KERNEL(cells, grid)
end_diffusion_stage(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *conductors,
                    const Number *frozen, double tau, double duration, double of_old,
                    double renewal, Index is_stiff, const Number *acceleration, const Number *known,
                    const Number *solution, Number *rates, Number *heating, Number *unheated,
                    Number *momentum) {
  const DiffusionOperator diffusion{grid, gas, d, cuts, conductors, frozen};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Diffused old = load_diffused(grid, cell, rates);
    Diffused own =
        (1.0 / tau) * (load_diffused(grid, cell, solution) - load_diffused(grid, cell, known));
    own.h = if_above(diffusion.gas_share(cell), 0.0, own.h, 0.0);
    store_diffused(grid, cell, rates, own);
    if (is_stiff) {
      const Real share = share_on_faces(diffusion, cell, tau, axis_of(grid, 0), 0);
      own.u = fused(share, cell.load(acceleration), own.u);
      own.v = fused(share, cell.load(acceleration + grid.plane), own.v);
    }
    cell.store(momentum, cell.load(momentum) + fused(tau, own.u, -of_old * old.u));
    cell.store(momentum + grid.plane,
               cell.load(momentum + grid.plane) + fused(tau, own.v, -of_old * old.v));
    const Real share = diffusion.heated_share(cell), before = cell.load(heating);
    const Real power = (d.heat_capacity * diffusion.own(cell, INERTIA)) * (share * own.h);
    cell.store(heating, fused(renewal, power - before, before));
    if (d.has_conductors)
      cell.store(unheated, fused(duration * (1.0 - share), own.h, cell.load(unheated)));
  });
}

// The faces' part of that exchange.
KERNEL(faces, grid)
take_last_push(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *frozen,
               const double *layers, double tau, const Number *inertia, const Number *pushes,
               Number *fluxes) {
  const DiffusionOperator diffusion{grid, gas, d, cuts, nullptr, frozen};
  const Background<true> background{layers};
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real share = 0.5 * (share_on_faces(diffusion, cell, tau, axis, 0) +
                                share_on_faces(diffusion, cell, tau, axis, -1));
      const Real area = (number ? background.at(cell.row).area : background.at(cell.row).volume) *
                        (d.is_cut ? cell.load(cuts + grid.plane + axis.plane) : 1.0);
      cell.store(
          fluxes + axis.plane,
          fused(-tau * share * area / (cell.load(inertia) + cell.load(inertia, -axis.stride)),
                cell.load(pushes + 2 * grid.plane + axis.plane), cell.load(fluxes + axis.plane)));
    }
  });
}

KERNEL(cells, grid)
add_friction(Grid grid, double dt, const Number *rates, Number *velocities) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    UNROLL
    for (int n = 0; n < 2; ++n)
      cell.store(velocities + n * grid.plane, fused(dt, cell.load(rates + n * grid.plane),
                                                    cell.load(velocities + n * grid.plane)));
  });
}

// After the second stage's pressure has acted on the `velocities`: the largest
// changes in this step that diffusion had a part in: of velocity, by
// the projection alone, and of temperature; and then the temperature's extremes.
KERNEL(cells, grid)
measure_diffusion(Grid grid, Gas gas, Diffusive d, const Number *cuts, double dt,
                  const Number *state, const Number *velocities, const Number *solution,
                  const Number *rates, double *reduced) {
  const DiffusionOperator diffusion{grid, gas, d, cuts, nullptr, nullptr};
  reduce_cells<Largest, 5>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    const Diffused x = load_diffused(grid, cell, solution),
                   own = dt * load_diffused(grid, cell, rates);
    const Real u = cell.load(velocities), v = cell.load(velocities + grid.plane);
    const auto least = [](Real a, Real b) LAMBDA { return lesser(magnitude(a), magnitude(b)); };
    const Real whole = diffusion.is_whole(cell), now = (gas.p0 + a.q) / (d.constant * a.rho);
    const auto in_gas = [&](Real value)
                            LAMBDA { return if_above(whole, 0.0, value, Largest::identity); };
    return Values<5>{{in_gas(greater(least(own.u, u - a.u), least(own.v, v - a.v))),
                      in_gas(greater(least(own.u, u - x.u), least(own.v, v - x.v))),
                      in_gas(least(own.h, x.h - now)), in_gas(now), in_gas(-now)}};
  });
}
