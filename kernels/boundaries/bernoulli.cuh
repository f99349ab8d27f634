// Bernoulli's law on a pressure boundary. Gas leaves at the outside pressure. For gas that enters,
// that pressure is a total pressure, so the gas brings no more energy than it had outside.

#pragma once

#include "boundaries/ghost.cuh"

// Returns the state on the face, if the gas crosses it with the outward velocity w.
INLINE State by_bernoulli(const Gas &gas, const Ghost &ghost, double w) {
  State outside = ghost.outside(gas);
  const double stream = scalar(minimum(outside.u, 0.0)),
               sonic = critical_speed(gas, outside, stream);
  if (-stream > sonic) // a supersonic inflow is not affected from downstream
    return outside;
  outside.u = maximum(w, -sonic); // the inflow chokes
  const double entering = scalar(minimum(outside.u, 0.0));
  const double gain = 0.5 * gas.mach2 * (stream * stream - entering * entering);
  return with_more_enthalpy(gas, outside, ghost.given[IS_TOTAL_PRESSURE] * gain);
}
