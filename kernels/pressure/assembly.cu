// The matrix of the default method's pressure equation.

#include "loops.cuh"
#include "low_mach/weights.cuh"

// Faces, from the mean inertia of their cells. `close_matrix` then mends those on the sides.
KERNEL(faces, grid)
fill_matrix(Grid grid, Variant variant, const double *layers, const Number *cuts,
            const Number *force, double k, const Number *inertia, Number *matrix) {
  const LowMachBackground background{layers};
  const Apertures apertures(grid, cuts);
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(inertia);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      cell.store(matrix + grid.plane + axis.plane,
                 (2.0 * k * face_weight(grid, cell, axis)) *
                     face_area(background, apertures, cell, number) /
                     (own + cell.load(inertia, -axis.stride)));
    }
  });
}
