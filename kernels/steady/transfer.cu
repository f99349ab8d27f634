// The transfers between two levels of the full approximation scheme (Brandt, Math. Comp. 31, 1977).
//
// Along an axis, a coarse cell has two fine ones, and the last may have three. An axis that has too
// few cells is not coarsened. `cut_cells` belongs to the fine grid, and `coarse_cut_cells` to the
// coarse one. The fine grid's metric is passed as `volumes`: a row of factors along x, and then one
// along y.

#include "loops.cuh"
#include "steady/preconditioning.cuh"

// How the cells of the two levels nest along one axis.
struct Nesting {
  Index fine, coarse;

  INLINE Index first_child(Index parent) const {
    return parent == coarse ? fine : fine == coarse ? parent : 2 * parent;
  }
  INLINE Index parent_of(Index child) const {
    return fine == coarse ? child : child / 2 < coarse ? child / 2 : coarse - 1;
  }
  // Returns the direction of the child's nearest other coarse cell, or 0 if it is at the centre.
  INLINE Index side_of(Index child) const {
    const Index parent = parent_of(child);
    return (child == first_child(parent + 1) - 1) - (child == first_child(parent));
  }
};

// Sets `coarse_state` to the mean of the state over the gas in each coarse cell, and `coarse_rates`
// to that of rates + forcing. With `steps`, a rate of momentum counts only where it has a step.
KERNEL(points, coarse)
restrict_to_coarse(Grid coarse, Grid fine, Table volumes, Optional<const Number *> cut_cells,
                   const Number *steps, In<StateField> state, Optional<In<StateField>> rates,
                   Optional<In<StateField>> forcing, Out<StateField> coarse_state,
                   Out<StateField> coarse_rates) {
  const Nesting columns{fine.nx, coarse.nx}, rows{fine.ny, coarse.ny};
  for_points(coarse.nx, coarse.ny, [=](Index column, Index row) LAMBDA {
    double volume = 0.0, sums[8] = {};
    for (Index j = rows.first_child(row); j < rows.first_child(row + 1); ++j)
      for (Index i = columns.first_child(column); i < columns.first_child(column + 1); ++i) {
        const Index at = index_of(fine, i, j);
        const double fraction = cut_cells ? cut_cells[at] : 1.0;
        // A solid cell has a tiny weight, so that a coarse cell without any gas still gets a state.
        const double weight = volumes[i] * volumes[fine.nx + j] * (fraction + 1e-12);
        volume += weight;
        UNROLL
        for (int n = 0; n < 4; ++n) {
          const Index own = at + n * fine.field_size;
          sums[n] += weight * state[own];
          if (rates && fraction > 0.0 && (n == 0 || n == 3 || steps[at] > 0.0))
            sums[4 + n] += weight * (rates[own] + (forcing ? forcing[own] : 0.0));
        }
      }
    const double per_volume = 1.0 / volume;
    UNROLL
    for (int n = 0; n < 4; ++n) {
      const Index own = index_of(coarse, column, row) + n * coarse.field_size;
      coarse_state[own] = per_volume * sums[n], coarse_rates[own] = per_volume * sums[4 + n];
    }
  });
}

// Sets result = x - y.
KERNEL(cells, grid)
subtract_states(Grid grid, In<StateField> x, In<StateField> y, Out<StateField> result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    store_state(grid, cell, result, load_state(grid, cell, x) - load_state(grid, cell, y));
  });
}

// Interpolates a coarse level's `change` to the fine cells, and stores it in `fine_change`. It is
// linear along each axis, but never reaches through a wall or a boundary. The halos of `change`
// must be filled.
KERNEL(points, fine)
prolong_to_fine(Grid fine, Grid coarse, Optional<const Number *> cut_cells,
                Optional<const Number *> coarse_cut_cells, In<StateField> change,
                Out<StateField> fine_change) {
  const Nesting columns{fine.nx, coarse.nx}, rows{fine.ny, coarse.ny};
  for_points(fine.nx, fine.ny, [=](Index i, Index j) LAMBDA {
    const Index column = columns.parent_of(i), row = rows.parent_of(j);
    const Index parent = index_of(coarse, column, row), at = index_of(fine, i, j);
    const auto neighbour = [&](int axis, Index own, Index side) LAMBDA {
      const Index count = axis ? coarse.ny : coarse.nx, stride = axis ? coarse.pitch : 1;
      const Index kind = axis ? (side > 0 ? coarse.north : coarse.south) : coarse.west;
      const Index face = parent + (side > 0) * stride + (1 + axis) * coarse.field_size;
      if (coarse_cut_cells && coarse_cut_cells[parent] > 0.0 && !(coarse_cut_cells[face] > 0.0))
        return parent;
      if ((own + side >= 0 && own + side < count) || kind == NEIGHBOUR)
        return parent + side * stride;
      return kind == PERIODIC ? parent - side * (count - 1) * stride : parent;
    };
    const Index cells[3] = {parent, neighbour(0, column, columns.side_of(i)),
                            neighbour(1, row, rows.side_of(j))};
    double weights[3] = {0.5, 0.25, 0.25};
    if (coarse_cut_cells) {
      double total = 0.0;
      UNROLL
      for (int n = 0; n < 3; ++n)
        total += weights[n] *= coarse_cut_cells[cells[n]] > 0.0 && cut_cells[at] > 0.0;
      UNROLL
      for (int n = 0; n < 3; ++n)
        weights[n] = total == 1.0 || total == 0.0 ? weights[n] : weights[n] / total;
    }
    UNROLL
    for (int n = 0; n < 4; ++n) {
      const Number *own = change + n * coarse.field_size;
      fine_change[at + n * fine.field_size] =
          weights[0] * own[cells[0]] + (weights[1] * own[cells[1]] + weights[2] * own[cells[2]]);
    }
  });
}

// Adds `weight` times a change to a primitive state. With `is_limited` it keeps the limits of an
// update.
KERNEL(cells, grid)
add_change(Grid grid, Gas gas, Preconditioning scales, double weight, Index is_limited,
           In<StateField> change, Out<StateField> state) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state), own = weight * load_state(grid, cell, change);
    // Even a first guess must leave a fifth of the density and of the pressure.
    const State bounded{maximum(own.rho, -0.8 * a.rho), own.u, own.v,
                        maximum(own.q, -0.8 * (gas.p0 + a.q))};
    store_state(grid, cell, state, is_limited ? limited_update(gas, scales, a, own) : a + bounded);
  });
}
