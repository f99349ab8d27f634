// The implicit equation x = known + tau rates(x). Chebyshev iteration solves it where it is mildly
// stiff. Otherwise conjugate gradients do, with the residual and the five-point matrices below.

#include "boundaries/ghost.cuh"
#include "diffusion/operator.cuh"

// Takes one Chebyshev iteration. `result` may alias `older`.
KERNEL(cells, grid)
relax_diffusion(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                Optional<const Number *> conductors, const Number *frozen, double tau,
                Relaxation weights, In<DiffusedField> known, In<DiffusedField> newer,
                In<DiffusedField> older, Out<DiffusedField> result) {
  const DiffusionOperator whole{grid, gas, d, cut_cells, conductors, frozen};
  whole.for_each_cell<false>([=](const DiffusionOperator &diffusion, const Cell &cell) LAMBDA {
    const Diffused x = load_diffused(grid, cell, newer), way = x - load_diffused(grid, cell, older);
    const Diffused left =
        mul_add(tau, diffusion.rates(cell, newer), load_diffused(grid, cell, known) - x);
    store_diffused(
        grid, cell, result,
        {x.u + mul_add(weights.velocity_residual, left.u, weights.velocity_momentum * way.u),
         x.v + mul_add(weights.velocity_residual, left.v, weights.velocity_momentum * way.v),
         x.h + mul_add(weights.heat_residual, left.h, weights.heat_momentum * way.h)});
  });
}

// Computes the residual, with each row weighted so that the matrix is symmetric. With known_weight
// = 0 and homogeneous ghost values, the velocity rows are -A x. Cut cells have no velocity rows.
KERNEL(cells, grid)
diffusion_residual(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                   Optional<const Number *> conductors, const Number *frozen, double tau,
                   double known_weight, In<DiffusedField> known, In<DiffusedField> x,
                   Out<DiffusedField> residual) {
  const DiffusionOperator whole{grid, gas, d, cut_cells, conductors, frozen};
  whole.for_each_cell<false>([=](const DiffusionOperator &diffusion, const Cell &cell) LAMBDA {
    const Diffused left =
        mul_add(tau, diffusion.rates(cell, x),
                known_weight * load_diffused(grid, cell, known) - load_diffused(grid, cell, x));
    const Real mass = cell_weight(grid, cell) * diffusion.own(cell, STAGE_DENSITY);
    const Real moving = mass * diffusion.is_whole(cell);
    const Real warming = if_above(diffusion.gas_fraction(cell), 0.0, diffusion.capacity(cell), 0.0);
    store_diffused(grid, cell, residual,
                   {moving * left.u, moving * left.v,
                    mass * diffusion.times(CAPACITY_RATIO, cell, warming) * left.h});
  });
}

// Assembles the matrix of the temperature equation, which is exactly five-point.
KERNEL(faces, grid)
fill_heat_matrix(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                 Optional<const Number *> conductors, const Number *frozen, double tau,
                 Number *matrix) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  const double scale = tau / d.heat_capacity;
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    Real weight = diffusion.own(cell, STAGE_DENSITY) *
                  diffusion.times(CAPACITY_RATIO, cell, diffusion.capacity(cell));
    if (d.has_conductors)
      weight = mul_add(scale, diffusion.wall_conductance(cell), weight);
    cell.store(matrix, cell_weight(grid, cell) * weight);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real link = d.has_conductors ? diffusion.conductor(cell, X_LINK + number) : 1.0;
      cell.store(matrix + grid.field_size + axis.component,
                 (scale * face_weight(grid, cell, axis)) * link *
                     diffusion.coefficients(cell, axis, 0).conductivity);
    }
  });
}

// Assembles a preconditioner for one `component` of the velocity. It omits the cross terms, and
// only approximates the bodies' walls. `penalty` is 0 in uncut cells. In cut cells it is the weight
// with which the wall constrains this component.
KERNEL(faces, grid)
fill_viscous_matrix(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                    Optional<const Number *> conductors, const Number *frozen, double tau,
                    Index component, Optional<const Number *> penalty, Number *matrix) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const auto penalty_at = [&](Index shift)
                                LAMBDA { return d.is_cut ? cell.load(penalty, shift) : 0.0; };
    Real weight = cell_weight(grid, cell) * diffusion.own(cell, STAGE_DENSITY);
    const Real whole_weight = weight;
    if (axis_of(grid, component).is_radial)
      weight = mul_add(tau * cell_weight(grid, cell), diffusion.hoop_damping(cell), weight);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const auto link = [&](int face) LAMBDA {
        const Coefficients c = diffusion.coefficients(cell, axis, face);
        return (tau * face_weight(grid, cell, axis, face)) *
               mul_add(number == component ? 4.0 / 3 : 1.0, c.viscosity, c.eddy);
      };
      cell.store(matrix + grid.field_size + axis.component,
                 if_above(penalty_at(0) + penalty_at(-axis.stride), 0.0, 0.0, link(0)));
      if (d.is_cut)
        weight = weight + (link(0) * penalty_at(-axis.stride) + link(1) * penalty_at(axis.stride));
    }
    cell.store(matrix, if_above(penalty_at(0), 0.0, MIN_WEIGHT * whole_weight, weight));
  });
}

// Applies the boundary conditions to the faces of a diffusion matrix. This `row` of the table gives
// the weight of each face's Dirichlet condition. A negative row means a Neumann condition
// everywhere.
KERNEL(lines, grid)
close_diffusion_matrix(Grid grid, Optional<Table> dirichlet, Index row, Number *matrix) {
  for_points(given_length(grid) - 2 * GHOSTS, 4, [=](Index along, Index side) LAMBDA {
    const bool along_y = side >= 2, high = side % 2;
    const Index kind = kind_of_side(grid, along_y, high), count = along_y ? grid.ny : grid.nx;
    if (along >= (along_y ? grid.nx : grid.ny) || kind == NEIGHBOUR ||
        (kind == PERIODIC && count > 1))
      return;
    const Index face =
        along_y ? index_of(grid, along, high * count) : index_of(grid, high * count, along);
    matrix[(1 + along_y) * grid.field_size + face] *=
        row < 0 ? 0.0 : 2.0 * given_on(grid, dirichlet, side, along, DIRICHLET_ROWS)[row];
  });
}
