// The viscous term of swirl, as a five-point problem for the angular velocity. It vanishes in solid
// rotation, and it conserves angular momentum.

#include "boundaries/kinds.cuh"
#include "diffusion/operator.cuh"
#include "diffusion/scalar.cuh"
#include "terms/swirl.cuh"

// Assembles the matrix for a time `dt`, and stores the angular velocity in `start`.
KERNEL(faces, grid)
assemble_swirl_viscosity(Grid grid, Gas gas, Diffusive d, const Number *frozen, double dt,
                         const Number *density, const Number *swirl, Number *matrix,
                         Number *start) {
  const DiffusionOperator diffusion{grid, gas, d, nullptr, nullptr, frozen};
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real per_radius = per_radius_of(grid, cell);
    cell.store(start, per_radius * cell.load(swirl));
    cell.store(matrix, cell_weight(grid, cell) * cell.load(density) / (per_radius * per_radius));
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Coefficients c = diffusion.coefficients(cell, axis, 0);
      cell.store(matrix + grid.field_size + axis.component,
                 dt * face_weight(grid, cell, axis) * moment_on_face(grid, cell, axis, 0) *
                     (c.viscosity + c.eddy));
    }
  });
}

// Sets each ghost to the boundary's angular velocity. It matters only on a Dirichlet face.
// The work through a face is proportional to ghost^2 - cell^2. With `for_work`, the ghost is such
// that this is the work at the boundary's own velocity, and so vanishes on a wall at rest.
KERNEL(ghosts, grid)
fill_swirl_ghosts(Grid grid, Table dirichlet, Index for_work, Number *field) {
  for_ghosts(grid, dirichlet, 1, [=](Index whole, const Ghost &ghost) LAMBDA {
    const Cell edge = single_cell(grid, edge_cell(ghost));
    const Axis axis = axis_of(grid, ghost.along_y);
    const Real per_radius = axis.is_radial
                                ? axis.look(edge, FACE_PER_RADIUS, ghost.outward > 0.0, 0.0)
                                : per_radius_of(grid, edge);
    const BoundaryData given = given_on(grid, dirichlet, ghost.side(), ghost.along, DIRICHLET_ROWS);
    const double own = field[ghost.from], wall = given[FIXED_SWIRL] * scalar(per_radius);
    field[ghost.at] = whole == PERIODIC ? own : for_work ? hypot(own - wall, wall) : wall;
  });
}

// Takes an explicit Euler step with the matrix, and blends in this `fraction` of `start`.
KERNEL(cells, grid)
diffuse_by_matrix(Grid grid, const Number *matrix, double fraction, const Number *start,
                  const Number *x, Number *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real next = cell.load(x) - face_product(grid, cell, matrix, x) / cell.load(matrix);
    cell.store(result, mul_add(fraction, cell.load(start) - next, next));
  });
}

// Converts the angular velocity `end`, whose ghost cells must be filled, back to the swirl. Any
// `energy` gains the kinetic energy that the swirl has lost, and `matrix_weight` times the viscous
// work. Reduces to the largest viscous change that also changed the swirl since `first`, and to the
// largest swirl.
KERNEL(cells, grid)
finish_swirl_viscosity(Grid grid, Gas gas, const Number *matrix, double matrix_weight,
                       const Number *density, const Number *first, const Number *end,
                       Optional<Number *> energy, Number *swirl, double *reduced) {
  reduce_cells<Largest, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real old = cell.load(swirl), own = cell.load(end), next = own / per_radius_of(grid, cell);
    if (energy) {
      Real work = 0.0;
      UNROLL
      for (int face = 0; face < 4; ++face) {
        const Axis axis = axis_of(grid, face / 2);
        const Real other = cell.load(end, face % 2 ? axis.stride : -axis.stride);
        work = mul_add(cell.load(matrix + grid.field_size + axis.component, face % 2 * axis.stride),
                       (other - own) * (other + own), work);
      }
      const Real lost = cell.load(density) * (old - next) * (old + next);
      cell.store(energy,
                 mul_add(0.5 * gas.mach2, lost + matrix_weight * work / cell_weight(grid, cell),
                         cell.load(energy)));
    }
    const Real change = minimum(2.0 * absolute(next - old), absolute(next - cell.load(first)));
    cell.store(swirl, next);
    return Values<2>{{change, absolute(next)}};
  });
}
