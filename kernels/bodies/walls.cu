// Work on the few cells along the walls of obstacles, from tables that gpueuler/flow/sparse.py
// lays out. A table has a column for each entry: its target, its terms' sources, their weights,
// and then any more numbers that the kernel needs.

#include "gas.cuh"
#include "loops.cuh"

struct Entry {
  Sums sums;
  const double *column;

  INLINE Index target(Index component = 0) const {
    return Index(column[0]) + component * sums.target_stride;
  }
  INLINE double source(const Number *values, Index term, Index component) const {
    return values[Index(column[(1 + term) * sums.count]) + component * sums.source_stride];
  }
  INLINE double weight(Index term) const { return column[(1 + sums.terms + term) * sums.count]; }
  INLINE double more(Index n) const { return weight(sums.terms + n); }
};

template <class Body> INLINE void for_entries(const Sums &sums, Table table, Body body) {
  for_points(sums.count, 1, [=](Index entry, Index) LAMBDA { body(Entry{sums, table + entry}); });
}

// An entry may have one more number, a constant term, which counts `of_constants` times.
KERNEL(entries, sums)
combine(Sums sums, Table table, Index components, double factor, double of_constants, Index adds,
        const Number *source, Number *target) {
  for_entries(sums, table, [=](const Entry &entry) LAMBDA {
    for (Index component = 0; component < components; ++component) {
      double sum = of_constants != 0.0 ? of_constants * entry.more(0) : 0.0;
      for (Index term = 0; term < sums.terms; ++term)
        sum += entry.weight(term) * entry.source(source, term, component);
      target[entry.target(component)] =
          factor * sum + (adds ? target[entry.target(component)] : 0.0);
    }
  });
}

// A ghost cell mirrors the conserved gas at its probe. The pressure falls towards the centre of a
// bend, as in the method of Dadone and Grossman (AIAA J. 42, 2004). The table's further numbers:
enum Mirror {
  RHO_WEIGHTS = 0,
  Q_WEIGHTS = 4,
  P0_WEIGHT = 8,
  UU,
  UV,
  VV,
  TANGENT_X,
  TANGENT_Y,
  BEND,
  SLIDING,  // what the wall's own speed adds along the tangent
  YIELDING, // the weight of what a first sweep has added to the velocity across the wall
  SIGN_OF_U // and then of v; -1 where a side mirrors the ghost once more
};

constexpr double MAX_YIELD = 0.1; // of the speed of sound; a greater change is no smooth flow's

// Only the two sweeps together keep the gas off a slanted wall. So the second's images do not
// reflect what the first has changed since the state was `unswept`; that would be of first order.
KERNEL(entries, sums)
mirror_states(Sums sums, Table table, Gas gas, const Number *source,
              Optional<const Number *> unswept, Number *state) {
  for_entries(sums, table, [=](const Entry &entry) LAMBDA {
    State at{0.0, 0.0, 0.0, gas.p0 * entry.more(P0_WEIGHT)};
    for (Index term = 0; term < sums.terms; ++term) {
      const State a =
          to_primitive(gas, {entry.source(source, term, 0), entry.source(source, term, 1),
                             entry.source(source, term, 2), entry.source(source, term, 3)});
      at = at + State{entry.more(RHO_WEIGHTS + term) * a.rho, entry.weight(term) * a.u,
                      entry.weight(term) * a.v, entry.more(Q_WEIGHTS + term) * a.q};
    }
    const Real u = entry.more(UU) * at.u + entry.more(UV) * at.v,
               v = entry.more(UV) * at.u + entry.more(VV) * at.v, p = gas.p0 + at.q;
    const auto along = [&](Real x, Real y)
                           LAMBDA { return entry.more(TANGENT_X) * x + entry.more(TANGENT_Y) * y; };
    const Real fall = clamped(
        (gas.mach2 * entry.more(BEND)) * at.rho * (along(u, v) * along(at.u, at.v)) / p, -1.0, 1.0);
    const auto change = [](Real x) LAMBDA { return x * (x * (0.5 - x * (1.0 / 6)) - 1.0); };
    Real across = 0.0;
    if (unswept) {
      Real du = at.u, dv = at.v;
      for (Index term = 0; term < sums.terms; ++term) {
        const double weight = entry.weight(term) / entry.source(unswept, term, 0);
        du = du - weight * entry.source(unswept, term, 1),
        dv = dv - weight * entry.source(unswept, term, 2);
      }
      const Real upper = MAX_YIELD * square_root(rho_c2(gas, p) / at.rho);
      across = entry.more(YIELDING) * clamped(along(dv, -du), -upper, upper);
    }
    const auto velocity = [&](Real own, int n) LAMBDA {
      const double normal = n ? entry.more(TANGENT_X) : -entry.more(TANGENT_Y);
      return entry.more(SIGN_OF_U + n) *
             (own + entry.more(SLIDING) * entry.more(TANGENT_X + n) + across * normal);
    };
    const State image =
        to_conserved(gas, {at.rho * (1.0 + change(fall * (1.0 / isentropic_exponent(gas)))),
                           velocity(u, 0), velocity(v, 1), at.q + p * change(fall)});
    state[entry.target(0)] = scalar(image.rho), state[entry.target(1)] = scalar(image.u);
    state[entry.target(2)] = scalar(image.v), state[entry.target(3)] = scalar(image.q);
  });
}
