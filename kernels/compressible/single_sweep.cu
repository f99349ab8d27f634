// The separate sweeps of one gas.

#include "compressible/single_sweep.cuh"

// The first sweep of a step writes `shocks`, and the second reads it. With `gives_mass`, component
// 0 of `fluxes` receives the mass flux. With `is_measured`, the boundary faces receive the fluxes
// of mass, normal momentum and tangential momentum.
KERNEL(slab, grid)
sweep_along_x(Grid grid, Variant variant, Gas gas, Column column, double dt, Table sides,
              In<StateField> state, Index use_fallback, const Number *troubled, Index is_second,
              Number *shocks, Index gives_mass, Index is_measured, Optional<Number *> fluxes,
              Out<StateField> result) {
  if (is_second)
    single_sweep<false, true>(OneGas{}, grid, gas, column, dt, sides, state, use_fallback, troubled,
                              shocks, gives_mass, is_measured, fluxes, result);
  else
    single_sweep<false, false>(OneGas{}, grid, gas, column, dt, sides, state, use_fallback,
                               troubled, shocks, gives_mass, is_measured, fluxes, result);
}

KERNEL(slab, grid)
sweep_along_y(Grid grid, Variant variant, Gas gas, Column column, double dt, Table sides,
              In<StateField> state, Index use_fallback, const Number *troubled, Index is_second,
              Number *shocks, Index gives_mass, Index is_measured, Optional<Number *> fluxes,
              Out<StateField> result) {
  if (is_second)
    single_sweep<true, true>(OneGas{}, grid, gas, column, dt, sides, state, use_fallback, troubled,
                             shocks, gives_mass, is_measured, fluxes, result);
  else
    single_sweep<true, false>(OneGas{}, grid, gas, column, dt, sides, state, use_fallback, troubled,
                              shocks, gives_mass, is_measured, fluxes, result);
}
