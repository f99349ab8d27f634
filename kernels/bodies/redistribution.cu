// Flux redistribution among the cells along walls (Chern and Colella, 1987).
//
// Each exchange is two gathers, so it needs no atomics. First a donor computes its offer: its
// defect divided by the sum of its neighbours' weights. Then each receiver gains its own weight
// times the sum of its neighbours' offers.

#include "bodies/near_cells.cuh"
#include "gas.cuh"

constexpr double SLACK = 1e-9; // the headroom of a cell at its bound, relative to the range

// Computes the offers that distribute row 0 of `defects` in proportion to row 0 of `amounts`. The
// next `followers` rows are specific quantities, which that transfer carries along, so their
// defects are adjusted for it. If `nested` is set, followers after the first are per unit of the
// first.
KERNEL(entries, cells)
offer_in_proportion(Neighbourhood cells, Table near, Index followers, Index nested,
                    const Number *amounts, Number *defects, Number *offers) {
  for_near(cells, near, cells.count, [=](const NearCell &cell) LAMBDA {
    const Index own = cell.number, row = cells.count;
    if (!(cell[GAS_VOLUME] > 0.0) || defects[own] == 0.0) {
      offers[own] = 0.0;
      return;
    }
    const double offer = defects[own] / cell.sum([&](Index n, double volume)
                                                     LAMBDA { return volume * fabs(amounts[n]); });
    offers[own] = offer;
    for (Index other = 1; other <= followers; ++other)
      defects[other * row + own] -= offer * cell.sum([&](Index n, double volume) LAMBDA {
        return volume * fabs(amounts[n]) * amounts[other * row + n] *
               (nested && other > 1 ? amounts[row + n] : 1.0);
      });
  });
}

KERNEL(entries, cells)
take_in_proportion(Neighbourhood cells, Table near, const Number *offers, Number *amounts) {
  for_near(cells, near, cells.count, [=](const NearCell &cell) LAMBDA {
    amounts[cell.number] +=
        fabs(amounts[cell.number]) * cell.sum([&](Index n, double) LAMBDA { return offers[n]; });
  });
}

// Reduces to the maximum and the negated minimum over this rank's own cells.
KERNEL(entries, cells)
find_near_bounds(Neighbourhood cells, const Number *values, double *reduced) {
  reduce_points<Largest, 2>(cells.own, 1, reduced, [=](Index n, Index) LAMBDA {
    return Values<2>{{values[n], -values[n]}};
  });
}

struct Room {
  double low, high, slack;

  INLINE explicit Room(Table bounds)
      : low(-bounds[1]), high(bounds[0]), slack(SLACK * (high - low) + 1e-100) {}

  INLINE double within(double value) const {
    return value < low ? low : value > high ? high : value;
  }

  INLINE double beside(double value, bool rises) const {
    return slack + (rises ? high - within(value) : within(value) - low);
  }
};

// Computes the offers for `values`, which are per unit of `carrier` and must stay within `bounds`.
// A cell offers its defect, plus any excess over the bounds that the previous round left. Receivers
// are weighted by their headroom. `followers` is as in offer_in_proportion.
KERNEL(entries, cells)
offer_within_bounds(Neighbourhood cells, Table near, Table bounds, Index followers,
                    const Number *carrier, const Number *values, Number *defects, Number *offers) {
  for_near(cells, near, cells.count, [=](const NearCell &cell) LAMBDA {
    const Room room(bounds);
    const Index own = cell.number, row = cells.count;
    const double excess =
        cell[GAS_VOLUME] * carrier[own] * (values[own] - room.within(values[own]));
    const double amount = defects[own] + excess;
    const auto weight = [&](Index n, double volume) LAMBDA {
      return volume * carrier[n] * room.beside(values[n], amount > 0.0);
    };
    const bool gives = amount != 0.0 && cell[GAS_VOLUME] > 0.0;
    const double offer = gives ? amount / cell.sum(weight) : 0.0;
    offers[own] = offer * room.slack, defects[own] = 0.0; // scaled, so that a float cannot overflow
    for (Index other = 1; other <= followers && (gives || excess != 0.0); ++other)
      defects[other * row + own] +=
          excess * values[other * row + own] - offer * cell.sum([&](Index n, double volume) LAMBDA {
            return weight(n, volume) * values[other * row + n];
          });
  });
}

KERNEL(entries, cells)
take_within_bounds(Neighbourhood cells, Table near, Table bounds, const Number *offers,
                   Number *values) {
  for_near(cells, near, cells.count, [=](const NearCell &cell) LAMBDA {
    const Room room(bounds);
    const double own = values[cell.number], per_slack = 1.0 / room.slack;
    const double up = per_slack * room.beside(own, true),
                 down = per_slack * room.beside(own, false);
    values[cell.number] = room.within(own) + cell.sum([&](Index n, double) LAMBDA {
      return offers[n] * (offers[n] > 0.0 ? up : down);
    });
  });
}

// Sums over this rank's cells of one region: the excess over the bounds, the headroom to the upper
// and to the lower bound, and the carrier.
KERNEL(entries, cells)
sum_overflow(Neighbourhood cells, Table near, Index region, Table bounds, const Number *carrier,
             const Number *values, double *reduced) {
  reduce_points<Total, 4>(cells.own, 1, reduced, [=](Index n, Index) LAMBDA {
    const NearCell cell{near, cells.count, n};
    const Room room(bounds);
    const double mass = cell[REGION] == region ? cell[GAS_VOLUME] * carrier[n] : 0.0;
    const double within = room.within(values[n]);
    return Values<4>{{mass * (values[n] - within), mass * (room.high - within),
                      mass * (within - room.low), mass}};
  });
}

// Distributes the excess that sum_overflow found, in proportion to the headroom. Whatever does not
// fit is distributed uniformly.
KERNEL(entries, cells)
spread_overflow(Neighbourhood cells, Table near, Index region, Table bounds, Table sums,
                Number *values) {
  for_near(cells, near, cells.own, [=](const NearCell &cell) LAMBDA {
    if (cell[REGION] != region)
      return;
    const Room room(bounds);
    const double within = room.within(values[cell.number]), overflow = fabs(sums[0]);
    const double capacity = sums[0] > 0.0 ? sums[1] : sums[2],
                 fitting = overflow < capacity ? overflow : capacity;
    const double free = (sums[0] > 0.0 ? room.high : room.low) - within;
    values[cell.number] = within + (fitting > 0.0 ? fitting / capacity * free : 0.0) +
                          (sums[0] > 0.0 ? 1.0 : -1.0) * (overflow - fitting) / sums[3];
  });
}

INLINE State near_state(const Neighbourhood &cells, const NearCell &cell, const Number *state) {
  const Number *own = state + cell.place();
  return {own[0], own[cells.field_size], own[2 * cells.field_size], own[3 * cells.field_size]};
}

// Gathers from a conserved state. `amounts` receives the density and the specific total energy,
// with the potential energy. `pressures` receives the pressure.
KERNEL(entries, cells)
load_near_states(Neighbourhood cells, Table near, Gas gas, double gravity, In<StateField> state,
                 Number *amounts, Number *pressures) {
  for_near(cells, near, cells.own, [=](const NearCell &cell) LAMBDA {
    const State a = near_state(cells, cell, state);
    amounts[cell.number] = scalar(a.rho);
    amounts[cells.count + cell.number] =
        (scalar(a.q) + internal_energy(gas, gas.p0)) / scalar(a.rho) +
        gas.mach2 * gravity * cell[HEIGHT];
    pressures[cell.number] = gas.p0 + scalar(to_primitive(gas, a).q);
  });
}

// Applies the two rows of `offers` to a conserved state: mass, at the cell's own velocity and
// temperature, and then heat. The temperature may not fall below `min_temperature_ratio` times its
// gathered value. Gas that expands away from a wall has little internal energy, so the rest is
// taken from its kinetic energy.
KERNEL(entries, cells)
store_near_states(Neighbourhood cells, Table near, Gas gas, double min_temperature_ratio,
                  const Number *offers, const Number *pressures, Out<StateField> state) {
  for_near(cells, near, cells.own, [=](const NearCell &cell) LAMBDA {
    const auto offered = [&](int row) LAMBDA {
      return cell.sum([&](Index n, double) LAMBDA { return offers[row * cells.count + n]; });
    };
    Number *const own = state + cell.place(), &energy = own[3 * cells.field_size];
    const double growth = own[0] < 0.0 ? -offered(0) : offered(0), p = pressures[cell.number];
    const double at_rest = internal_energy(gas, gas.p0);
    energy += growth * (energy + at_rest) + fabs(p) * offered(1);
    for (int n = 0; n < 3; ++n)
      own[n * cells.field_size] += growth * own[n * cells.field_size];
    Number &along_x = own[cells.field_size], &along_y = own[2 * cells.field_size];
    const double kinetic = 0.5 * gas.mach2 * (along_x * along_x + along_y * along_y) / own[0];
    const double allowed =
        energy + at_rest - min_temperature_ratio * (1.0 + growth) * internal_energy(gas, p);
    if (kinetic > allowed) {
      const double kept = allowed > 0.0 ? sqrt(allowed / kinetic) : 0.0;
      along_x *= kept, along_y *= kept;
    }
  });
}

// Gathers from a primitive state, for the steady solver. `amounts` receives the density and the
// specific total enthalpy, with the potential energy. Both rows of `defects` are cleared.
KERNEL(entries, cells)
load_near_enthalpies(Neighbourhood cells, Table near, Gas gas, double gravity, In<StateField> state,
                     Number *amounts, Number *defects) {
  for_near(cells, near, cells.own, [=](const NearCell &cell) LAMBDA {
    defects[cell.number] = defects[cells.count + cell.number] = 0.0;
    const State a = near_state(cells, cell, state);
    amounts[cell.number] = scalar(a.rho);
    amounts[cells.count + cell.number] =
        scalar(enthalpy(gas, gas.p0 + a.q) / a.rho +
               gas.mach2 * (0.5 * (a.u * a.u + a.v * a.v) + gravity * cell[HEIGHT]));
  });
}

// Adds the two rows of `offers` to the `rates` of a primitive state: mass, at the cell's own
// velocity and enthalpy, and then heat.
KERNEL(entries, cells)
add_near_rates(Neighbourhood cells, Table near, Gas gas, const Number *offers, In<StateField> state,
               Out<StateField> rates) {
  for_near(cells, near, cells.own, [=](const NearCell &cell) LAMBDA {
    const auto offered = [&](int row) LAMBDA {
      return cell.sum([&](Index n, double) LAMBDA { return offers[row * cells.count + n]; });
    };
    const State a = near_state(cells, cell, state);
    const double growth = offered(0), mass = growth * scalar(a.rho);
    const double kinetic = 0.5 * gas.mach2 * scalar(a.u * a.u + a.v * a.v);
    Number *const own = rates + cell.place();
    own[0] += mass;
    own[cells.field_size] += mass * scalar(a.u), own[2 * cells.field_size] += mass * scalar(a.v);
    own[3 * cells.field_size] +=
        mass * kinetic + growth * scalar(enthalpy(gas, gas.p0 + a.q)) + scalar(a.rho) * offered(1);
  });
}

// Computes the conservation defects after a low-Mach step, whose `state` uses the new p0 of `gas`.
// On entry `defects` holds P, the density and the tracers from before the step. `amounts` receives
// P, rho / P and the tracers. A cut cell keeps the P that belongs to its pressure. With a
// `temperature_deficit`, the cell also receives that rise of temperature.
KERNEL(entries, cells)
find_low_mach_defects(Neighbourhood cells, Table near, Gas gas, double p0_change,
                      Optional<const Number *> temperature_deficit,
                      Optional<const Number *> temperature, In<StateField> state,
                      const Number *rho_theta, Index tracer_count, Optional<const Number *> tracers,
                      Number *amounts, Number *defects) {
  for_near(cells, near, cells.own, [=](const NearCell &cell) LAMBDA {
    const Index at = cell.place(), own = cell.number, row = cells.count;
    const double rho = state[at], advected = rho_theta[at], fraction = cell[GAS_FRACTION];
    const double chi =
        rho / advected *
        (temperature_deficit ? 1.0 - temperature_deficit[at] / temperature[at] : 1.0);
    const State at_p0{1.0, 0.0, 0.0, 0.0};
    const double kept =
        cell[IS_GIVER] ? scalar(density_on_isentrope(gas, at_p0, state[3 * cells.field_size + at]))
                       : advected;
    const auto defect = [&](double start, double as_whole, double as_kept) LAMBDA {
      return cell[GAS_VOLUME] * ((as_whole - start) / fraction - (as_kept - start));
    };
    const double old_rho = defects[row + own];
    amounts[own] = kept, amounts[row + own] = chi;
    defects[own] = defect(defects[own] / (1.0 + p0_change), advected, kept);
    defects[row + own] = defect(old_rho, rho, chi * kept);
    for (Index n = 0; n < tracer_count; ++n) {
      const Index to = (2 + n) * row + own;
      const double tracer = amounts[to] = tracers[n * cells.field_size + at];
      defects[to] = defect(old_rho * defects[to], rho * tracer, chi * kept * tracer);
    }
  });
}
