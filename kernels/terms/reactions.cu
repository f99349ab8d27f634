// Sources that are formulas of time or of the gas's state. case_formulas.cuh supplies the case's
// own code: `store_timed`, `find_rates` and the number of REACTING tracers.
//
// `given` has three components: the two accelerations and the heating, where they do not depend on
// the state. Each cell integrates its own ODE, so a stiff cell does not shorten the others' steps.

#include "gases/mixture.cuh"
#include "loops.cuh"
#include "terms/case_formulas.cuh"

// A cell's unknowns: its velocities, its rise of temperature, and the reacting mass fractions.
// With several gases, WARMING is the heat gained per unit mass, over the initial heat capacity.
enum Unknown { ALONG_X, ALONG_Y, WARMING, FIRST_FRACTION };
constexpr int UNKNOWNS = FIRST_FRACTION + REACTING;

// The diagonal of the L-stable two-stage SDIRK method.
constexpr double STAGE = 1 - 0.7071067811865476;
// Relative to an unknown's scale: the error of a substep, the last change of Newton's method, and
// the increment of a finite difference.
constexpr double MAX_ERROR = 1e-3, CONVERGED = 1e-7, NUDGE = 1e-8;
// The smallest scales; the speed is relative to c.
constexpr double MIN_FRACTION = 1e-3, MIN_SPEED = 1e-15;
constexpr double MILD = 0.3; // the largest relative change of the rates for Heun's method
constexpr int MAX_ITERATIONS = 16, MAX_SUBSTEPS = 2000;

struct Unknowns {
  double of[UNKNOWNS];

  INLINE Unknowns plus(double factor, const Unknowns &other) const {
    Unknowns sum;
    for (int n = 0; n < UNKNOWNS; ++n)
      sum.of[n] = of[n] + factor * other.of[n];
    return sum;
  }

  // Returns the largest |value| / scale, or 1e308 if any value is NaN.
  INLINE double size(const Unknowns &scales) const {
    double largest = 0.0;
    for (int n = 0; n < UNKNOWNS; ++n) {
      const double own = fabs(of[n]) / scales.of[n];
      largest = own <= largest ? largest : own > largest ? own : 1e308;
    }
    return largest;
  }
};

// The gas of one cell, which reacts at constant density or at constant pressure.
struct Reactor {
  Parcel start;
  double given[3], constant, heat_capacity, min_speed;
  bool is_isobaric; // the velocities are then constant too
  double sponge;    // the rate of relaxation to `sponge_temperature`
  double sponge_temperature;
  Table gases; // or null, for one gas

  // Returns R and the heat capacity of several gases, once they have reacted to y.
  INLINE Pair<double, double> mixed(const Unknowns &y) const {
    Pair<double, double> own{constant, heat_capacity};
    const Gases all{gases};
    for (int n = 0; n < REACTING && reacting_tracer(n) + 1 < all.count(); ++n) {
      const Properties<double> gas = all.of(reacting_tracer(n) + 1), first = all.of(0);
      const double change = y.of[FIRST_FRACTION + n] - start.tracer(reacting_tracer(n));
      own.first += change * (gas.constant - first.constant);
      own.second += change * (is_isobaric ? gas.c_p() - first.c_p() : gas.c_v - first.c_v);
    }
    return own;
  }

  // Returns the isobaric gas's ratio of volumes from the start to y, and its relative rate of
  // expansion at y times the time that it took.
  INLINE Pair<double, double> expansion(const Unknowns &y) const {
    const Pair<double, double> own = mixed(y);
    const double of_constant = own.first / constant, of_capacity = own.second / heat_capacity,
                 of_enthalpy = y.of[WARMING] / start.temperature;
    return {(1.0 + of_enthalpy) * of_constant / of_capacity,
            of_enthalpy / (1.0 + of_enthalpy) + (1.0 / of_capacity - 1.0 / of_constant)};
  }

  // Returns the rates, including the accelerations even if the reactor is isobaric.
  INLINE Unknowns all_rates(const Unknowns &y) const {
    Parcel a = start;
    a.u = y.of[ALONG_X], a.v = y.of[ALONG_Y], a.reacting = y.of + FIRST_FRACTION;
    a.temperature += y.of[WARMING];
    double own_constant = constant;
    if (gases) {
      const Pair<double, double> own = mixed(y);
      own_constant = own.first, a.temperature *= heat_capacity / own.second;
    }
    if (is_isobaric)
      a.rho = a.p / (own_constant * a.temperature);
    else
      a.p = a.rho * own_constant * a.temperature;
    Unknowns rates{{given[0], given[1], given[2]}};
    find_rates(a, rates.of);
    rates.of[WARMING] =
        rates.of[WARMING] / (a.rho * heat_capacity) + sponge * (sponge_temperature - a.temperature);
    return rates;
  }

  INLINE Unknowns rates(const Unknowns &y) const {
    Unknowns own = all_rates(y);
    if (is_isobaric)
      own.of[ALONG_X] = own.of[ALONG_Y] = 0.0;
    return own;
  }

  // Returns the scale of each unknown, if these rates act for `time`.
  INLINE Unknowns scales(const Unknowns &y, const Unknowns &rates, double time) const {
    const double speed = fabs(y.of[ALONG_X]) + fabs(y.of[ALONG_Y]),
                 gained = time * (fabs(rates.of[ALONG_X]) + fabs(rates.of[ALONG_Y]));
    Unknowns own;
    own.of[ALONG_X] = own.of[ALONG_Y] = speed + MAX_ERROR * gained + min_speed;
    own.of[WARMING] = start.temperature;
    for (int n = FIRST_FRACTION; n < UNKNOWNS; ++n)
      own.of[n] = fabs(y.of[n]) + MIN_FRACTION;
    return own;
  }

  // Solves y = known + tau rates(y) by Newton's method, from the guess in y. Returns false if the
  // reaction would run away within tau.
  INLINE bool solve(const Unknowns &known, double tau, const Unknowns &scales, Unknowns &y) const {
    const int first = is_isobaric ? WARMING : 0;
    for (int iteration = 0; iteration < MAX_ITERATIONS; ++iteration) {
      const Unknowns own = rates(y);
      Unknowns change = known.plus(tau, own).plus(-1.0, y), columns[UNKNOWNS];
      for (int n = first; n < UNKNOWNS; ++n) {
        Unknowns nudged = y;
        nudged.of[n] += NUDGE * scales.of[n];
        columns[n] = Unknowns{}.plus(tau / (NUDGE * scales.of[n]), own.plus(-1.0, rates(nudged)));
        columns[n].of[n] += 1.0;
      }
      for (int pivot = first; pivot < UNKNOWNS; ++pivot) { // Gauss-Jordan elimination
        if (!(columns[pivot].of[pivot] > 0.0))
          return false;
        for (int row = first; row < UNKNOWNS; ++row) {
          const double factor =
              row == pivot ? 0.0 : columns[pivot].of[row] / columns[pivot].of[pivot];
          change.of[row] -= factor * change.of[pivot];
          for (int n = pivot + 1; n < UNKNOWNS; ++n)
            columns[n].of[row] -= factor * columns[n].of[pivot];
        }
      }
      for (int n = first; n < UNKNOWNS; ++n)
        y.of[n] += change.of[n] /= columns[n].of[n];
      if (change.size(scales) < CONVERGED)
        return true;
    }
    return false;
  }

  // Tries a substep, by Heun's method if that is safe, and otherwise by the implicit method.
  // Returns its error divided by the allowed error.
  INLINE double attempt(const Unknowns &y, const Unknowns &first, double h, Unknowns &next) const {
    const Unknowns own = scales(y, first, h), bend = rates(y.plus(h, first)).plus(-1.0, first);
    const double error = 0.5 * h * bend.size(own) / MAX_ERROR;
    next = y.plus(h, first).plus(0.5 * h, bend);
    if (error <= 1.0 && bend.size(own) <= MILD * first.size(own))
      return error;
    Unknowns stage = y;
    if (!solve(y, STAGE * h, own, stage))
      return error;
    const Unknowns gain = stage.plus(-1.0, y), known = y.plus(1 / STAGE - 1, gain);
    if (!solve(known, STAGE * h, own, stage))
      return error;
    next = stage;
    return stage.plus(-1.0, known).plus(-1.0, gain).size(own) / MAX_ERROR;
  }

  // Advances y by `time` in adaptive substeps. Returns false if the rates are not finite, or if it
  // takes too many substeps.
  INLINE bool integrate(double time, Unknowns &y) const {
    double h = time;
    for (int substep = 0; substep < MAX_SUBSTEPS; ++substep) {
      const Unknowns first = rates(y);
      Unknowns next;
      const double speed = first.size(scales(y, first, h));
      if (speed == 0.0 || !(speed < 1e308))
        return speed == 0.0;
      const double error = attempt(y, first, h, next);
      if (error <= 1.0) {
        y = next;
        if (h >= time)
          return true;
        time -= h;
      }
      h *= error <= 0.25 ? 2.0 : error <= 1.0 ? 1.0 : error < 100.0 ? 0.5 : 0.1;
      h = h < time ? h : time;
    }
    return false;
  }
};

// The tabulated parts of the formulas that depend only on t, on x or on y.
struct Tables {
  Table times, columns, rows;

  INLINE Parcel at(const Grid &grid, Index i, Index j, const Number *tracers) const {
    Parcel a{};
    a.tracers = tracers + index_of(grid, i, j), a.field_size = grid.field_size, a.nx = grid.nx,
    a.ny = grid.ny;
    a.times = times, a.columns = columns + i, a.rows = rows + j;
    return a;
  }
};

// Several `gases` have their own gas constant. Their gamma is that of any `per_gamma1`, or else
// that of the composition.
INLINE Reactor reactor_of(Gas gas, double constant, Table gases, const Number *per_gamma1, Parcel a,
                          double rho, double p, const Number *given, bool is_isobaric) {
  if (gases) {
    const auto own = Gases{gases}.mixed<double>([&](int n) LAMBDA { return a.tracer(n); });
    constant = own.constant,
    gas = with_per_gamma1(gas, per_gamma1 ? *per_gamma1 : own.per_gamma1());
  }
  a.rho = rho, a.p = p, a.temperature = p / (constant * rho);
  return {a,
          {given[0], given[a.field_size], given[2 * a.field_size]},
          constant,
          is_isobaric ? enthalpy(gas, constant) : internal_energy(gas, constant),
          MIN_SPEED * sqrt(rho_c2(gas, p) / rho),
          is_isobaric,
          0.0,
          0.0,
          gases};
}

KERNEL(cells, grid)
find_timed_sources(Grid grid, Variant variant, Table times, Table columns, Table rows,
                   Number *given) {
  for_points(grid.nx, grid.ny, [=](Index i, Index j) LAMBDA {
    store_timed(Tables{times, columns, rows}.at(grid, i, j, given), given + index_of(grid, i, j));
  });
}

// Integrates the sources in the compressible regime. A cell that fails gets a negative density.
KERNEL(cells, grid)
react(Grid grid, Variant variant, Gas gas, double constant, Optional<Table> gases,
      Optional<const Number *> per_gamma1, double dt, Table times, Table columns, Table rows,
      Optional<const Number *> cut_cells, const Number *given, Out<StateField> state,
      Optional<Number *> tracers) {
  for_points(grid.nx, grid.ny, [=](Index i, Index j) LAMBDA {
    const Index at = index_of(grid, i, j), field_size = grid.field_size;
    if (cut_cells && !(cut_cells[at] > 0.0))
      return;
    Number *own = state + at;
    const double rho = own[0], u = own[field_size] / rho, v = own[2 * field_size] / rho;
    const double p =
        gas.p0 + gruneisen(gas) * (own[3 * field_size] - 0.5 * gas.mach2 * rho * (u * u + v * v));
    const Reactor reactor =
        reactor_of(gas, constant, gases, per_gamma1 ? per_gamma1 + at : nullptr,
                   Tables{times, columns, rows}.at(grid, i, j, tracers), rho, p, given + at, false);
    Unknowns y{{u, v, 0.0}};
    for (int n = 0; n < REACTING; ++n)
      y.of[FIRST_FRACTION + n] = tracers[at + reacting_tracer(n) * field_size];
    if (!reactor.integrate(dt, y)) {
      own[0] = -HUGE_REAL;
      return;
    }
    const double du = y.of[ALONG_X] - u, dv = y.of[ALONG_Y] - v;
    own[field_size] += rho * du, own[2 * field_size] += rho * dv;
    own[3 * field_size] += rho * (reactor.heat_capacity * y.of[WARMING] +
                                  gas.mach2 * (du * (u + 0.5 * du) + dv * (v + 0.5 * dv)));
    for (int n = 0; n < REACTING; ++n)
      tracers[at + reacting_tracer(n) * field_size] = y.of[FIRST_FRACTION + n];
  });
}

// Integrates the sources over one implicit low-Mach stage, at the state's pressure after
// `p0_change`.
//
// `known` holds the stage's velocities before pressure and forces act, its rho / P, and its
// tracers. `pressure_acceleration` is that of the previous stage. `rates` receives the
// accelerations, the heating, and each reacting tracer's mass source per unit volume. Drag is
// linearised in the stage's final velocity, so it multiplies `inv_c2` by 1 + tau drag. Any `sponge`
// holds its rates and then its target state. Reduces to a flag for a failed cell, the largest drag
// rate, and the fastest rate at which the velocity turns or grows.
KERNEL(cells, grid)
react_in_stage(Grid grid, Variant variant, Gas gas, double constant, Optional<Table> gases,
               double tau, double p0_change, Table times, Table columns, Table rows,
               Optional<const Number *> cut_cells, Optional<const Number *> per_scale,
               const Number *given, Optional<const Number *> sponge, double start_p0,
               In<StateField> state, const Number *known, const Number *pressure_acceleration,
               Number *inv_c2, Number *rates, double *reduced) {
  reduce_points<Largest, 3>(grid.nx, grid.ny, reduced, [=](Index i, Index j) LAMBDA {
    const Index at = index_of(grid, i, j), field_size = grid.field_size;
    const double fraction = cut_cells ? cut_cells[at] : 1.0;
    if (!(fraction > 0.0))
      return Values<3>{{0.0, 0.0, 0.0}};
    const double level = per_scale ? 1.0 / per_scale[at] : 1.0, exponent = isentropic_exponent(gas);
    const double rho_theta =
        (1.0 + p0_change) * pow(1.0 + state[at + 3 * field_size] / gas.p0, 1.0 / exponent);
    const double rho = level * known[at + 2 * field_size] * rho_theta,
                 p = level * gas.p0 * pow(rho_theta, exponent);
    const Number *tracers = known + 3 * field_size, *drawn_to = sponge + field_size + at;
    Reactor reactor =
        reactor_of(gas, constant, gases, nullptr,
                   Tables{times, columns, rows}.at(grid, i, j, tracers), rho, p, given + at, true);
    if (sponge) // the target is on the initial isentrope, so the pressure is not forced
      reactor.sponge = sponge[at],
      reactor.sponge_temperature = p / (reactor.constant * drawn_to[0]) *
                                   pow((start_p0 + drawn_to[3 * field_size]) / p, 1.0 / exponent);
    Unknowns before{{known[at] + tau * pressure_acceleration[at],
                     known[at + field_size] + tau * pressure_acceleration[at + field_size], 0.0}};
    for (int n = 0; n < REACTING; ++n)
      before.of[FIRST_FRACTION + n] = tracers[at + reacting_tracer(n) * field_size];
    const Unknowns scales = reactor.scales(before, reactor.all_rates(before), tau);
    Unknowns y = before;
    const bool is_solved = reactor.solve(before, tau, scales, y);
    const Unknowns own = reactor.all_rates(y);
    Unknowns slopes[2];
    for (int n = 0; n < 2; ++n) {
      Unknowns nudged = y;
      nudged.of[n] += NUDGE * scales.of[n];
      slopes[n] =
          Unknowns{}.plus(1.0 / (NUDGE * scales.of[n]), reactor.all_rates(nudged).plus(-1.0, own));
    }
    const double drag = fmax(0.0, -fmin(slopes[0].of[0], slopes[1].of[1]));
    const double turning = 0.5 * fabs(slopes[0].of[1] - slopes[1].of[0]) +
                           fmax(0.0, fmax(slopes[0].of[0], slopes[1].of[1]));
    for (int n = 0; n < 2; ++n) {
      const double drawn =
          sponge ? reactor.sponge * (drawn_to[(1 + n) * field_size] - known[at + n * field_size])
                 : 0.0;
      rates[at + n * field_size] =
          own.of[n] + drawn + tau * drag * pressure_acceleration[at + n * field_size];
    }
    inv_c2[at] *= 1.0 + tau * (drag + reactor.sponge);
    double thinned = rho / (1.0 + y.of[WARMING] / reactor.start.temperature);
    rates[at + 2 * field_size] = thinned * reactor.heat_capacity * y.of[WARMING] / tau;
    if (gases) { // the heating that would expand the initial gas as fast
      const Pair<double, double> expansion = reactor.expansion(y);
      thinned = rho / expansion.first;
      rates[at + 2 * field_size] =
          rho * reactor.heat_capacity * reactor.start.temperature * expansion.second / tau;
    }
    for (int n = FIRST_FRACTION; n < UNKNOWNS; ++n)
      rates[at + n * field_size] = fraction * thinned / level * (y.of[n] - before.of[n]) / tau;
    const bool is_finite = own.size(scales) < 1e308 && drag + turning < 1e308;
    return Values<3>{
        {is_solved && is_finite ? 0.0 : 1.0, drag + reactor.sponge, fmax(0.0, turning - drag)}};
  });
}
