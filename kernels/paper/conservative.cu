// Runge-Kutta stages of the conservative scheme.

#include "paper/fluxes.cuh"
#include "sweep.cuh"

// The first stage: result = start - dt div F(start). reduced[0] is 1 if a cell is unphysical.
KERNEL(tiles, grid)
euler_stage(Grid grid, Gas gas, In<StateField> start, Out<StateField> result, double dt,
            double *reduced) {
  sweep<1>(
      grid, Conservative{gas}, reduced,
      [=](const Cell &cell) LAMBDA { return to_primitive(gas, load_state(grid, cell, start)); },
      [=](const Cell &cell, const State &along_x, const State &along_y) LAMBDA {
        const State next =
            mul_add(-dt, divergence(grid, along_x, along_y), load_state(grid, cell, start));
        store_state(grid, cell, result, next);
        return Values<1>{{is_unphysical(gas, to_primitive(gas, next))}};
      });
}

// Stores keep start + (1 - keep) (latest - dt rate), and returns its extremes.
INLINE Values<EXTREMES> store_average(const Grid &grid, const Gas &gas, const Cell &cell,
                                      const Number *start, const Number *latest, Number *result,
                                      const State &rate, double dt, double keep) {
  const State stepped = mul_add(-dt, rate, load_state(grid, cell, latest));
  const State next = mul_add(keep, load_state(grid, cell, start) - stepped, stepped);
  store_state(grid, cell, result, next);
  return extremes_of(gas, to_primitive(gas, next));
}

// A later stage of Heun's method or SSP-RK3.
KERNEL(tiles, grid)
averaged_stage(Grid grid, Gas gas, In<StateField> start, In<StateField> latest,
               Out<StateField> result, double dt, double keep, double *reduced) {
  sweep<EXTREMES>(
      grid, Conservative{gas}, reduced,
      [=](const Cell &cell) LAMBDA { return to_primitive(gas, load_state(grid, cell, latest)); },
      [=](const Cell &cell, const State &along_x, const State &along_y) LAMBDA {
        return store_average(grid, gas, cell, start, latest, result,
                             divergence(grid, along_x, along_y), dt, keep);
      });
}
