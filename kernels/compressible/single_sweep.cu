// One sweep of the compressible regime alone, which leaves room for gravity, and gives its fluxes.

// Sound waves carry only what a face's jump in pressure has beyond the weight of the gas across it,
// as in the method of Bale, LeVeque, Mitran and Rossmanith (SIAM J. Sci. Comput. 24, 2002).
template <bool ALONG_Y, bool SECOND> struct WeighedRoe : Roe<SECOND> {
  using Plain = Roe<SECOND>;
  using Plain::gas, Plain::axis, Plain::dt;
  using typename Plain::Jumps, typename Plain::Kept;
  double gravity;

  struct Input {
    SweptCell cell;
    Real pull; // on the face below: 1 inside, 0 on a side, and -1 in a wall's mirror
  };
  struct Point : Plain::Point {
    Real pull;
  };
  struct Face : Plain::Face {
    Real weight;
  };
  struct Flux : Plain::Flux {
    Real weight;
  };

  INLINE Pair<Point, Kept> point(const Input &input, const Cell &at) const {
    const auto [own, kept] = Plain::point(input.cell, at);
    return {{own, input.pull}, kept};
  }

  INLINE Pair<Jumps, Face> face(const Point &low, const Point &high, const Cell &at) const {
    auto [jumps, plain] = Plain::face(low, high, at);
    if (!ALONG_Y || gravity == 0.0)
      return {jumps, {plain, 0.0}};
    const auto drop = gravity * axis.gap(at), step = dt * axis.per_gap(at);
    // The balance of gpueuler/physics/balance.py. The mean pressure is all but the logarithmic one.
    const Real a = gas.p0 + low.primitive.q, b = gas.p0 + high.primitive.q;
    const Real weight = ((1.0 / 12) * drop) * high.pull *
                        fused(4.0, root(magnitude(a * b)), a + b) *
                        (low.primitive.rho * b + high.primitive.rho * a) / (a * b);
    const Real lightening = weight / (plain.c * plain.c), u = plain.u, v = plain.v;
    jumps.left = jumps.left + lightening, jumps.right = jumps.right + lightening;
    jumps.lingering = greater(jumps.lingering, 0.0);
    // Those waves no longer bring the denser gas from below.
    const Real mass = step * u * lightening, push = step * u * weight;
    const Real energy = fused(enthalpy(gas, 1.0), push, 0.5 * fused(u, u, v * v) * mass);
    plain.mean_flux = plain.mean_flux + State{u * mass, fused(u * u, mass, push), u * v * mass,
                                              gas.mach2 * u * energy};
    return {jumps, {plain, weight}};
  }

  template <class Around> INLINE Flux flux(const Face &face, Around jumps, const Cell &at) const {
    return {Plain::flux(face, jumps, at), face.weight};
  }

  // The energy loses just what the mass fluxes gain in height.
  INLINE SweptCell update(const Kept &kept, const Flux &low, const Flux &high,
                          const Cell &at) const {
    SweptCell next = Plain::update(kept, low, high, at);
    if (ALONG_Y) {
      State &a = next.conserved;
      const auto drop = gravity * axis.width(at), step = dt * axis.per_width(at);
      a.u = fused(-0.5 * step, fused(drop, a.rho - kept.rho, low.weight + high.weight), a.u);
      const Real climb = fused(axis.gap(at), low.doubled.rho, axis.gap(at, 1) * high.doubled.rho);
      a.q = fused(-0.25 * step * gravity * gas.mach2, climb, a.q);
    }
    return next;
  }
};

template <bool ALONG_Y, bool SECOND>
INLINE void single_sweep(const Grid &grid, const Gas &gas, const Column &column, double dt,
                         Table sides, const Number *state, bool guarded, const Number *marks,
                         Number *shocks, Index gives_mass, Index is_measured, Number *fluxes,
                         Number *result) {
  using Scheme = WeighedRoe<ALONG_Y, SECOND>;
  using Along = Sweep<Scheme, ALONG_Y>;
  constexpr int LAG = ALONG_Y * REACH;
  const auto pull = [=](const auto &strip, Lane lane, Index j) LAMBDA {
    const Index beyond = j <= 0 ? -j : j - column.rows;
    if (!ALONG_Y || beyond <= 0)
      return Real(beyond < 0 ? 1.0 : 0.0);
    return strip.gather(lane, [&](Index i) LAMBDA {
      return mirrors(
                 Index(given_on(grid, sides, j <= 0 ? 2 : 3, i < grid.nx ? i : grid.nx - 1)[KIND]))
                 ? -1.0
                 : 0.0;
    });
  };
  march<ALONG_Y ? 1 : Along::SHARED_ROWS, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, {{gas, axis_of(grid, ALONG_Y), dt, guarded}, column.gravity});
    for (Index j = strip.bottom - LAG; j < strip.top + LAG; ++j) {
      const bool ready = along.feed(strip, j, 0, [&](Lane lane) LAMBDA {
        const Cell cell = strip.cell(lane, j);
        const State stored = load_state(grid, cell, state);
        return typename Scheme::Input{{ALONG_Y ? turned(stored) : stored,
                                       SECOND ? cell.load(shocks) : 0.0,
                                       guarded ? cell.load(marks) : 0.0},
                                      pull(strip, lane, column.first_row + j)};
      });
      if (ready)
        strip.finish(j - LAG, [&](Lane lane, const Cell &cell) LAMBDA {
          const SweptCell next = along.result(strip, lane);
          store_state(grid, cell, result, ALONG_Y ? turned(next.conserved) : next.conserved);
          if (!SECOND)
            cell.store(shocks, next.shock);
          const Index first = ALONG_Y ? j - LAG : strip.column_of(lane);
          const Index end = first + (ALONG_Y ? 1 : sizeof(Real) / sizeof(Number));
          const bool is_on_side =
              is_measured && (first == 0 || end >= (ALONG_Y ? grid.ny : grid.nx));
          const auto store_fluxes = [&](int high) LAMBDA {
            const State doubled = along.fluxes.at(lane, high, 1).doubled;
            Number *face = fluxes + high * (ALONG_Y ? grid.pitch : 1);
            if (gives_mass || is_on_side)
              cell.store(face, 0.5 * doubled.rho);
            if (is_on_side)
              cell.store(face + grid.plane, 0.5 * doubled.u),
                  cell.store(face + 2 * grid.plane, 0.5 * doubled.v);
          };
          store_fluxes(1);
          if (first == 0)
            store_fluxes(0);
        });
    }
  });
}

// The first sweep of a step leaves its `shocks` for the second. If it `gives_mass`, the first plane
// of `fluxes` receives that of mass. If it `is_measured`, on the sides they receive those of mass
// and of normal and tangential momentum.
KERNEL(slab, grid)
sweep_along_x(Grid grid, Gas gas, Column column, double dt, Table sides, const Number *state,
              Index guarded, const Number *marks, Index is_second, Number *shocks, Index gives_mass,
              Index is_measured, Number *fluxes, Number *result) {
  if (is_second)
    single_sweep<false, true>(grid, gas, column, dt, sides, state, guarded, marks, shocks,
                              gives_mass, is_measured, fluxes, result);
  else
    single_sweep<false, false>(grid, gas, column, dt, sides, state, guarded, marks, shocks,
                               gives_mass, is_measured, fluxes, result);
}

KERNEL(slab, grid)
sweep_along_y(Grid grid, Gas gas, Column column, double dt, Table sides, const Number *state,
              Index guarded, const Number *marks, Index is_second, Number *shocks, Index gives_mass,
              Index is_measured, Number *fluxes, Number *result) {
  if (is_second)
    single_sweep<true, true>(grid, gas, column, dt, sides, state, guarded, marks, shocks,
                             gives_mass, is_measured, fluxes, result);
  else
    single_sweep<true, false>(grid, gas, column, dt, sides, state, guarded, marks, shocks,
                              gives_mass, is_measured, fluxes, result);
}
