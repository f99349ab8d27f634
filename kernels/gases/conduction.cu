// The gas constant and the heat capacities of several gases, for the diffusion operator.

#include "diffusion/operator.cuh"
#include "gases/mixture.cuh"

// Stores the ratios of `frozen`. With `per_gamma1` the heat capacity is c_v, and otherwise c_p.
KERNEL(cells, grid)
freeze_gases(Grid grid, Table gases, const Number *density, const Number *fractions,
             Optional<const Number *> per_gamma1, Number *frozen) {
  const Gases all{gases};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Properties<Real> own = all.in_cell(grid, cell, fractions);
    const Real of_constant = (1.0 / all.of(0).constant) * own.constant,
               of_enthalpy = (1.0 / all.of(0).c_p()) * own.c_p();
    cell.store(frozen + CONSTANT_RATIO * grid.field_size, of_constant);
    cell.store(frozen + ENTHALPY_RATIO * grid.field_size, of_enthalpy);
    cell.store(frozen + CAPACITY_RATIO * grid.field_size,
               per_gamma1 ? (1.0 / all.of(0).per_gamma1()) * cell.load(per_gamma1) * of_constant
                          : of_enthalpy);
    cell.store(frozen + MOLAR_DENSITY * grid.field_size, of_constant * cell.load(density));
  });
}

// Renews R and c_p for the advected gas of a second low-Mach stage. The heat capacity per unit
// volume may fall only as far as the bound on the stiffness allows.
KERNEL(cells, grid)
refreeze_gases(Grid grid, Table gases, const Number *chi, const Number *rho_theta,
               const Number *fractions, Number *frozen) {
  const Gases all{gases};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Properties<Real> own = all.in_cell(grid, cell, fractions);
    Number *capacity = frozen + CAPACITY_RATIO * grid.field_size;
    const Real least = (1 / MAX_THINNING) * cell.load(frozen),
               rho = maximum(cell.load(chi) * cell.load(rho_theta), least);
    cell.store(frozen + CONSTANT_RATIO * grid.field_size,
               (1.0 / all.of(0).constant) * own.constant);
    cell.store(capacity,
               maximum((1.0 / all.of(0).c_p()) * own.c_p(), cell.load(capacity) * least / rho));
  });
}
