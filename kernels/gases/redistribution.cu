// Flux redistribution for several gases, which moves moles instead of mass. Gases at one
// temperature and pressure have no defect of moles, so they keep that temperature.
//
// Moles are counted as the mass of the first gas that they would be: N = rho R / R_0.

#include "bodies/near_cells.cuh"
#include "gases/mixture.cuh"

// Turns the mass and the gases' mass fractions, in the `values` and their `defects`, into moles and
// mole fractions. `mass_row` has the density, or rho / P after a row with P. With `pressures`, the
// row after the density is the specific energy. `before` receives the density and 1 / (gamma - 1).
KERNEL(entries, cells)
count_moles(Neighbourhood cells, Table gases, Table near, Index mass_row,
            Optional<const Number *> pressures, Number *values, Number *defects, Number *before) {
  const Gases all{gases};
  for_near(cells, near, cells.count, [=](const NearCell &cell) LAMBDA {
    const auto row = [&](Index n) LAMBDA { return n * cells.count + cell.number; };
    const auto own = all.mixed<double>([&](int n) LAMBDA { return values[row(2 + n)]; });
    const double ratio = own.constant / all.of(0).constant;
    before[row(0)] = values[row(0)] * (mass_row ? values[row(1)] : 1.0),
    before[row(1)] = own.per_gamma1();
    values[row(mass_row)] *= ratio;
    if (pressures) { // moles carry their true energy
      const double unstored = (own.per_gamma1() - all.of(0).per_gamma1()) * pressures[row(0)];
      values[row(1)] = (values[row(1)] + unstored / before[row(0)]) / ratio;
    }
    for (int gas = 1; gas < all.count(); ++gas) {
      const double of_gas = all.of(gas).constant / all.of(0).constant;
      defects[row(mass_row)] += (of_gas - 1.0) * defects[row(1 + gas)];
      defects[row(1 + gas)] *= of_gas, values[row(1 + gas)] *= of_gas / ratio;
    }
  });
}

// The mole fractions of several gases must not sum to more than 1. So each gas after the second is
// redistributed as its share of the `carrier`, which is the moles that the gases before it leave.
// `values` has the mole fractions, and this turns row `number` into that share. What does not fit
// joins the `defects`.
KERNEL(entries, cells)
share_remaining_moles(Neighbourhood cells, Table near, Index number, const Number *density,
                      Number *carrier, Number *values, Number *defects) {
  constexpr double MIN_REMAINDER = SINGLE_NUMBERS ? 1e-7 : 1e-15;
  for_near(cells, near, cells.count, [=](const NearCell &cell) LAMBDA {
    const Index own = cell.number, at = number * cells.count + own;
    double left = 1.0;
    for (Index n = 0; n < number; ++n)
      left -= values[n * cells.count + own];
    left = fmax(left, MIN_REMAINDER);
    const double share = fmin(fmax(values[at] / left, 0.0), 1.0);
    defects[at] += cell[GAS_VOLUME] * density[own] * (values[at] - share * left);
    carrier[own] = density[own] * left, values[at] = share;
  });
}

// Turns `moles` and the gases' `fractions` back into masses. The `count` tracers after the gases
// keep their values, so what the change of mass has added to them comes off their `defects`.
KERNEL(entries, cells)
count_masses(Neighbourhood cells, Table gases, Table near, Index count, const Number *before,
             Number *moles, Number *fractions, Number *defects) {
  const Gases all{gases};
  for_near(cells, near, cells.count, [=](const NearCell &cell) LAMBDA {
    const auto row = [&](Index n) LAMBDA { return n * cells.count + cell.number; };
    double ratio = 1.0;
    for (int gas = 1; gas < all.count(); ++gas)
      ratio += fractions[row(gas - 1)] * (all.of(0).constant / all.of(gas).constant - 1.0);
    for (int gas = 1; gas < all.count(); ++gas)
      fractions[row(gas - 1)] *= all.of(0).constant / (all.of(gas).constant * ratio);
    moles[row(0)] *= ratio;
    for (Index n = all.count() - 1; n < all.count() - 1 + count; ++n)
      defects[row(n)] -= cell[GAS_VOLUME] * (moles[row(0)] - before[row(0)]) * fractions[row(n)];
  });
}

// Gives a conserved state its new `density` and composition, at the same velocity and pressure. The
// energy that this takes comes off the cell's `energy_defect`.
KERNEL(entries, cells)
store_near_gases(Neighbourhood cells, Table gases, Table near, Gas gas, double gravity,
                 const Number *pressures, const Number *before, const Number *density,
                 const Number *fractions, Number *energy_defect, Out<StateField> state) {
  for_near(cells, near, cells.own, [=](const NearCell &cell) LAMBDA {
    const Index n = cell.number, size = cells.field_size;
    Number *const own = state + cell.place();
    const double kinetic =
        0.5 * gas.mach2 * (own[size] * own[size] + own[2 * size] * own[2 * size]) / own[0];
    const double p = gas.p0 + gruneisen(gas) * (own[3 * size] - kinetic),
                 ratio = density[n] / own[0];
    const auto mixed =
        Gases{gases}.mixed<double>([&](int k) LAMBDA { return fractions[k * cells.count + n]; });
    const double gain =
        (ratio - 1.0) * kinetic + p * (mixed.per_gamma1() - before[cells.count + n]);
    const double lifted = gas.mach2 * gravity * cell[HEIGHT] * (density[n] - own[0]);
    // The moles that the cell has gained brought only their stored energy.
    own[3 * size] += (own[0] / before[n] - 1.0) *
                     (before[cells.count + n] - internal_energy(gas, 1.0)) * pressures[n];
    own[0] = density[n], own[size] *= ratio, own[2 * size] *= ratio, own[3 * size] += gain;
    energy_defect[n] -= cell[GAS_VOLUME] * (gain + lifted);
  });
}
