// The implicit equation x = known + tau rates(x): sweeps that solve it where it is mild, and its
// residual and five-point matrices for conjugate gradients where it is stiff.

#include "boundaries/ghost.cuh"
#include "diffusion/operator.cuh"

// One of Chebyshev's iterations. `result` may be `older`.
KERNEL(cells, grid)
relax_diffusion(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *conductors,
                const Number *frozen, double tau, Relaxation weights, const Number *known,
                const Number *newer, const Number *older, Number *result) {
  const DiffusionOperator whole{grid, gas, d, cuts, conductors, frozen};
  whole.for_each_cell<false>([=](const DiffusionOperator &diffusion, const Cell &cell) LAMBDA {
    const Diffused x = load_diffused(grid, cell, newer), way = x - load_diffused(grid, cell, older);
    const Diffused left =
        fused(tau, diffusion.rates(cell, newer), load_diffused(grid, cell, known) - x);
    store_diffused(
        grid, cell, result,
        {x.u + fused(weights.velocity_residual, left.u, weights.velocity_momentum * way.u),
         x.v + fused(weights.velocity_residual, left.v, weights.velocity_momentum * way.v),
         x.h + fused(weights.heat_residual, left.h, weights.heat_momentum * way.h)});
  });
}

// The residual, with each row weighted so that the matrix is symmetric. Without `of_known`, and
// with ghosts to match, the velocities' rows are minus the matrix times x. Cut cells have no such
// rows.
KERNEL(cells, grid)
diffusion_residual(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *conductors,
                   const Number *frozen, double tau, double of_known, const Number *known,
                   const Number *x, Number *residual) {
  const DiffusionOperator whole{grid, gas, d, cuts, conductors, frozen};
  whole.for_each_cell<false>([=](const DiffusionOperator &diffusion, const Cell &cell) LAMBDA {
    const Diffused left =
        fused(tau, diffusion.rates(cell, x),
              of_known * load_diffused(grid, cell, known) - load_diffused(grid, cell, x));
    const Real mass = cell_weight(grid, cell) * diffusion.own(cell, INERTIA);
    const Real moving = mass * diffusion.is_whole(cell);
    const Real warming = if_above(diffusion.gas_share(cell), 0.0, diffusion.capacity(cell), 0.0);
    store_diffused(grid, cell, residual,
                   {moving * left.u, moving * left.v, mass * warming * left.h});
  });
}

// For the temperature this is the whole matrix.
KERNEL(faces, grid)
fill_heat_matrix(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *conductors,
                 const Number *frozen, double tau, Number *matrix) {
  const DiffusionOperator diffusion{grid, gas, d, cuts, conductors, frozen};
  const double scale = tau / d.heat_capacity;
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    Real weight = diffusion.own(cell, INERTIA) * diffusion.capacity(cell);
    if (d.has_conductors)
      weight = fused(scale, diffusion.wall_conductance(cell), weight);
    cell.store(matrix, cell_weight(grid, cell) * weight);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const Real link = d.has_conductors ? diffusion.conductor(cell, X_LINK + number) : 1.0;
      cell.store(matrix + grid.plane + axis.plane,
                 (scale * face_weight(grid, cell, axis)) * link *
                     diffusion.coefficients(cell, axis, 0).conductivity);
    }
  });
}

// For one `component` of the velocity it lacks the cross terms, and only comes near the bodies'
// walls. `grip` is 0 in whole cells, and in the others says how firmly a wall holds that component.
KERNEL(faces, grid)
fill_friction_matrix(Grid grid, Gas gas, Diffusive d, const Number *cuts, const Number *conductors,
                     const Number *frozen, double tau, Index component, const Number *grip,
                     Number *matrix) {
  const DiffusionOperator diffusion{grid, gas, d, cuts, conductors, frozen};
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const auto grip_at = [&](Index shift)
                             LAMBDA { return d.is_cut ? cell.load(grip, shift) : 0.0; };
    Real weight = cell_weight(grid, cell) * diffusion.own(cell, INERTIA);
    const Real whole_weight = weight;
    if (axis_of(grid, component).is_radial)
      weight = fused(tau * cell_weight(grid, cell), diffusion.hoop_friction(cell), weight);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number);
      const auto link = [&](int face) LAMBDA {
        const Coefficients c = diffusion.coefficients(cell, axis, face);
        return (tau * face_weight(grid, cell, axis, face)) *
               fused(number == component ? 4.0 / 3 : 1.0, c.viscosity, c.eddy);
      };
      cell.store(matrix + grid.plane + axis.plane,
                 if_above(grip_at(0) + grip_at(-axis.stride), 0.0, 0.0, link(0)));
      if (d.is_cut)
        weight = weight + (link(0) * grip_at(-axis.stride) + link(1) * grip_at(axis.stride));
    }
    cell.store(matrix, if_above(grip_at(0), 0.0, LEAST_WEIGHT * whole_weight, weight));
  });
}

// The faces of any diffusion's matrix that lie on the sides. They have a Dirichlet condition by
// their weight in that `row` of the table, or nowhere if it is negative.
KERNEL(lines, grid)
close_diffusion_matrix(Grid grid, Table dirichlet, Index row, Number *matrix) {
  for_points(given_length(grid) - 2 * GHOSTS, 4, [=](Index along, Index side) LAMBDA {
    const bool along_y = side >= 2, high = side % 2;
    const Index kind = kind_of_side(grid, along_y, high), count = along_y ? grid.ny : grid.nx;
    if (along >= (along_y ? grid.nx : grid.ny) || kind == NEIGHBOUR ||
        (kind == PERIODIC && count > 1))
      return;
    const Index face =
        along_y ? index_of(grid, along, high * count) : index_of(grid, high * count, along);
    matrix[(1 + along_y) * grid.plane + face] *=
        row < 0 ? 0.0 : 2.0 * given_on(grid, dirichlet, side, along, DIRICHLET_ROWS)[row];
  });
}
