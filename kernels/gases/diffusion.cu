// What the interdiffusion of gases does to the energy and to the volume.
//
// The flux j_k = -rho D grad Y_k carries the enthalpy c_p,k T, so the gas gains
//
// div(T rho D grad c_p) = rho T (c_p)_t + rho D grad c_p . grad T.
//
// The first term is taken from the very change that the diffusion has made, so gases at one
// temperature stay at it.

#include "background.cuh"
#include "diffusion/scalar.cuh"
#include "gases/mixture.cuh"
#include "loops.cuh"
#include "metric.cuh"

// The components of `work`. The first four have ghost cells.
enum GasWork {
  GAS_DENSITY,
  GAS_TEMPERATURE,
  OLD_C_P,
  NEW_C_P,
  OLD_CONSTANT,
  TRUE_DENSITY,
  GAS_HEAT,
  GAS_WORK_ROWS
};

// Stores the gas before it diffuses. With `chi` and `rho_theta`, those give its mass, and the state
// gives only its pressure. TRUE_DENSITY is the density at that pressure.
KERNEL(cells, grid)
begin_interdiffusion(Grid grid, Gas gas, Table gases, const double *background_rows,
                     In<StateField> state, Index conserved, Optional<const Number *> chi,
                     Optional<const Number *> rho_theta, const Number *fractions, Number *work) {
  const Background<true> background{background_rows};
  const Isentrope isentrope(gas);
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    State a = load_primitive(grid, gas, cell, state, conserved);
    cell.store(work + GAS_DENSITY * grid.field_size,
               chi ? cell.load(chi) * cell.load(rho_theta) : a.rho);
    if (chi)
      a.rho = cell.load(chi) * background.at(cell.row).rho_theta *
              (1.0 + background.perturbation(grid, isentrope, cell, state));
    const Properties<Real> own = Gases{gases}.in_cell(grid, cell, fractions);
    cell.store(work + TRUE_DENSITY * grid.field_size, a.rho);
    cell.store(work + GAS_TEMPERATURE * grid.field_size, (gas.p0 + a.q) / (a.rho * own.constant));
    cell.store(work + OLD_C_P * grid.field_size, own.c_p());
    cell.store(work + OLD_CONSTANT * grid.field_size, own.constant);
  });
}

KERNEL(cells, grid)
find_diffused_capacity(Grid grid, Table gases, const Number *fractions, Number *work) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(work + NEW_C_P * grid.field_size, Gases{gases}.in_cell(grid, cell, fractions).c_p());
  });
}

struct Interdiffusion {
  Grid grid;
  Diffusivity diffusivity; // times the step
  double old_weight;       // of the composition at the start, in the gradient of c_p
  const Number *cut_cells, *work;

  INLINE Real own(const Cell &cell, GasWork row, Index shift = 0) const {
    return cell.load(work + row * grid.field_size, shift);
  }

  // Returns the integral of rho D grad c_p . grad T over the step, per unit of a whole cell's
  // volume.
  INLINE Real heat_of_gradients(const Cell &cell) const {
    Real sum = 0.0;
    UNROLL
    for (int face = 0; face < 4; ++face) {
      const Axis axis = axis_of(grid, face / 2);
      const Index shift = (2 * (face % 2) - 1) * axis.stride;
      const auto rise = [&](GasWork row) LAMBDA { return own(cell, row, shift) - own(cell, row); };
      const Real other = own(cell, GAS_DENSITY, shift), rho = own(cell, GAS_DENSITY);
      const Real open = cut_cells ? minimum(cell.load(cut_cells + grid.field_size + axis.component,
                                                      (face % 2) * axis.stride),
                                            1.0)
                                  : 1.0;
      const Real link = axis.conductance(cell, face % 2) * diffusivity.relative(cell, shift) * rho *
                        other / (rho + other);
      const Real of_capacity = mul_add(old_weight, rise(OLD_C_P) - rise(NEW_C_P), rise(NEW_C_P));
      sum = sum + if_above(open, 0.0, open * link * of_capacity * rise(GAS_TEMPERATURE), 0.0);
    }
    return diffusivity.scale * sum;
  }
};

// Stores the heat that each unit volume of gas gains. It reduces to the sums of that heat and of
// its magnitude. The first would be zero without the error of the time integration.
KERNEL(cells, grid)
find_enthalpy_gain(Grid grid, Optional<const Number *> cut_cells, double diffusion_number,
                   Optional<const Number *> diffusivities, double old_weight, Number *work,
                   double *reduced) {
  const Interdiffusion step{grid, {diffusion_number, diffusivities}, old_weight, cut_cells, work};
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real fraction = cut_cells ? cell.load(cut_cells) : 1.0;
    const Real carried = step.own(cell, GAS_DENSITY) * step.own(cell, GAS_TEMPERATURE) *
                         (step.own(cell, NEW_C_P) - step.own(cell, OLD_C_P));
    const Real heat = if_above(fraction, 0.0, carried + step.heat_of_gradients(cell), 0.0);
    cell.store(work + GAS_HEAT * grid.field_size, heat);
    const Real weighted = cell_weight(grid, cell) * fraction * heat;
    return Values<2>{{weighted, absolute(weighted)}};
  });
}

// Adds that heat to the energy, less this `excess` of its magnitude.
KERNEL(cells, grid)
add_enthalpy_gain(Grid grid, double excess, const Number *work, Number *energy) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real heat = cell.load(work + GAS_HEAT * grid.field_size);
    cell.store(energy, cell.load(energy) + mul_add(-excess, absolute(heat), heat));
  });
}

// At low Mach number, gives the `fractions` their `diffused` values, and finds the gain of P that
// keeps the pressure. A cut cell changes only by its volume fraction, since redistribution does the
// rest. Sets expansion = factor gain + earlier_weight earlier.
KERNEL(cells, grid)
expand_diffused_gases(Grid grid, Table gases, Optional<const Number *> cut_cells,
                      double diffusion_number, Optional<const Number *> diffusivities,
                      double old_weight, const Number *work, const Number *rho_theta,
                      const Number *diffused, double factor, double earlier_weight,
                      const Number *earlier, Number *fractions, Number *expansion) {
  constexpr double MAX_WARMING = 0.5;
  const Interdiffusion step{grid, {diffusion_number, diffusivities}, old_weight, cut_cells, work};
  const Gases all{gases};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real fraction = cut_cells ? cell.load(cut_cells) : 1.0;
    Real of_constant = 0.0;
    for (int gas = 1; gas < all.count(); ++gas) {
      const Index at = (gas - 1) * grid.field_size;
      const Real change = if_above(
          fraction, 0.0, fraction * (cell.load(diffused + at) - cell.load(fractions + at)), 0.0);
      cell.store(fractions + at, cell.load(fractions + at) + change);
      of_constant = mul_add(all.of(gas).constant - all.of(0).constant, change, of_constant);
    }
    const Real of_moles = of_constant / step.own(cell, OLD_CONSTANT);
    const Real enthalpy =
        step.own(cell, GAS_DENSITY) * step.own(cell, NEW_C_P) * step.own(cell, GAS_TEMPERATURE);
    const Real warming =
        clamped(fraction * step.heat_of_gradients(cell) / enthalpy, -MAX_WARMING, MAX_WARMING);
    const Real gain = if_above(
        fraction, 0.0, cell.load(rho_theta) * mul_add(1.0 + of_moles, warming, of_moles), 0.0);
    cell.store(expansion, earlier_weight != 0.0
                              ? mul_add(earlier_weight, cell.load(earlier), factor * gain)
                              : factor * gain);
  });
}
