// Viscosity, conduction and mixing, at a frozen density.
//
// They act on three planes: u, v, and h = heat_capacity T + mach^2 |u|^2 / 2, all in flux form.
// `drift` holds the rates at which all else changes those. The `frozen` planes are:
enum Frozen { DENSITY, PRESSURE, TEMPERATURE, VISCOSITY, CONDUCTIVITY };

struct Diffused {
  Real u, v, h;
};

INLINE Diffused load_diffused(const Grid &grid, const Cell &cell, const double *field,
                              Index shift = 0) {
  return {cell.load(field, shift), cell.load(field + grid.plane, shift),
          cell.load(field + 2 * grid.plane, shift)};
}

INLINE void store_diffused(const Grid &grid, const Cell &cell, double *field, const Diffused &a) {
  cell.store(field, a.u), cell.store(field + grid.plane, a.v),
      cell.store(field + 2 * grid.plane, a.h);
}

INLINE Diffused operator-(const Diffused &a, const Diffused &b) {
  return {a.u - b.u, a.v - b.v, a.h - b.h};
}
INLINE Diffused fused(Real k, const Diffused &a, const Diffused &b) {
  return {fused(k, a.u, b.u), fused(k, a.v, b.v), fused(k, a.h, b.h)};
}

INLINE Real kinetic(const Gas &gas, Real u, Real v) { return (0.5 * gas.mach2) * (u * u + v * v); }

INLINE Real temperature_of(const Gas &gas, const Diffusive &d, const Diffused &a) {
  return (1.0 / d.heat_capacity) * (a.h - kinetic(gas, a.u, a.v));
}

INLINE Diffused diffused_of(const Gas &gas, const Diffusive &d, const State &a) {
  return {a.u, a.v,
          (d.heat_capacity / d.constant) * (gas.p0 + a.q) / a.rho + kinetic(gas, a.u, a.v)};
}

constexpr double MOST_LEAD = 0.1; // of the temperature, by which it is extrapolated

// The frozen temperature is that expected after `lead`, by the drift and the last `heating`.
KERNEL(cells, grid)
start_diffusion(Grid grid, Gas gas, Diffusive d, double lead, const double *state,
                const double *drift, const double *heating, double *start, double *frozen) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_primitive(grid, gas, cell, state, d.conserved);
    const Diffused own = diffused_of(gas, d, a), rate = load_diffused(grid, cell, drift);
    const Real now = temperature_of(gas, d, own);
    const Real warming =
        cell.load(heating) / a.rho + (rate.h - gas.mach2 * (a.u * rate.u + a.v * rate.v));
    const Real later = clamped(fused(lead / d.heat_capacity, warming, now), (1 - MOST_LEAD) * now,
                               (1 + MOST_LEAD) * now);
    store_diffused(grid, cell, start, own);
    cell.store(frozen + DENSITY * grid.plane, d.conserved ? a.rho : a.rho * now / later);
    cell.store(frozen + PRESSURE * grid.plane, a.q);
    cell.store(frozen + TEMPERATURE * grid.plane, later);
  });
}

// One layer with its corners: of the diffused planes, or else of the first three frozen ones. For
// u, v and the temperature, `dirichlet` has the sides' values and then their weights: 1 for a
// Dirichlet condition, and 0 for no gradient. A frozen ghost has the side's own value.
KERNEL(lines, grid)
fill_diffusion_ghosts(Grid grid, Gas gas, Diffusive d, Index is_frozen, Table dirichlet,
                      double *planes) {
  for_points(given_length(grid) - 2 * GHOSTS + 2, 4, [=](Index place, Index side) LAMBDA {
    const Index along = place - 1, across = side % 2 ? (side < 2 ? grid.nx : grid.ny) : -1;
    const Index at[2] = {side < 2 ? across : along, side < 2 ? along : across};
    if ((side < 2 ? along < 0 || along >= grid.ny : along > grid.nx) ||
        kind_of_side(grid, side / 2, side % 2) == NEIGHBOUR)
      return;
    const auto inside = [&](int axis) LAMBDA {
      const Index count = axis ? grid.ny : grid.nx,
                  wraps = kind_of_side(grid, axis, false) == PERIODIC;
      return at[axis] < 0       ? wraps * (count - 1)
             : at[axis] < count ? at[axis]
                                : !wraps * (count - 1);
    };
    const Index from = index_of(grid, inside(0), inside(1)), to = index_of(grid, at[0], at[1]);
    double values[3] = {planes[from], planes[from + grid.plane], planes[from + 2 * grid.plane]};
    const double h = values[2];
    bool is_image = true; // which must have the bits that another rank's row would
    if (!is_frozen)
      values[2] = scalar(temperature_of(gas, d, {values[0], values[1], values[2]}));
    UNROLL
    for (int axis = 0; axis < 2; ++axis) {
      if (at[axis] >= 0 && at[axis] < (axis ? grid.ny : grid.nx))
        continue;
      const Given given = given_on(grid, dirichlet, 2 * axis + (at[axis] >= 0), at[1 - axis], 6);
      UNROLL
      for (int n = 0; n < 3; ++n) {
        const double weight = (is_frozen ? n == TEMPERATURE : 2.0) * given[3 + n];
        if (weight > 0.0)
          values[n] = weight * given[n] + (1.0 - weight) * values[n], is_image = false;
      }
    }
    if (!is_frozen)
      values[2] =
          is_image ? h : d.heat_capacity * values[2] + scalar(kinetic(gas, values[0], values[1]));
    UNROLL
    for (int n = 0; n < 3; ++n)
      planes[to + n * grid.plane] = values[n];
  });
}

// On the face between the cell at `low` and the next along an axis.
struct Coefficients {
  Real viscosity, eddy, conductivity;

  INLINE Coefficients(const Grid &grid, const Gas &gas, const Diffusive &d, const Cell &cell,
                      const double *frozen, Index low, const Axis &axis) {
    const auto mean = [&](Frozen plane) LAMBDA {
      const double *values = frozen + plane * grid.plane;
      return 0.5 * (cell.load(values, low) + cell.load(values, low + axis.stride));
    };
    viscosity = mean(VISCOSITY), eddy = d.mixing * mean(DENSITY);
    conductivity = fused(enthalpy(gas, d.constant), eddy, mean(CONDUCTIVITY));
  }
};

constexpr double NORMAL_STRESS_BOUND = 1.4; // 4 / 3, with room for the cross terms

// A bound on the fastest rate of decay; and whether a coefficient is negative or no number.
KERNEL(cells, grid)
fastest_diffusion(Grid grid, Gas gas, Diffusive d, const double *frozen, double *reduced) {
  reduce_cells<Largest, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    Real sum = 0.0, wrong = 0.0;
    UNROLL
    for (int face = 0; face < 4; ++face) {
      const Axis axis = axis_of(grid, face / 2);
      const Coefficients c(grid, gas, d, cell, frozen, -(face % 2) * axis.stride, axis);
      const Real most = greater(fused(NORMAL_STRESS_BOUND, c.viscosity, c.eddy),
                                (1.0 / d.heat_capacity) * c.conductivity);
      sum = fused(2.0 * axis.per_gap(cell, 1 - face % 2) * axis.per_width(cell), most, sum);
      wrong = if_above(1e300, c.viscosity + c.conductivity,
                       if_above(0.0, lesser(c.viscosity, c.conductivity), 1.0, wrong), 1.0);
    }
    return Values<2>{{sum / cell.load(frozen), wrong}};
  });
}

// The stress and the flux of h on the cell's low or high face, with their signs reversed. Here u
// lies along the axis.
INLINE Diffused diffusive_flux(const Grid &grid, const Gas &gas, const Diffusive &d,
                               const Cell &cell, const double *frozen, const double *field,
                               int face, int number) {
  const Axis axis = axis_of(grid, number), other = axis_of(grid, 1 - number);
  const Index high = face * axis.stride, low = high - axis.stride;
  const double per_gap = axis.per_gap(cell, face);
  const double *u = field + axis.plane, *v = field + other.plane;
  const auto across = [&](const double *plane) LAMBDA {
    return per_gap * (cell.load(plane, high) - cell.load(plane, low));
  };
  const auto along = [&](const double *plane) LAMBDA {
    return (0.5 * other.per_span(cell)) *
           ((cell.load(plane, low + other.stride) - cell.load(plane, low - other.stride)) +
            (cell.load(plane, high + other.stride) - cell.load(plane, high - other.stride)));
  };
  const Coefficients c(grid, gas, d, cell, frozen, low, axis);
  const Real normal =
      fused(c.viscosity, fused(4.0 / 3, across(u), (-2.0 / 3) * along(v)), c.eddy * across(u));
  const Real shear = fused(c.viscosity, across(v) + along(u), c.eddy * across(v));
  const Real low_t = temperature_of(gas, d, load_diffused(grid, cell, field, low)),
             high_t = temperature_of(gas, d, load_diffused(grid, cell, field, high));
  Real heat = c.conductivity * (per_gap * (high_t - low_t));
  if (d.mixing > 0.0) { // of the potential temperature, whose gradient has the pressure's in it
    const Real squeeze = d.conserved ? (d.constant * per_gap) * (cell.load(frozen, high) * high_t -
                                                                 cell.load(frozen, low) * low_t)
                                     : across(frozen + PRESSURE * grid.plane);
    heat = fused(-d.mixing, squeeze, heat);
  }
  const Real work = (cell.load(u, low) + cell.load(u, high)) * normal +
                    (cell.load(v, low) + cell.load(v, high)) * shear;
  return {normal, shear, fused(0.5 * gas.mach2, work, heat)};
}

// One stage. If it `is_first`, it leaves its rate in `first_rate`. `result` may be `older`.
KERNEL(cells, grid)
diffuse(Grid grid, Gas gas, Diffusive d, Recurrence weights, Index is_first, const double *cuts,
        const double *frozen, const double *drift, const double *start, const double *newer,
        const double *older, double *first_rate, double *result) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const auto gain = [&](int number) LAMBDA {
      const Index stride = axis_of(grid, number).stride;
      const auto through = [&](int face) LAMBDA {
        Diffused flux = diffusive_flux(grid, gas, d, cell, frozen, newer, face, number);
        if (d.is_cut) {
          const Real open = cell.load(cuts + (1 + number) * grid.plane, face * stride);
          flux = {open * flux.u, open * flux.v, open * flux.h};
        }
        return flux;
      };
      return through(1) - through(0);
    };
    const Diffused x = gain(0), y = gain(1);
    const double per_dx = axis_of(grid, 0).per_width(cell),
                 per_dy = axis_of(grid, 1).per_width(cell);
    const Diffused total{per_dx * x.u + per_dy * y.v, per_dx * x.v + per_dy * y.u,
                         per_dx * x.h + per_dy * y.h};
    const Diffused rate =
        fused(reciprocal(cell.load(frozen)), total, load_diffused(grid, cell, drift));
    const Diffused origin = load_diffused(grid, cell, start);
    Diffused change = fused(weights.rate, rate, Diffused{0.0, 0.0, 0.0});
    if (is_first) {
      store_diffused(grid, cell, first_rate, rate);
    } else {
      change = fused(weights.first_rate, load_diffused(grid, cell, first_rate), change);
      change = fused(weights.newer, load_diffused(grid, cell, newer) - origin, change);
      change = fused(weights.older, load_diffused(grid, cell, older) - origin, change);
    }
    store_diffused(grid, cell, result, fused(1.0, change, origin));
  });
}

// `start` gains what diffusion did in `dt`, and so does a conserved state. `end` becomes the mean
// accelerations and heating. The reduction has the largest change of velocity and of temperature
// that no drift balanced, and the temperature's extremes.
KERNEL(cells, grid)
end_diffusion(Grid grid, Gas gas, Diffusive d, double dt, const double *cuts, const double *frozen,
              const double *drift, double *start, double *end, double *state, double *reduced) {
  reduce_cells<Largest, 4>(grid, reduced, [=](const Cell &cell) LAMBDA {
    Diffused before = load_diffused(grid, cell, start);
    if (d.is_cut && d.conserved) // whose velocities along the walls were replaced in `start`
      before = diffused_of(gas, d, load_primitive(grid, gas, cell, state, true));
    const Diffused after = load_diffused(grid, cell, end);
    const Real share = d.is_cut ? cell.load(cuts) : 1.0;
    const Diffused whole = after - before,
                   own = fused(-dt, load_diffused(grid, cell, drift), whole);
    const Real rho = cell.load(frozen), first = temperature_of(gas, d, before);
    const Real heat = fused(-0.5 * gas.mach2 * share,
                            (before.u + after.u) * own.u + (before.v + after.v) * own.v, own.h);
    store_diffused(grid, cell, start, fused(1.0, own, before));
    store_diffused(grid, cell, end,
                   {(1.0 / dt) * own.u, (1.0 / dt) * own.v, (1.0 / dt) * rho * heat});
    if (d.conserved)
      store_state(grid, cell, state,
                  fused(rho, State{0.0, own.u, own.v, own.h}, load_state(grid, cell, state)));
    const auto unbalanced = [](Real a, Real b)
                                LAMBDA { return lesser(magnitude(a), magnitude(b)); };
    return Values<4>{
        {greater(unbalanced(own.u, whole.u), unbalanced(own.v, whole.v)),
         unbalanced((1.0 / d.heat_capacity) * heat, temperature_of(gas, d, after) - first), first,
         -first}};
  });
}

// After a low-Mach step: all that changed the state but diffusion, whose result is in `start`.
KERNEL(cells, grid)
find_drift(Grid grid, Gas gas, Diffusive d, double dt, const double *state, const double *start,
           double *drift) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Diffused change =
        diffused_of(gas, d, load_state(grid, cell, state)) - load_diffused(grid, cell, start);
    store_diffused(grid, cell, drift, fused(1.0 / dt, change, Diffused{0.0, 0.0, 0.0}));
  });
}
