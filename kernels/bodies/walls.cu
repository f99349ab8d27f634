// Sparse operations on the cells along walls, from tables that gpueuler/bodies/sparse.py lays out.
// A table has a column for each entry. Its rows are the target index, the source indices, their
// weights, and then any further numbers that the kernel needs.

#include "gas.cuh"
#include "loops.cuh"
#include "motion.cuh"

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

// Sets target = factor (sum of weight times source + constant_weight times constant), or adds that
// to the target. The constant is the entry's first further number.
KERNEL(entries, sums)
combine(Sums sums, Table table, Index components, double factor, double constant_weight, Index adds,
        const Number *source, Number *target) {
  for_entries(sums, table, [=](const Entry &entry) LAMBDA {
    for (Index component = 0; component < components; ++component) {
      double sum = constant_weight != 0.0 ? constant_weight * entry.more(0) : 0.0;
      for (Index term = 0; term < sums.terms; ++term)
        sum += entry.weight(term) * entry.source(source, term, component);
      target[entry.target(component)] =
          factor * sum + (adds ? target[entry.target(component)] : 0.0);
    }
  });
}

// Corrects the transverse momentum of a cell that receives gas from another grid line, as happens
// behind a trailing edge. The sweep gave it the flux of its own line on the whole face. Each term
// is a face on another line, whose weight is negative if it lies on the cell's high side. The
// entry's further number is the cell's own face. `component` is that momentum's, in both arrays.
KERNEL(entries, sums)
add_skew_inflow(Sums sums, Table table, Index component, double factor, const Number *fluxes,
                Number *target) {
  for_entries(sums, table, [=](const Entry &entry) LAMBDA {
    const Number *own = fluxes + Index(entry.more(0));
    double gain = 0.0;
    for (Index term = 0; term < sums.terms; ++term)
      if (entry.weight(term) * (own[0] + entry.source(fluxes, term, 0)) > 0.0)
        gain += entry.weight(term) *
                (entry.source(fluxes, term, component) - own[component * sums.source_stride]);
    target[entry.target(component)] += factor * gain;
  });
}

// A ghost cell is the mirror image of the gas at its image point. On a curved wall the pressure
// falls towards the centre of curvature (Dadone and Grossman, AIAA J. 42, 2004). These are the
// further numbers of its table.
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
  SLIDING,            // the tangential velocity that a sliding wall adds
  FIRST_SWEEP_WEIGHT, // the weight of the first sweep's change of the normal velocity
  SIGN_OF_U, // and then of v; -1 where a boundary of the domain mirrors the ghost cell again
  // Only a moving grid has the rest. Positions are measured from the pivot, with y after x.
  IMAGE_X = SIGN_OF_U + 2,
  GHOST_X = IMAGE_X + 2,
  DEPTH = GHOST_X + 2, // the distance between those two points
  IS_IRROTATIONAL      // 1 on a slip wall in an inviscid gas
};

// What the motion of the grid adds to the mirror image. With n into the gas, a the acceleration of
// the wall, and u_t the relative velocity along n turned anticlockwise:
//
// dp/dn = rho (2 spin u_t - a . n), and on an inviscid slip wall, du_t/dn = -2 spin.
struct MovingMirror {
  const MovingGrid now;
  const Entry &entry;

  // Returns a component of the grid's velocity at a point, as seen from the frame of a sweep.
  INLINE double seen_from(Index sweep, Mirror point, int axis) const {
    if (!now || axis == sweep)
      return 0.0;
    return (axis ? now.spin() : -now.spin()) * entry.more(point + 1 - axis);
  }

  // Returns the fall of pressure from the image to the ghost, divided by rho. `slip` is along the
  // table's tangent, which is n turned clockwise.
  INLINE Real pressure_fall(Real slip) const {
    const double x = 0.5 * (entry.more(IMAGE_X) + entry.more(GHOST_X)),
                 y = 0.5 * (entry.more(IMAGE_X + 1) + entry.more(GHOST_X + 1));
    const double square = now.spin() * now.spin();
    const double along_x = now.acceleration(0) - now.spin_rate() * y - square * x,
                 along_y = now.acceleration(1) + now.spin_rate() * x - square * y;
    const double inwards = entry.more(TANGENT_X) * along_y - entry.more(TANGENT_Y) * along_x;
    return -entry.more(DEPTH) * (2.0 * now.spin() * slip + inwards);
  }

  // Returns the velocity along that tangent which keeps the absolute flow free of vorticity.
  INLINE double sliding() const {
    return now ? -2.0 * now.spin() * entry.more(DEPTH) * entry.more(IS_IRROTATIONAL) : 0.0;
  }
};

constexpr double MAX_SWEEP_CHANGE = 0.1; // relative to the sound speed; no smooth flow changes more

// Fills the ghost cells of a state. Only the two sweeps of a step together satisfy the condition on
// an oblique wall. So before the second sweep, the normal velocity that the first one added to the
// conserved `unswept` state is not reflected. Reflecting it would be only first order.
KERNEL(entries, sums)
mirror_states(Sums sums, Table table, Grid grid, Gas gas, Index along_y, Index conserved,
              const Number *source, Optional<const Number *> unswept, Number *state) {
  for_entries(sums, table, [=](const Entry &entry) LAMBDA {
    State at{0.0, 0.0, 0.0, gas.p0 * entry.more(P0_WEIGHT)};
    for (Index term = 0; term < sums.terms; ++term) {
      State a{entry.source(source, term, 0), entry.source(source, term, 1),
              entry.source(source, term, 2), entry.source(source, term, 3)};
      if (conserved)
        a = to_primitive(gas, a);
      at = at + State{entry.more(RHO_WEIGHTS + term) * a.rho, entry.weight(term) * a.u,
                      entry.weight(term) * a.v, entry.more(Q_WEIGHTS + term) * a.q};
    }
    const MovingMirror moving{{grid}, entry};
    at.u = at.u - moving.seen_from(along_y, IMAGE_X, 0);
    at.v = at.v - moving.seen_from(along_y, IMAGE_X, 1);
    const Real u = entry.more(UU) * at.u + entry.more(UV) * at.v,
               v = entry.more(UV) * at.u + entry.more(VV) * at.v, p = gas.p0 + at.q;
    const auto along = [&](Real x, Real y)
                           LAMBDA { return entry.more(TANGENT_X) * x + entry.more(TANGENT_Y) * y; };
    Real fall = (gas.mach2 * entry.more(BEND)) * at.rho * (along(u, v) * along(at.u, at.v)) / p;
    if (grid.motion)
      fall = fall + gas.mach2 * at.rho * moving.pressure_fall(0.5 * along(u + at.u, v + at.v)) / p;
    fall = clamped(fall, -1.0, 1.0);
    const auto change = [](Real x) LAMBDA { return x * (x * (0.5 - x * (1.0 / 6)) - 1.0); };
    Real across = 0.0;
    if (unswept) {
      Real du = at.u + moving.seen_from(!along_y, IMAGE_X, 0),
           dv = at.v + moving.seen_from(!along_y, IMAGE_X, 1);
      for (Index term = 0; term < sums.terms; ++term) {
        const double weight = entry.weight(term) / entry.source(unswept, term, 0);
        du = du - weight * entry.source(unswept, term, 1),
        dv = dv - weight * entry.source(unswept, term, 2);
      }
      const Real upper = MAX_SWEEP_CHANGE * square_root(rho_c2(gas, p) / at.rho);
      across = entry.more(FIRST_SWEEP_WEIGHT) * clamped(along(dv, -du), -upper, upper);
    }
    const auto velocity = [&](Real own, int n) LAMBDA {
      const double normal = n ? entry.more(TANGENT_X) : -entry.more(TANGENT_Y);
      const double sliding = entry.more(SLIDING) + moving.sliding();
      const Real relative = own + sliding * entry.more(TANGENT_X + n) + across * normal;
      return entry.more(SIGN_OF_U + n) * relative + moving.seen_from(along_y, GHOST_X, n);
    };
    State image{at.rho * (1.0 + change(fall * (1.0 / isentropic_exponent(gas)))), velocity(u, 0),
                velocity(v, 1), at.q + p * change(fall)};
    if (conserved)
      image = to_conserved(gas, image);
    state[entry.target(0)] = scalar(image.rho), state[entry.target(1)] = scalar(image.u);
    state[entry.target(2)] = scalar(image.v), state[entry.target(3)] = scalar(image.q);
  });
}

// Interpolates `count` mass fractions to the ghost cells, by mass. That keeps the temperature of
// gases that have only one.
KERNEL(entries, sums)
mirror_fractions(Sums sums, Table table, Index count, const Number *density, const Number *source,
                 Number *fractions) {
  for_entries(sums, table, [=](const Entry &entry) LAMBDA {
    for (Index n = 0; n < count; ++n) {
      double mass = 0.0, own = 0.0;
      for (Index term = 0; term < sums.terms; ++term) {
        const double weight = entry.weight(term) * entry.source(density, term, 0);
        mass += weight, own += weight * entry.source(source, term, n);
      }
      fractions[entry.target(n)] = own / mass;
    }
  });
}
