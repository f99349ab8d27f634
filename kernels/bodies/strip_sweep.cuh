// The compressible sweep along a `line` of strips: see bodies/strips.cu.

#pragma once

#include "adaptive/sweep.cuh"
#include "bodies/strips.cuh"
#include "compressible/well_balanced.cuh"

template <bool SECOND, class Medium>
INLINE void sweep_line(const Medium &medium, const Grid &line, const Gas &gas, bool along_y,
                       double gravity, double dt, bool use_fallback, Number *strips) {
  using Plain = WellBalancedRoe<true, SECOND>;
  using Along = Sweep<decltype(medium.scheme(Plain{})), false>;
  const auto row = [=](int n) LAMBDA { return strips + n * line.field_size; };
  march<Along::SHARED_ROWS, Total, 0>(line, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, medium.scheme(Plain{{gas, axis_of(line, 0), dt, use_fallback}, gravity}));
    along.feed(strip, 0, 0, [&](Lane lane) LAMBDA {
      const Cell cell = strip.cell(lane, 0);
      const State stored = load_along(line, cell, along_y, strips);
      return medium.load(
          {{stored, SECOND ? cell.load(row(STRIP_SHOCK)) : 0.0, cell.load(row(STRIP_TROUBLED))},
           cell.load(row(STRIP_GRAVITY_SIGN))},
          cell);
    });
    strip.finish(0, [&](Lane lane, const Cell &cell) LAMBDA {
      const SweptCell next = medium.store(along.result(strip, lane), cell);
      store_along(line, cell, along_y, row(STRIP_NEXT), next.conserved);
      cell.store(row(STRIP_NEXT_SHOCK), next.shock);
      store_along(line, cell, along_y, row(STRIP_FLUX), 0.5 * along.fluxes.at(lane, 0, 1).doubled);
    });
  });
}
