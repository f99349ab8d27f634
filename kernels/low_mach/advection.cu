// Advects rho / P and the velocities along one axis, with given fluxes of P. P is advected too, so
// a uniform entropy stays uniform although the fluxes along one axis are not divergence-free.

#include "low_mach/advection.cuh"

template <bool ALONG_Y>
INLINE void advect(const Grid &grid, const Number *cut_cells, double dt, const Number *mismatch,
                   const Number *fluxes, const Number *advected, const Number *rho_theta,
                   Number *next_advected, Number *next_rho_theta) {
  using Advection = AdvectionScheme<IS_CUT>;
  using Along = Sweep<Advection, ALONG_Y>;
  const Apertures apertures(grid, cut_cells);
  constexpr int LAG = ALONG_Y * REACH;
  const Axis axis = axis_of(grid, ALONG_Y);
  march<ALONG_Y ? 1 : Along::SHARED_ROWS, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, {axis, dt, mismatch});
    for (Index j = strip.bottom - LAG; j < strip.top + LAG; ++j) {
      const auto load = [&](Lane lane) LAMBDA {
        return advected_point<Advection>(apertures, strip.cell(lane, j), axis, fluxes, advected,
                                         rho_theta);
      };
      const auto prefetch = [&](Lane lane) LAMBDA {
        strip.prefetch(lane, j + 1, advected, 3), strip.prefetch(lane, j + 1, rho_theta, 1);
        strip.prefetch(lane, j + 1, fluxes + axis.component, 1);
        if (IS_CUT)
          strip.prefetch(lane, j + 1, cut_cells + grid.field_size + axis.component, 1);
        strip.prefetch(lane, j - LAG, next_advected, 3);
        strip.prefetch(lane, j - LAG, next_rho_theta, 1);
      };
      if (along.feed(strip, j, 0, load, prefetch))
        strip.finish(j - LAG, [&](Lane lane, const Cell &cell) LAMBDA {
          const Advection::Stored next = along.result(strip, lane);
          cell.store(next_advected, next.chi);
          cell.store(next_advected + grid.field_size, next.u);
          cell.store(next_advected + 2 * grid.field_size, next.v);
          cell.store(next_rho_theta, next.rho_theta);
        });
    }
  });
}

KERNEL(march, grid)
advect_along_x(Grid grid, Variant variant, Optional<const Number *> cut_cells, double dt,
               Optional<const Number *> mismatch, In<FaceField> fluxes, In<AdvectedField> advected,
               const Number *rho_theta, Out<AdvectedField> next_advected, Number *next_rho_theta) {
  advect<false>(grid, cut_cells, dt, mismatch, fluxes, advected, rho_theta, next_advected,
                next_rho_theta);
}

KERNEL(march, grid)
advect_along_y(Grid grid, Variant variant, Optional<const Number *> cut_cells, double dt,
               Optional<const Number *> mismatch, In<FaceField> fluxes, In<AdvectedField> advected,
               const Number *rho_theta, Out<AdvectedField> next_advected, Number *next_rho_theta) {
  advect<true>(grid, cut_cells, dt, mismatch, fluxes, advected, rho_theta, next_advected,
               next_rho_theta);
}

// Averages the results of the two sweep orders, conserving mass and momentum. Both have one P.
KERNEL(cells, grid)
average_advected(Grid grid, In<AdvectedField> other, Out<AdvectedField> advected) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real a = cell.load(advected), b = cell.load(other), fraction = b / (a + b);
    cell.store(advected, 0.5 * (a + b));
    UNROLL
    for (int n = 1; n < 3; ++n) {
      const Real own = cell.load(advected + n * grid.field_size);
      cell.store(advected + n * grid.field_size,
                 mul_add(fraction, cell.load(other + n * grid.field_size) - own, own));
    }
  });
}
