// One sweep of the compressible regime as a pass of its own. Unlike the fused sweeps, it supports
// gravity and can store its fluxes.

#include "adaptive/sweep.cuh"
#include "boundaries/kinds.cuh"
#include "compressible/well_balanced.cuh"

template <bool ALONG_Y, bool SECOND>
INLINE void single_sweep(const Grid &grid, const Gas &gas, const Column &column, double dt,
                         Table sides, const Number *state, bool use_fallback,
                         const Number *troubled, Number *shocks, Index gives_mass,
                         Index is_measured, Number *fluxes, Number *result) {
  using Scheme = WellBalancedRoe<ALONG_Y, SECOND>;
  using Along = Sweep<Scheme, ALONG_Y>;
  constexpr int LAG = ALONG_Y * REACH;
  const auto gravity_sign = [=](const auto &strip, Lane lane, Index j) LAMBDA {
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
    Along along(strip, {{gas, axis_of(grid, ALONG_Y), dt, use_fallback}, column.gravity});
    for (Index j = strip.bottom - LAG; j < strip.top + LAG; ++j) {
      const bool ready = along.feed(strip, j, 0, [&](Lane lane) LAMBDA {
        const Cell cell = strip.cell(lane, j);
        const State stored = load_state(grid, cell, state);
        return typename Scheme::Input{{ALONG_Y ? turned(stored) : stored,
                                       SECOND ? cell.load(shocks) : 0.0,
                                       use_fallback ? cell.load(troubled) : 0.0},
                                      gravity_sign(strip, lane, column.first_row + j)};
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
              cell.store(face + grid.field_size, 0.5 * doubled.u),
                  cell.store(face + 2 * grid.field_size, 0.5 * doubled.v);
          };
          store_fluxes(1);
          if (first == 0)
            store_fluxes(0);
        });
    }
  });
}

// The first sweep of a step writes `shocks`, and the second reads it. With `gives_mass`, component
// 0 of `fluxes` receives the mass flux. With `is_measured`, the boundary faces receive the fluxes
// of mass, normal momentum and tangential momentum.
KERNEL(slab, grid)
sweep_along_x(Grid grid, Gas gas, Column column, double dt, Table sides, In<StateField> state,
              Index use_fallback, const Number *troubled, Index is_second, Number *shocks,
              Index gives_mass, Index is_measured, Optional<Number *> fluxes,
              Out<StateField> result) {
  if (is_second)
    single_sweep<false, true>(grid, gas, column, dt, sides, state, use_fallback, troubled, shocks,
                              gives_mass, is_measured, fluxes, result);
  else
    single_sweep<false, false>(grid, gas, column, dt, sides, state, use_fallback, troubled, shocks,
                               gives_mass, is_measured, fluxes, result);
}

KERNEL(slab, grid)
sweep_along_y(Grid grid, Gas gas, Column column, double dt, Table sides, In<StateField> state,
              Index use_fallback, const Number *troubled, Index is_second, Number *shocks,
              Index gives_mass, Index is_measured, Optional<Number *> fluxes,
              Out<StateField> result) {
  if (is_second)
    single_sweep<true, true>(grid, gas, column, dt, sides, state, use_fallback, troubled, shocks,
                             gives_mass, is_measured, fluxes, result);
  else
    single_sweep<true, false>(grid, gas, column, dt, sides, state, use_fallback, troubled, shocks,
                              gives_mass, is_measured, fluxes, result);
}
