// The compressible sweep next to walls. Each run of gas cells near a wall is a strip with its own
// ghost cells. gpueuler/geometry/strips.py lays all strips end to end on one `line`.

#include "adaptive/sweep.cuh"
#include "bodies/strips.cuh"
#include "compressible/well_balanced.cuh"
#include "terms/tracers.cuh"

template <bool SECOND>
INLINE void sweep_line(const Grid &line, const Gas &gas, bool along_y, double gravity, double dt,
                       bool use_fallback, Number *strips) {
  using Scheme = WellBalancedRoe<true, SECOND>;
  using Along = Sweep<Scheme, false>;
  const auto row = [=](int n) LAMBDA { return strips + n * line.field_size; };
  march<Along::SHARED_ROWS, Total, 0>(line, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, {{gas, axis_of(line, 0), dt, use_fallback}, gravity});
    along.feed(strip, 0, 0, [&](Lane lane) LAMBDA {
      const Cell cell = strip.cell(lane, 0);
      const State stored = load_along(line, cell, along_y, strips);
      return typename Scheme::Input{
          {stored, SECOND ? cell.load(row(STRIP_SHOCK)) : 0.0, cell.load(row(STRIP_TROUBLED))},
          cell.load(row(STRIP_GRAVITY_SIGN))};
    });
    strip.finish(0, [&](Lane lane, const Cell &cell) LAMBDA {
      const SweptCell next = along.result(strip, lane);
      store_along(line, cell, along_y, row(STRIP_NEXT), next.conserved);
      cell.store(row(STRIP_NEXT_SHOCK), next.shock);
      store_along(line, cell, along_y, row(STRIP_FLUX), 0.5 * along.fluxes.at(lane, 0, 1).doubled);
    });
  });
}

// Sweeps all strips. `gravity` is its component along the line.
KERNEL(slab, line)
sweep_strips(Grid line, Gas gas, Index along_y, double gravity, double dt, Index use_fallback,
             Index is_second, Number *strips) {
  if (is_second)
    sweep_line<true>(line, gas, along_y, gravity, dt, use_fallback, strips);
  else
    sweep_line<false>(line, gas, along_y, gravity, dt, use_fallback, strips);
}

// Advects one tracer with the mass fluxes that sweep_strips has stored.
KERNEL(cells, line)
advect_strip_tracer(Grid line, double dt, Number *strips) {
  const Axis axis = axis_of(line, 0);
  const Number *mass = strips + STRIP_FLUX * line.field_size,
               *tracer = strips + STRIP_TRACER * line.field_size;
  for_cells(line, [=](const Cell &cell) LAMBDA {
    const AnyApertures none(line, nullptr, false);
    const PassingGas gas(axis, cell, dt, mass, strips, false, nullptr);
    cell.store(strips + STRIP_NEXT_TRACER * line.field_size,
               advected_tracer(gas, none, cell, axis, tracer));
    cell.store(strips + STRIP_TRACER_FLUX * line.field_size,
               carried_flux(none, cell, axis, dt, mass, strips, tracer));
  });
}
