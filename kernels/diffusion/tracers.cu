// The diffusion of mass fractions. A face has its two densities' harmonic mean.

#include "diffusion/operator.cuh"
#include "diffusion/scalar.cuh"

// An Euler step of `spread`, the diffusivity times its length, blended with a share of `start`.
KERNEL(cells, grid)
diffuse_tracer(Grid grid, double spread, double share, Index is_cut, const Number *cuts,
               const Number *density, const Number *start, const Number *tracer, Number *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(tracer), rho = cell.load(density);
    const auto along = [&](int number) LAMBDA {
      const Axis axis = axis_of(grid, number);
      const auto from = [&](Index shift, Index face) LAMBDA {
        const Real other = cell.load(density, shift);
        const Real open =
            is_cut ? lesser(cell.load(cuts + grid.plane + axis.plane, face), 1.0) : 1.0;
        return open * (cell.load(tracer, shift) - own) * other / (other + rho);
      };
      return axis.conductance(cell, 0) * from(-axis.stride, 0) +
             axis.conductance(cell, 1) * from(axis.stride, axis.stride);
    };
    const Real gain = along(0) + along(1);
    const Real next = fused(2.0 * spread, gain, own);
    cell.store(result, fused(share, cell.load(start) - next, next));
  });
}

// The matrix of an implicit step of `spread`. Cut cells have their true volumes.
KERNEL(faces, grid)
fill_tracer_matrix(Grid grid, double spread, Index is_cut, const Number *cuts,
                   const Number *density, Number *matrix) {
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real rho = cell.load(density);
    cell.store(matrix, cell_weight(grid, cell) * rho *
                           (is_cut ? greater(cell.load(cuts), LEAST_WEIGHT) : 1.0));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real other = cell.load(density, -axis.stride);
      const Real open = is_cut ? lesser(cell.load(cuts + grid.plane + axis.plane), 1.0) : 1.0;
      cell.store(matrix + grid.plane + axis.plane, (2.0 * spread * face_weight(grid, cell, axis)) *
                                                       open * rho * other / (other + rho));
    }
  });
}

// Of (weight + faces) x = weight known, where known is `lead` times as far from `start` as x is.
KERNEL(cells, grid)
tracer_residual(Grid grid, const Number *matrix, double lead, const Number *start, const Number *x,
                Number *residual) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(residual, fused((lead - 1.0) * cell.load(matrix), cell.load(x) - cell.load(start),
                               -passed_on(grid, cell, matrix, x)));
  });
}

// The greatest value in the gas, and minus the least.
KERNEL(cells, grid)
find_tracer_bounds(Grid grid, Index is_cut, const Number *cuts, const Number *tracer,
                   double *reduced) {
  reduce_cells<Largest, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real share = is_cut ? cell.load(cuts) : 1.0, own = cell.load(tracer);
    return Values<2>{{if_above(share, 0.0, own, Largest::identity),
                      if_above(share, 0.0, -own, Largest::identity)}};
  });
}

// Clips x to its bounds, and scales its gains and its losses since `start`. The reduction has the
// mass that is then gained, and that which is lost.
KERNEL(cells, grid)
limit_tracer(Grid grid, const Number *matrix, double least, double most, double of_gains,
             double of_losses, const Number *start, Number *x, double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real before = cell.load(start), change = clamped(cell.load(x), least, most) - before;
    const Real gain = of_gains * greater(change, 0.0), loss = of_losses * greater(-change, 0.0);
    cell.store(x, before + (gain - loss));
    return Values<2>{{cell.load(matrix) * gain, cell.load(matrix) * loss}};
  });
}
