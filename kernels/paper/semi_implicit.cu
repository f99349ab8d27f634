// The semi-implicit stage: an explicit prediction W, then its correction by the solved pressure.

#include "paper/fluxes.cuh"
#include "sweep.cuh"

// The implicit part of grad(p) / (mach^2 rho).
INLINE State acceleration(const Grid &grid, const Gas &gas, const Stage &stage, const Cell &cell,
                          const Number *pressure) {
  const auto along = [&](Index stride, double per_spacing) LAMBDA {
    return (0.5 * per_spacing * gas.per_mach2 / stage.rho_max) *
           (cell.load(pressure, stride) - cell.load(pressure, -stride));
  };
  return {0.0, along(1, grid.per_dx), along(grid.pitch, grid.per_dy), 0.0};
}

// gamma p_min div(u), by central differences.
INLINE Real compression(const Grid &grid, const Gas &gas, const Stage &stage, const Cell &cell,
                        const Number *state) {
  const Number *u = state + grid.field_size, *v = state + 2 * grid.field_size;
  return (0.5 * gas.gamma * (gas.p0 + stage.q_min)) *
         (grid.per_dx * (cell.load(u, 1) - cell.load(u, -1)) +
          grid.per_dy * (cell.load(v, grid.pitch) - cell.load(v, -grid.pitch)));
}

// With R the non-stiff rate and L the stiff one, the first stage writes W = V - dt R to `middle`.
// It also starts the second stage's W = V - dt/2 (R + L) - dt/2 (R* - L*) in `last`, which the
// second stage completes. The part of W_p that comes from L goes to `lagged` instead, because at
// low Mach number its rounding alone outweighs q.
INLINE void store_prediction(const Grid &grid, const Gas &gas, const Stage &stage, const Cell &cell,
                             const Number *state, Number *middle, Number *last, Number *lagged,
                             const State &rate) {
  const State stiff = acceleration(grid, gas, stage, cell, state + 3 * grid.field_size);
  const Real dilatation = 0.5 * stage.dt * compression(grid, gas, stage, cell, state);
  if (stage.second) {
    store_state(grid, cell, last,
                mul_add(-0.5 * stage.dt, rate - stiff, load_state(grid, cell, last)));
    cell.store(lagged, cell.load(lagged) + dilatation);
  } else {
    const State now = load_state(grid, cell, state);
    store_state(grid, cell, middle, mul_add(-stage.dt, rate, now));
    store_state(grid, cell, last, mul_add(-0.5 * stage.dt, rate + stiff, now));
    cell.store(lagged, -dilatation);
  }
}

KERNEL(tiles, grid)
predict(Grid grid, Gas gas, Stage stage, In<StateField> state, Out<StateField> middle,
        Out<StateField> last, Number *lagged) {
  sweep<0>(
      grid, Primitive(gas, stage), nullptr,
      [=](const Cell &cell) LAMBDA { return load_state(grid, cell, state); },
      [=](const Cell &cell, const State &along_x, const State &along_y) LAMBDA {
        store_prediction(grid, gas, stage, cell, state, middle, last, lagged,
                         divergence(grid, along_x, along_y));
      });
}

// The same pass also takes a stage of Heun's method from `conserved` into `conserved_next`.
KERNEL(tiles, grid)
predict_dual(Grid grid, Gas gas, Stage stage, In<StateField> state, Out<StateField> middle,
             Out<StateField> last, Number *lagged, In<StateField> conserved,
             Out<StateField> conserved_next) {
  sweep<0>(
      grid, Dual{gas, Primitive(gas, stage)}, nullptr,
      [=](const Cell &cell) LAMBDA { return load_state(grid, cell, state); },
      [=](const Cell &cell, const Dual::Flux &along_x, const Dual::Flux &along_y) LAMBDA {
        store_prediction(grid, gas, stage, cell, state, middle, last, lagged,
                         divergence(grid, along_x.primitive, along_y.primitive));
        State next = mul_add(-stage.dt, divergence(grid, along_x.conserved, along_y.conserved),
                             load_state(grid, cell, conserved));
        if (stage.second)
          next = 0.5 * (next + load_state(grid, cell, conserved_next));
        store_state(grid, cell, conserved_next, next);
      });
}

// The right-hand side of the pressure equation. Its two terms are summed separately, because at low
// Mach number the rounding of the second would swamp the first.
KERNEL(cells, grid)
pressure_source(Grid grid, Gas gas, Stage stage, In<StateField> prediction, const Number *lagged,
                Number *source, double *reduced) {
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real q = cell.load(prediction + 3 * grid.field_size);
    const Real dilatation = mul_add(-stage.dt, compression(grid, gas, stage, cell, prediction),
                                    stage.second ? cell.load(lagged) : 0.0);
    cell.store(source, q + dilatation);
    return Values<2>{{q, dilatation}};
  });
}

// The published correction, in place. `conserved` is read only where it has weight.
KERNEL(cells, grid)
correct_and_blend(Grid grid, Gas gas, Stage stage, const Number *pressure, double mean,
                  In<StateField> conserved, double conserved_weight, Out<StateField> prediction,
                  double *reduced) {
  reduce_cells<Largest, EXTREMES>(grid, reduced, [=](const Cell &cell) LAMBDA {
    State next = mul_add(-stage.dt, acceleration(grid, gas, stage, cell, pressure),
                         load_state(grid, cell, prediction));
    next.q = cell.load(pressure) + mean;
    if (conserved_weight > 0.0)
      next = mul_add(conserved_weight, to_primitive(gas, load_state(grid, cell, conserved)) - next,
                     next);
    store_state(grid, cell, prediction, next);
    return extremes_of(gas, next);
  });
}

// The fastest non-stiff waves along x and y, which set the semi-implicit step.
KERNEL(cells, grid)
slow_speeds(Grid grid, Gas gas, Stage stage, In<StateField> state, Index conserved,
            double *reduced) {
  const Primitive scheme(gas, stage);
  reduce_cells<Largest, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const State a = load_primitive(grid, gas, cell, state, conserved);
    const Real c = scheme.slow_sound(a);
    return Values<2>{{absolute(a.u) + c, absolute(a.v) + c}};
  });
}
