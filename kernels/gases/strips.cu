// The compressible sweep of several gases next to walls: see bodies/strips.cu.

#include "bodies/strip_sweep.cuh"
#include "gases/roe.cuh"

KERNEL(slab, line)
sweep_gas_strips(Grid line, Gas gas, Table gases, Index along_y, double gravity, double dt,
                 Index use_fallback, Index is_second, const Number *per_gamma1,
                 const Number *fractions, const Number *faces, Number *next_per_gamma1,
                 Number *strips) {
  const SeveralGases medium{{{gases}, line.field_size, fractions, faces, per_gamma1},
                            next_per_gamma1};
  if (is_second)
    sweep_line<true>(medium, line, gas, along_y, gravity, dt, use_fallback, strips);
  else
    sweep_line<false>(medium, line, gas, along_y, gravity, dt, use_fallback, strips);
}
