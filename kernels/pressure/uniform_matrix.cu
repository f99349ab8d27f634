// The pressure equation of the paper's methods, whose coefficient k is uniform.

#include "loops.cuh"
#include "pressure/matrix.cuh"

// Reduces to the squared norms of the residual and of source - mean.
KERNEL(cells, grid)
check_uniform(Grid grid, double k, const Number *source, double mean, const Number *x,
              double *reduced) {
  const double kx = k * grid.per_dx * grid.per_dx, ky = k * grid.per_dy * grid.per_dy;
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real wanted = cell.load(source) - mean;
    const Real miss = wanted - product(grid, cell, x, 1.0, kx, kx, ky, ky);
    return Values<2>{{miss * miss, wanted * wanted}};
  });
}

// Assembles the matrix, with k = stiffness / rho_max.
KERNEL(cells, grid)
build_matrix(Grid grid, Stage stage, double stiffness, Number *matrix) {
  const auto face = [=](double per_spacing) LAMBDA {
    return [=]() LAMBDA { return stiffness * per_spacing * per_spacing / stage.rho_max; };
  };
  for_points(grid.nx + 1, grid.ny + 1, [=](Index i, Index j) LAMBDA {
    store_entries(
        grid, matrix, i, j, []() LAMBDA { return 1.0; }, face(grid.per_dx), face(grid.per_dy));
  });
}

// result = source - mean - A x. `result` may alias `source`.
KERNEL(cells, grid)
residual(Grid grid, const Number *matrix, const Number *source, double mean, const Number *x,
         Number *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    cell.store(result, (cell.load(source) - mean) - product(grid, cell, matrix, x));
  });
}
