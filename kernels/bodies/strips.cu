// The compressible sweep next to walls. Each run of gas cells near a wall is a strip with its own
// ghost cells. gpueuler/geometry/strips.py lays all strips end to end on one `line`.

#include "adaptive/sweep.cuh"
#include "compressible/well_balanced.cuh"
#include "terms/tracers.cuh"

// The components of `strips`, which is a field on that line.
enum StripRow {
  STRIP_STATE = 0,
  STRIP_SHOCK = 4,
  STRIP_TROUBLED,
  STRIP_GRAVITY_SIGN,
  STRIP_NEXT,
  STRIP_NEXT_SHOCK = STRIP_NEXT + 4,
  STRIP_FLUX,
  STRIP_TRACER = STRIP_FLUX + 4,
  STRIP_NEXT_TRACER,
  STRIP_TRACER_FLUX
};

template <bool SECOND>
INLINE void sweep_line(const Grid &line, const Gas &gas, bool along_y, double gravity, double dt,
                       bool use_fallback, Number *strips) {
  using Scheme = WellBalancedRoe<true, SECOND>;
  using Along = Sweep<Scheme, false>;
  const auto row = [=](int n) LAMBDA { return strips + n * line.field_size; };
  const auto store = [=](const Cell &cell, Number *field, const State &a) LAMBDA {
    cell.store(field, a.rho), cell.store(field + 3 * line.field_size, a.q);
    cell.store(field + (1 + along_y) * line.field_size, a.u);
    cell.store(field + (2 - along_y) * line.field_size, a.v);
  };
  march<Along::SHARED_ROWS, Total, 0>(line, nullptr, [=](auto &strip) LAMBDA {
    Along along(strip, {{gas, axis_of(line, 0), dt, use_fallback}, gravity});
    along.feed(strip, 0, 0, [&](Lane lane) LAMBDA {
      const Cell cell = strip.cell(lane, 0);
      const State stored{cell.load(row(0)), cell.load(row(1 + along_y)),
                         cell.load(row(2 - along_y)), cell.load(row(3))};
      return typename Scheme::Input{
          {stored, SECOND ? cell.load(row(STRIP_SHOCK)) : 0.0, cell.load(row(STRIP_TROUBLED))},
          cell.load(row(STRIP_GRAVITY_SIGN))};
    });
    strip.finish(0, [&](Lane lane, const Cell &cell) LAMBDA {
      const SweptCell next = along.result(strip, lane);
      store(cell, row(STRIP_NEXT), next.conserved);
      cell.store(row(STRIP_NEXT_SHOCK), next.shock);
      store(cell, row(STRIP_FLUX), 0.5 * along.fluxes.at(lane, 0, 1).doubled);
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
