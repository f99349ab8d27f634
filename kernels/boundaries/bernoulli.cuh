// Bernoulli's law on a face that holds a pressure. Gas leaves at the pressure outside. Gas that
// enters pays for its speed, and so brings no more energy than it had.

#pragma once

#include "boundaries/ghost.cuh"

// The state on the face, if the gas crosses it with the outward velocity w.
INLINE State by_bernoulli(const Gas &gas, const Ghost &ghost, double w) {
  State outside = ghost.outside(gas);
  const double stream = scalar(minimum(outside.u, 0.0)),
               sonic = critical_speed(gas, outside, stream);
  if (-stream > sonic) // a supersonic stream knows nothing of what is ahead
    return outside;
  outside.u = maximum(w, -sonic); // entry chokes
  const double entering = scalar(minimum(outside.u, 0.0));
  const double gain = 0.5 * gas.mach2 * (stream * stream - entering * entering);
  return with_more_enthalpy(gas, outside, ghost.given[IS_TOTAL_PRESSURE] * gain);
}
