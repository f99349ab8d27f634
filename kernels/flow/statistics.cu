// Statistics over time: the means of fields, and the change that remains before a steady state.

#include "boundaries/ghost.cuh"
#include "gases/mixture.cuh"
#include "loops.cuh"
#include "metric.cuh"

// The fields that can be averaged, named as in the output. The tracers follow. Several
// gases come last: the first one's mass fraction, and then the mole fraction of each.
enum AveragedField {
  OF_RHO,
  OF_U,
  OF_V,
  OF_P2,
  OF_RHO_U,
  OF_RHO_V,
  OF_E,
  OF_TEMPERATURE,
  OF_POTENTIAL_TEMPERATURE,
  OF_ENTROPY,
  OF_MACH_NUMBER,
  OF_VORTICITY,
  OF_DIVERGENCE,
  OF_TRACERS
};

// Extrapolates the velocity into the first ghost cells, along the parabola through up to three
// cells. Central differences then become one-sided ones of second order, for any type of boundary.
// Periodic sides and the rows of other ranks must already have two layers.
KERNEL(lines, grid)
extrapolate_velocity(Grid grid, Index conserved, Optional<const Number *> cut_cells,
                     Out<StateField> state) {
  for_points(given_length(grid) - 2 * GHOSTS, 4, [=](Index along, Index side) LAMBDA {
    const bool along_y = side >= 2, high = side % 2;
    const Index kind = kind_of_side(grid, along_y, high), count = along_y ? grid.ny : grid.nx;
    if (along >= (along_y ? grid.nx : grid.ny) || kind == NEIGHBOUR || kind == PERIODIC)
      return;
    const Axis axis = axis_of(grid, along_y);
    const Index first = high * (count - 1), inward = high ? -axis.stride : axis.stride;
    const Index edge = along_y ? index_of(grid, along, first) : index_of(grid, first, along);
    const Index reach = count + 2 * (kind_of_side(grid, along_y, !high) == NEIGHBOUR);
    // These refer to the outer face of the cell that lies n cells in from the edge.
    const auto gap = [&](int n) LAMBDA {
      return double(scalar(axis.gap(single_cell(grid, edge + n * inward), high)));
    };
    const auto is_open = [&](int n) LAMBDA {
      const Index face = edge + n * inward + high * axis.stride;
      return n < reach && (!cut_cells || cut_cells[grid.field_size + axis.component + face] > 0.0);
    };
    state[edge - inward] = state[edge];
    for (int component = 1; component < 3; ++component) {
      Number *field = state + component * grid.field_size;
      const auto velocity = [&](int n) LAMBDA {
        return field[edge + n * inward] / (conserved ? double(state[edge + n * inward]) : 1.0);
      };
      const auto slope = [&](int n) LAMBDA { return (velocity(n) - velocity(n - 1)) / gap(n); };
      double value = velocity(0) - (is_open(1) ? gap(0) * slope(1) : 0.0);
      if (is_open(1) && is_open(2))
        value += gap(0) * (gap(0) + gap(1)) * (slope(2) - slope(1)) / (gap(1) + gap(2));
      field[edge - inward] = value * (conserved ? double(state[edge]) : 1.0);
    }
  });
}

// Evaluates those fields in one cell, in doubles. Derivatives need the state's ghost cells.
struct Fields {
  Grid grid;
  Gas gas;
  Averaging averaging;
  bool conserved;
  const Number *cut_cells, *state, *tracers, *per_gamma1;
  Table gases;
  Index tracer_count;

  INLINE double velocity(Index at, int axis) const {
    return state[at + (1 + axis) * grid.field_size] / (conserved ? double(state[at]) : 1.0);
  }

  // Returns a derivative of the velocity, which is one-sided next to a wall.
  INLINE double slope(Index at, int component, int number) const {
    const Axis axis = axis_of(grid, number);
    double rise = 0.0, run = 1e-300;
    for (int face = 0; face < 2; ++face) {
      const Index high = at + face * axis.stride;
      if (cut_cells && !(cut_cells[grid.field_size + axis.component + high] > 0.0))
        continue;
      rise += velocity(high, component) - velocity(high - axis.stride, component);
      run += scalar(axis.gap(single_cell(grid, at), face));
    }
    return rise / run;
  }

  INLINE double of_gas(int field, Index at) const {
    const Gases all{gases};
    double fraction = field > 1 ? tracers[at + (field - 2) * grid.field_size] : 1.0;
    for (int n = 0; field < 2 && n < all.count() - 1; ++n)
      fraction -= tracers[at + n * grid.field_size];
    return field ? fraction * all.of(field - 1).constant / all.at(grid, at, tracers).constant
                 : fraction;
  }

  INLINE double of(int field, Index at) const {
    if (field >= OF_TRACERS + tracer_count)
      return of_gas(field - OF_TRACERS - tracer_count, at);
    if (field >= OF_TRACERS)
      return tracers[at + (field - OF_TRACERS) * grid.field_size];
    const double rho = state[at];
    const auto along_fixed = [&](int axis) LAMBDA {
      return grid.motion ? MovingGrid{grid}.to_fixed_axes(axis, velocity(at, 0), velocity(at, 1))
                         : velocity(at, axis);
    };
    if (field < OF_P2)
      return field == OF_RHO ? rho : along_fixed(field - OF_U);
    const double u = velocity(at, 0), v = velocity(at, 1), stored = state[at + 3 * grid.field_size];
    const double w = averaging.swirl < 0 ? 0.0 : tracers[at + averaging.swirl * grid.field_size];
    const double q =
        conserved ? gruneisen(gas) * (stored - 0.5 * gas.mach2 * rho * (u * u + v * v)) : stored;
    Gas local = gas;
    double constant = averaging.constant;
    if (gases) {
      const Properties<double> own = Gases{gases}.at(grid, at, tracers);
      constant = own.constant,
      local = with_per_gamma1(local, per_gamma1 ? per_gamma1[at] : own.per_gamma1());
    }
    const double p = gas.p0 + q, temperature = p / (constant * rho), square = u * u + v * v + w * w;
    switch (field) {
    case OF_P2:
      return (gas.p0 - averaging.p0) + q;
    case OF_RHO_U:
      return rho * along_fixed(0);
    case OF_RHO_V:
      return rho * along_fixed(1);
    case OF_E:
      return internal_energy(local, p) + 0.5 * gas.mach2 * rho * square;
    case OF_TEMPERATURE:
      return temperature;
    case OF_POTENTIAL_TEMPERATURE:
      return temperature *
             pow(averaging.reference_pressure / p, gruneisen(local) / isentropic_exponent(local));
    case OF_ENTROPY:
      return internal_energy(local, constant) * (log(p) - isentropic_exponent(local) * log(rho));
    case OF_MACH_NUMBER:
      return sqrt(square * rho / rho_c2(local, p));
    case OF_VORTICITY:
      return slope(at, 1, 0) - slope(at, 0, 1);
    }
    const double spreading =
        is_axisymmetric(grid)
            ? scalar(per_radius_of(grid, single_cell(grid, at))) * velocity(at, grid.radial - 1)
            : 0.0;
    return slope(at, 0, 0) + slope(at, 1, 1) + spreading;
  }
};

// Adds the step that has just ended, by the trapezoidal rule. `moments` has three components for
// each of the `fields`: its last value, its mean and its variance. West's update (Commun. ACM 22,
// 1979) avoids cancellation in the variance. If no time has elapsed, this only initialises them.
KERNEL(cells, grid)
gather_moments(Grid grid, Gas gas, Averaging averaging, Table fields, Index conserved,
               Optional<const Number *> cut_cells, In<StateField> state,
               Optional<const Number *> tracers, Index tracer_count, Optional<Table> gases,
               Optional<const Number *> per_gamma1, double *moments) {
  const Fields values{grid,  gas,     averaging,  bool(conserved), cut_cells ? cut_cells : nullptr,
                      state, tracers, per_gamma1, gases,           tracer_count};
  const double fraction = averaging.elapsed > 0.0 ? averaging.dt / averaging.elapsed : 1.0;
  for_points(grid.nx, grid.ny, [=](Index i, Index j) LAMBDA {
    const Index at = index_of(grid, i, j);
    for (Index n = 0; n < averaging.count; ++n) {
      double &last = moments[at + 3 * n * grid.field_size], &mean = (&last)[grid.field_size],
             &variance = (&mean)[grid.field_size];
      const double now = values.of(int(fields[n]), at),
                   half = averaging.elapsed > 0.0 ? 0.5 * (now - last) : 0.0;
      const double departure = (now - half) - mean;
      mean = averaging.elapsed > 0.0 ? mean + fraction * departure : now;
      variance =
          (1.0 - fraction) * (variance + fraction * departure * departure) + fraction * half * half;
      last = now;
    }
  });
}

// Reduces over the gas to the largest change from `reference`, the maximum, and minus the minimum.
KERNEL(cells, grid)
measure_change(Grid grid, Optional<const Number *> cut_cells, const Number *field,
               const Number *reference, double *reduced) {
  reduce_cells<Largest, 3>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(field), fraction = cut_cells ? cell.load(cut_cells) : 1.0;
    const auto in_gas = [&](Real value)
                            LAMBDA { return if_above(fraction, 0.0, value, Largest::identity); };
    return Values<3>{{in_gas(absolute(own - cell.load(reference))), in_gas(own), in_gas(-own)}};
  });
}
