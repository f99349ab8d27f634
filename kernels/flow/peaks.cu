// The extremes of the pressure over all steps: at the probes, and in every cell.

#include "gas.cuh"
#include "loops.cuh"

// Returns p - p0 in one cell.
INLINE double q_at(const Grid &grid, const Gas &gas, bool conserved, const Number *state,
                   Index at) {
  const double stored = state[at + 3 * grid.field_size];
  if (!conserved)
    return stored;
  const double x = state[at + grid.field_size], y = state[at + 2 * grid.field_size];
  return gruneisen(gas) * (stored - 0.5 * gas.mach2 * (x * x + y * y) / state[at]);
}

// Each probe has four indices of cells and then their four weights in `stencils`, and its greatest
// p and its greatest -p in `extremes`.
KERNEL(entries, sums)
track_probes(Grid grid, Gas gas, Sums sums, Table stencils, Index conserved, In<StateField> state,
             double *extremes) {
  for_points(sums.count, 1, [=](Index probe, Index) LAMBDA {
    const double *stencil = stencils + 8 * probe;
    double q = 0.0;
    for (int n = 0; n < 4; ++n)
      q += stencil[4 + n] * q_at(grid, gas, conserved, state, Index(stencil[n]));
    double *own = extremes + 2 * probe;
    own[0] = Largest::fold_doubles(own[0], gas.p0 + q);
    own[1] = Largest::fold_doubles(own[1], -(gas.p0 + q));
  });
}

// The components of `peaks`. The first two are overpressures, so that they keep their digits.
enum PeakRow { LAST_OVERPRESSURE, PEAK_OVERPRESSURE, IMPULSE, ARRIVAL_TIME, PEAK_ROWS };

// Adds the step from `time` to `time` + `dt`, within which the pressure is taken as linear.
// `ambient` has the pressure of each row. With a `dt` of 0, this initialises the peaks.
KERNEL(cells, grid)
track_peaks(Grid grid, Gas gas, double time, double dt, double threshold, Table ambient,
            Index conserved, In<StateField> state, double *peaks) {
  for_points(grid.nx, grid.ny, [=](Index i, Index j) LAMBDA {
    const Index at = index_of(grid, i, j);
    double *own = peaks + at;
    const Index size = grid.field_size;
    const double now = (gas.p0 - ambient[j]) + q_at(grid, gas, conserved, state, at);
    const double last = dt > 0.0 ? own[LAST_OVERPRESSURE * size] : now,
                 peak = dt > 0.0 ? own[PEAK_OVERPRESSURE * size] : now;
    if (peak <= threshold && now > threshold)
      own[ARRIVAL_TIME * size] = time + dt * (threshold - last) / (now - last);
    own[IMPULSE * size] +=
        0.5 * dt * (Largest::fold_doubles(last, 0.0) + Largest::fold_doubles(now, 0.0));
    own[PEAK_OVERPRESSURE * size] = Largest::fold_doubles(peak, now);
    own[LAST_OVERPRESSURE * size] = now;
  });
}
