// The implicit equation x = known + tau rates(x): sweeps that solve it where it is mild, and its
// residual and five-point matrices for conjugate gradients where it is stiff.

#include "boundaries/ghost.cuh"
#include "diffusion/operator.cuh"

// One of Chebyshev's iterations. `result` may be `older`.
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

// The residual, with each row weighted so that the matrix is symmetric. Without `of_known`, and
// with ghosts to match, the velocities' rows are minus the matrix times x. Cut cells have no such
// rows.
KERNEL(cells, grid)
diffusion_residual(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                   Optional<const Number *> conductors, const Number *frozen, double tau,
                   double of_known, In<DiffusedField> known, In<DiffusedField> x,
                   Out<DiffusedField> residual) {
  const DiffusionOperator whole{grid, gas, d, cut_cells, conductors, frozen};
  whole.for_each_cell<false>([=](const DiffusionOperator &diffusion, const Cell &cell) LAMBDA {
    const Diffused left =
        mul_add(tau, diffusion.rates(cell, x),
                of_known * load_diffused(grid, cell, known) - load_diffused(grid, cell, x));
    const Real mass = cell_weight(grid, cell) * diffusion.own(cell, STAGE_DENSITY);
    const Real moving = mass * diffusion.is_whole(cell);
    const Real warming = if_above(diffusion.gas_fraction(cell), 0.0, diffusion.capacity(cell), 0.0);
    store_diffused(grid, cell, residual,
                   {moving * left.u, moving * left.v, mass * warming * left.h});
  });
}

// For the temperature this is the whole matrix.
KERNEL(faces, grid)
fill_heat_matrix(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                 Optional<const Number *> conductors, const Number *frozen, double tau,
                 Number *matrix) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  const double scale = tau / d.heat_capacity;
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    Real weight = diffusion.own(cell, STAGE_DENSITY) * diffusion.capacity(cell);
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

// For one `component` of the velocity it lacks the cross terms, and only comes near the bodies'
// walls. `penalty` is 0 in whole cells, and in the others says how firmly a wall holds that
// component.
KERNEL(faces, grid)
fill_viscous_matrix(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                    Optional<const Number *> conductors, const Number *frozen, double tau,
                    Index component, Optional<const Number *> penalty, Number *matrix) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const auto grip_at = [&](Index shift)
                             LAMBDA { return d.is_cut ? cell.load(penalty, shift) : 0.0; };
    Real weight = cell_weight(grid, cell) * diffusion.own(cell, STAGE_DENSITY);
    const Real whole_weight = weight;
    if (axis_of(grid, component).is_radial)
      weight = mul_add(tau * cell_weight(grid, cell), diffusion.hoop_friction(cell), weight);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const auto link = [&](int face) LAMBDA {
        const Coefficients c = diffusion.coefficients(cell, axis, face);
        return (tau * face_weight(grid, cell, axis, face)) *
               mul_add(number == component ? 4.0 / 3 : 1.0, c.viscosity, c.eddy);
      };
      cell.store(matrix + grid.field_size + axis.component,
                 if_above(grip_at(0) + grip_at(-axis.stride), 0.0, 0.0, link(0)));
      if (d.is_cut)
        weight = weight + (link(0) * grip_at(-axis.stride) + link(1) * grip_at(axis.stride));
    }
    cell.store(matrix, if_above(grip_at(0), 0.0, MIN_WEIGHT * whole_weight, weight));
  });
}

// The faces of any diffusion's matrix that lie on the sides. They have a Dirichlet condition by
// their weight in that `row` of the table, or nowhere if it is negative.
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
