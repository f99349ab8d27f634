// The compressible sweep next to walls. Each run of gas cells near a wall is a strip with its own
// ghost cells. gpueuler/geometry/strips.py lays all strips end to end on one `line`.

#include "bodies/strip_sweep.cuh"
#include "terms/tracers.cuh"

// Sweeps all strips. `gravity` is its component along the line.
KERNEL(slab, line)
sweep_strips(Grid line, Variant variant, Gas gas, Index along_y, double gravity, double dt,
             Index use_fallback, Index is_second, Number *strips) {
  if (is_second)
    sweep_line<true>(OneGas{}, line, gas, along_y, gravity, dt, use_fallback, strips);
  else
    sweep_line<false>(OneGas{}, line, gas, along_y, gravity, dt, use_fallback, strips);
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
