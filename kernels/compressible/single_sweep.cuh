// One sweep of the compressible regime as a pass of its own. Unlike the fused sweeps, it supports
// gravity and can store its fluxes.

#pragma once

#include "adaptive/sweep.cuh"
#include "boundaries/kinds.cuh"
#include "compressible/well_balanced.cuh"

template <class Scheme, bool ALONG_Y, bool IS_LARGE> struct SweepOf {
  using Type = Sweep<Scheme, ALONG_Y>;
  static constexpr int SHARED_ROWS = ALONG_Y ? 1 : Type::SHARED_ROWS;
};
template <class Scheme> struct SweepOf<Scheme, true, true> {
  using Type = Sweep<Scheme, true, SharedHistory>;
  static constexpr int SHARED_ROWS = Type::PAST_ROWS;
};

template <bool ALONG_Y, bool SECOND, class Medium>
INLINE void single_sweep(const Medium &medium, const Grid &grid, const Gas &gas,
                         const Column &column, double dt, Table sides, const Number *state,
                         bool use_fallback, const Number *troubled, Number *shocks,
                         Index gives_mass, Index is_measured, Number *fluxes, Number *result) {
  using Plain = WellBalancedRoe<ALONG_Y, SECOND>;
  using Layout = SweepOf<decltype(medium.scheme(Plain{})), ALONG_Y, Medium::IS_LARGE>;
  using Along = typename Layout::Type;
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
  march<Layout::SHARED_ROWS, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, medium.scheme(
                           Plain{{gas, axis_of(grid, ALONG_Y), dt, use_fallback}, column.gravity}));
    for (Index j = strip.bottom - LAG; j < strip.top + LAG; ++j) {
      const auto prefetch = [&](Lane lane) LAMBDA {
        strip.prefetch(lane, j + 1, state, 4);
        strip.prefetch(lane, j - LAG, result, 4);
      };
      const auto load = [&](Lane lane) LAMBDA {
        const Cell cell = strip.cell(lane, j);
        const State stored = load_state(grid, cell, state);
        return medium.load({{ALONG_Y ? turned(stored) : stored, SECOND ? cell.load(shocks) : 0.0,
                             use_fallback ? cell.load(troubled) : 0.0},
                            gravity_sign(strip, lane, column.first_row + j)},
                           cell);
      };
      if (along.feed(strip, j, 0, load, prefetch))
        strip.finish(j - LAG, [&](Lane lane, const Cell &cell) LAMBDA {
          const SweptCell next = medium.store(along.result(strip, lane), cell);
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
