// The convective rates of change of a primitive state: on the grid, and in the strips along walls.

#include "adaptive/sweep.cuh"
#include "bodies/strips.cuh"
#include "steady/upwind.cuh"

template <bool ALONG_Y>
INLINE void convect(const Grid &grid, const Gas &gas, const Preconditioning &scales, double gravity,
                    const Number *state, const Number *kinds, Number *fluxes, Number *rates) {
  using Along = Sweep<Upwind, ALONG_Y>;
  constexpr int LAG = ALONG_Y * REACH;
  march<ALONG_Y ? 1 : Along::SHARED_ROWS, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, {gas, axis_of(grid, ALONG_Y), scales, ALONG_Y ? gravity : 0.0});
    for (Index j = strip.bottom - LAG; j < strip.top + LAG; ++j) {
      const bool ready = along.feed(strip, j, 0, [&](Lane lane) LAMBDA {
        const Cell cell = strip.cell(lane, j);
        const State stored = load_state(grid, cell, state);
        return Upwind::Point{ALONG_Y ? turned(stored) : stored, cell.load(kinds)};
      });
      if (ready)
        strip.finish(j - LAG, [&](Lane lane, const Cell &cell) LAMBDA {
          const State own = along.result(strip, lane);
          store_state(grid, cell, rates,
                      ALONG_Y ? turned(own) + load_state(grid, cell, rates) : own);
          if (!fluxes)
            return;
          const auto store_fluxes = [&](int high) LAMBDA {
            const State flux = along.fluxes.at(lane, high, 1).of;
            Number *face = fluxes + high * (ALONG_Y ? grid.pitch : 1);
            cell.store(face, flux.rho), cell.store(face + grid.field_size, flux.u);
            cell.store(face + 2 * grid.field_size, flux.v);
          };
          store_fluxes(1);
          if ((ALONG_Y ? j - LAG : strip.column_of(lane)) == 0)
            store_fluxes(0);
        });
    }
  });
}

// Sets the `rates` to those of the fluxes along x. Any `fluxes` receive those of mass, normal
// momentum and tangential momentum.
KERNEL(slab, grid)
convect_along_x(Grid grid, Gas gas, Preconditioning scales, In<StateField> state,
                const Number *kinds, Optional<Number *> fluxes, Out<StateField> rates) {
  convect<false>(grid, gas, scales, 0.0, state, kinds, fluxes, rates);
}

// Adds the rates of the fluxes along y, and of gravity.
KERNEL(slab, grid)
convect_along_y(Grid grid, Gas gas, Preconditioning scales, double gravity, In<StateField> state,
                const Number *kinds, Optional<Number *> fluxes, Out<StateField> rates) {
  convect<true>(grid, gas, scales, gravity, state, kinds, fluxes, rates);
}

// Finds the rates and the fluxes in all strips. `gravity` is its component along the line.
KERNEL(slab, line)
convect_in_strips(Grid line, Gas gas, Preconditioning scales, Index along_y, double gravity,
                  Number *strips) {
  using Along = Sweep<Upwind, false>;
  const auto row = [=](int n) LAMBDA { return strips + n * line.field_size; };
  march<Along::SHARED_ROWS, Total, 0>(line, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, {gas, axis_of(line, 0), scales, gravity});
    along.feed(strip, 0, 0, [&](Lane lane) LAMBDA {
      const Cell cell = strip.cell(lane, 0);
      return Upwind::Point{load_along(line, cell, along_y, strips), cell.load(row(STRIP_TROUBLED))};
    });
    strip.finish(0, [&](Lane lane, const Cell &cell) LAMBDA {
      store_along(line, cell, along_y, row(STRIP_NEXT), along.result(strip, lane));
      store_along(line, cell, along_y, row(STRIP_FLUX), along.fluxes.at(lane, 0, 1).of);
    });
  });
}
