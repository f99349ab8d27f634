// The matrix of the default method's pressure equation.

#include "loops.cuh"
#include "low_mach/weights.cuh"

// Assembles the face coefficients, from the mean `inv_c2` of their two cells. close_matrix then
// applies the boundary conditions.
KERNEL(faces, grid)
fill_matrix(Grid grid, Variant variant, const double *background_rows,
            Optional<const Number *> cut_cells, Optional<In<VectorField>> force, double k,
            const Number *inv_c2, Number *matrix) {
  const LowMachBackground background{background_rows};
  const Apertures apertures(grid, cut_cells);
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(inv_c2);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      cell.store(matrix + grid.field_size + axis.component,
                 (2.0 * k * face_weight(grid, cell, axis)) *
                     face_area(background, apertures, cell, number) /
                     (own + cell.load(inv_c2, -axis.stride)));
    }
  });
}
