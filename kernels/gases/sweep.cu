// The compressible sweeps of several gases. compressible/single_sweep.cu describes the arguments.

#include "compressible/single_sweep.cuh"
#include "gases/roe.cuh"

KERNEL(slab, grid)
sweep_gases_along_x(Grid grid, Gas gas, Table gases, Column column, double dt, Table sides,
                    In<StateField> state, const Number *per_gamma1, const Number *fractions,
                    const Number *faces, Index use_fallback, const Number *troubled,
                    Index is_second, Number *shocks, Index is_measured, Number *fluxes,
                    Number *next_per_gamma1, Out<StateField> result) {
  const SeveralGases medium{{{gases}, grid.field_size, fractions, faces, per_gamma1},
                            next_per_gamma1};
  if (is_second)
    single_sweep<false, true>(medium, grid, gas, column, dt, sides, state, use_fallback, troubled,
                              shocks, true, is_measured, fluxes, result);
  else
    single_sweep<false, false>(medium, grid, gas, column, dt, sides, state, use_fallback, troubled,
                               shocks, true, is_measured, fluxes, result);
}

KERNEL(slab, grid)
sweep_gases_along_y(Grid grid, Gas gas, Table gases, Column column, double dt, Table sides,
                    In<StateField> state, const Number *per_gamma1, const Number *fractions,
                    const Number *faces, Index use_fallback, const Number *troubled,
                    Index is_second, Number *shocks, Index is_measured, Number *fluxes,
                    Number *next_per_gamma1, Out<StateField> result) {
  const SeveralGases medium{{{gases}, grid.field_size, fractions, faces, per_gamma1},
                            next_per_gamma1};
  if (is_second)
    single_sweep<true, true>(medium, grid, gas, column, dt, sides, state, use_fallback, troubled,
                             shocks, true, is_measured, fluxes, result);
  else
    single_sweep<true, false>(medium, grid, gas, column, dt, sides, state, use_fallback, troubled,
                              shocks, true, is_measured, fluxes, result);
}
