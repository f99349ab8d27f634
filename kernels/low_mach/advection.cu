// Advects rho / P and the velocities with given fluxes of P, along one axis. P moves with them,
// so a uniform entropy stays uniform although the fluxes along one axis have a divergence.

#include "low_mach/advection.cuh"

template <bool ALONG_Y>
INLINE void advect(const Grid &grid, const Number *cuts, double dt, const Number *fluxes,
                   const Number *advected, const Number *volume, Number *next_advected,
                   Number *next_volume) {
  using Advection = AdvectionScheme<IS_CUT>;
  using Along = Sweep<Advection, ALONG_Y>;
  const Apertures apertures(grid, cuts);
  constexpr int LAG = ALONG_Y * REACH;
  const Axis axis = axis_of(grid, ALONG_Y);
  march<ALONG_Y ? 1 : Along::SHARED_ROWS, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, {axis, dt});
    for (Index j = strip.bottom - LAG; j < strip.top + LAG; ++j) {
      const bool ready = along.feed(strip, j, 0, [&](Lane lane) LAMBDA {
        return advected_point<Advection>(apertures, strip.cell(lane, j), axis, fluxes, advected,
                                         volume);
      });
      if (ready)
        strip.finish(j - LAG, [&](Lane lane, const Cell &cell) LAMBDA {
          const Advection::Kept next = along.result(strip, lane);
          cell.store(next_advected, next.chi);
          cell.store(next_advected + grid.plane, next.u);
          cell.store(next_advected + 2 * grid.plane, next.v);
          cell.store(next_volume, next.volume);
        });
    }
  });
}

KERNEL(march, grid)
advect_along_x(Grid grid, Variant variant, const Number *cuts, double dt, const Number *fluxes,
               const Number *advected, const Number *volume, Number *next_advected,
               Number *next_volume) {
  advect<false>(grid, cuts, dt, fluxes, advected, volume, next_advected, next_volume);
}

KERNEL(march, grid)
advect_along_y(Grid grid, Variant variant, const Number *cuts, double dt, const Number *fluxes,
               const Number *advected, const Number *volume, Number *next_advected,
               Number *next_volume) {
  advect<true>(grid, cuts, dt, fluxes, advected, volume, next_advected, next_volume);
}

// The mean of two orders' results, which have one volume, in mass and momentum.
KERNEL(cells, grid)
average_advected(Grid grid, const Number *other, Number *advected) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real a = cell.load(advected), b = cell.load(other), share = b / (a + b);
    cell.store(advected, 0.5 * (a + b));
    UNROLL
    for (int n = 1; n < 3; ++n) {
      const Real own = cell.load(advected + n * grid.plane);
      cell.store(advected + n * grid.plane,
                 fused(share, cell.load(other + n * grid.plane) - own, own));
    }
  });
}
