// Changes of the reference frame on a moving grid.

#include "bodies/near_cells.cuh"
#include "metric.cuh"

KERNEL(block, grid)
store_motion(Grid grid, RigidMotion motion, Number *row) {
  for_block(1, 1, [=](Index, Index) LAMBDA {
    row[0] = motion.u, row[1] = motion.v, row[2] = motion.spin;
    row[3] = motion.cos, row[4] = motion.sin;
    row[5] = motion.u_rate, row[6] = motion.v_rate, row[7] = motion.spin_rate;
  });
}

// Returns a conserved state, or its flux, after (du, dv) has been added to the velocity.
INLINE State boosted(const Gas &gas, const State &a, Real du, Real dv) {
  const Real work = du * mul_add(0.5 * du, a.rho, a.u) + dv * mul_add(0.5 * dv, a.rho, a.v);
  return {a.rho, mul_add(du, a.rho, a.u), mul_add(dv, a.rho, a.v), mul_add(gas.mach2, work, a.q)};
}

// Measures a conserved state from the frame `target` instead of `source`. In the fixed frame, its
// components are also turned to axes that are further on by the angle of this cosine and sine.
// `result` may alias `state`.
KERNEL(cells, grid)
change_frame(Grid grid, Gas gas, Index source, Index target, double cosine, double sine,
             In<StateField> state, Out<StateField> result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const auto rotated = [&](const State &a) LAMBDA {
      return State{a.rho, cosine * a.u + sine * a.v, cosine * a.v - sine * a.u, a.q};
    };
    const auto gain = [&](int axis) LAMBDA {
      const MovingGrid now{grid};
      const Real across = now.position(cell, 1 - axis);
      return now.velocity_at(source, axis, across) - now.velocity_at(target, axis, across);
    };
    State a = load_state(grid, cell, state);
    if (source == FIXED_FRAME)
      a = rotated(a);
    a = boosted(gas, a, gain(0), gain(1));
    if (target == FIXED_FRAME)
      a = rotated(a);
    store_state(grid, cell, result, a);
  });
}

// Gives a vector field the components along axes that are further on by that angle.
KERNEL(cells, grid)
turn_vectors(Grid grid, double cosine, double sine, Out<VectorField> vectors) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real x = cell.load(vectors), y = cell.load(vectors + grid.field_size);
    cell.store(vectors, cosine * x + sine * y);
    cell.store(vectors + grid.field_size, cosine * y - sine * x);
  });
}

// Changes the frame of the fluxes on the faces of the cells near walls, which are indexed by
// quantity, face and cell. With `are_swept`, they go from their sweeps' frames to the grid's.
// Otherwise they go from that to the fixed frame.
KERNEL(entries, cells)
change_frame_of_fluxes(Neighbourhood cells, Table near, Grid grid, Gas gas, Index are_swept,
                       Number *fluxes) {
  for_near(cells, near, cells.own, [=](const NearCell &own) LAMBDA {
    const Cell cell = single_cell(grid, own.place());
    const MovingGrid now{grid};
    for (int face = 0; face < 4; ++face) {
      const int normal = face / 2;
      const auto gain = [&](int axis) LAMBDA {
        Real across = now.position(cell, 1 - axis);
        if (axis != normal)
          across = across + (face % 2 - 0.5) * axis_of(grid, normal).width(cell);
        const Real of_grid = now.velocity_at(axis, across);
        return are_swept ? now.velocity_at(normal, axis, across) - of_grid : of_grid;
      };
      Number *flux = fluxes + face * cells.count + own.number;
      const Index row = 4 * cells.count;
      const State a =
          boosted(gas, {flux[0], flux[row], flux[2 * row], flux[3 * row]}, gain(0), gain(1));
      flux[row] = scalar(a.u), flux[2 * row] = scalar(a.v), flux[3 * row] = scalar(a.q);
    }
  });
}
