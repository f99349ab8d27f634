// The diffusion of mass fractions. The density on a face is the harmonic mean of its two cells.

#include "diffusion/operator.cuh"
#include "diffusion/scalar.cuh"

// Takes an explicit Euler step, and blends in this `fraction` of `start`. `diffusion_number` is the
// step times the diffusivity; any `diffusivities` are a further factor in each cell.
KERNEL(cells, grid)
diffuse_tracer(Grid grid, double diffusion_number, Optional<const Number *> diffusivities,
               double fraction, Optional<const Number *> cut_cells, const Number *density,
               const Number *start, const Number *tracer, Number *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(tracer), rho = cell.load(density);
    const auto along = [&](int number) LAMBDA {
      const Axis axis = axis_of(grid, number);
      const auto from = [&](Index shift, Index face) LAMBDA {
        const Real other = cell.load(density, shift);
        const Real open =
            cut_cells ? minimum(cell.load(cut_cells + grid.field_size + axis.component, face), 1.0)
                      : 1.0;
        return (open * Diffusivity{1.0, diffusivities}.relative(cell, shift)) *
               (cell.load(tracer, shift) - own) * other / (other + rho);
      };
      return axis.conductance(cell, 0) * from(-axis.stride, 0) +
             axis.conductance(cell, 1) * from(axis.stride, axis.stride);
    };
    const Real gain = along(0) + along(1);
    const Real next = mul_add(2.0 * diffusion_number, gain, own);
    cell.store(result, mul_add(fraction, cell.load(start) - next, next));
  });
}

// Assembles the matrix of an implicit step. Cut cells have their true volumes.
KERNEL(faces, grid)
fill_tracer_matrix(Grid grid, double diffusion_number, Optional<const Number *> diffusivities,
                   Optional<const Number *> cut_cells, const Number *density, Number *matrix) {
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real rho = cell.load(density);
    cell.store(matrix, cell_weight(grid, cell) * rho *
                           (cut_cells ? maximum(cell.load(cut_cells), MIN_WEIGHT) : 1.0));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real other = cell.load(density, -axis.stride);
      const Real open =
          cut_cells ? minimum(cell.load(cut_cells + grid.field_size + axis.component), 1.0) : 1.0;
      cell.store(matrix + grid.field_size + axis.component,
                 (2.0 * diffusion_number * face_weight(grid, cell, axis)) *
                     (open * Diffusivity{1.0, diffusivities}.relative(cell, -axis.stride)) * rho *
                     other / (other + rho));
    }
  });
}

// The residual of (weight + faces) x = weight (start + lead (x - start)).
KERNEL(cells, grid)
tracer_residual(Grid grid, const Number *matrix, double lead, const Number *start, const Number *x,
                Number *residual) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(residual, mul_add((lead - 1.0) * cell.load(matrix), cell.load(x) - cell.load(start),
                                 -face_product(grid, cell, matrix, x)));
  });
}

// Reduces to the maximum and the negated minimum over the gas.
KERNEL(cells, grid)
find_tracer_bounds(Grid grid, Optional<const Number *> cut_cells, const Number *tracer,
                   double *reduced) {
  reduce_cells<Largest, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real fraction = cut_cells ? cell.load(cut_cells) : 1.0, own = cell.load(tracer);
    return Values<2>{{if_above(fraction, 0.0, own, Largest::identity),
                      if_above(fraction, 0.0, -own, Largest::identity)}};
  });
}

// Clips x to its bounds, and scales its gains and its losses since `start`. Reduces to the mass
// that is then gained, and the mass that is lost.
KERNEL(cells, grid)
limit_tracer(Grid grid, const Number *matrix, double lower, double upper, double gain_factor,
             double loss_factor, const Number *start, Number *x, double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real before = cell.load(start), change = clamped(cell.load(x), lower, upper) - before;
    const Real gain = gain_factor * maximum(change, 0.0),
               loss = loss_factor * maximum(-change, 0.0);
    cell.store(x, before + (gain - loss));
    return Values<2>{{cell.load(matrix) * gain, cell.load(matrix) * loss}};
  });
}
