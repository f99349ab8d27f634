// Matches the explicit parts of the two implicit stages. The equations are in
// gpueuler/methods/adaptive/low_mach/stage_matching.py.

#include "loops.cuh"
#include "metric.cuh"

// Returns a bound on the error that advecting a field for tau can make: twice the Courant number
// times the larger difference to a neighbour, summed over the axes.
INLINE Real advection_error(const Grid &grid, const Cell &cell, double tau, const Number *state,
                            const Number *field) {
  Real total = 0.0;
  UNROLL
  for (int number = 0; number < 2; ++number) {
    const Axis axis = axis_of(grid, number);
    const Real own = cell.load(field), speed = cell.load(state + (1 + number) * grid.field_size);
    const Real difference = maximum(absolute(cell.load(field, axis.stride) - own),
                                    absolute(cell.load(field, -axis.stride) - own));
    total = mul_add(4.0 * tau * axis.per_span(cell) * absolute(speed), difference, total);
  }
  return total;
}

// Adds tau times the `correction` to the first stage's `known` value, and to any `guess`. It is
// limited to what advection can explain, and so that the value keeps its sign. The value varies as
// a `tracer` does, or else in proportion to the density. Both must have their ghost cells.
// `previous` becomes (1 - theta) previous - known.
KERNEL(cells, grid)
correct_known(Grid grid, double tau, double theta, In<StateField> state,
              Optional<const Number *> tracer, Number *correction, Number *previous, Number *known,
              Optional<Number *> guess) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(known);
    const Real error = advection_error(grid, cell, tau, state, tracer ? tracer : state);
    const Real scale = tracer ? 1.0 : absolute(own) / cell.load(state);
    const Real limit = minimum(scale * error, 0.5 * absolute(own));
    const Real change = clamped(tau * cell.load(correction), -limit, limit);
    cell.store(correction, (1.0 / tau) * change);
    cell.store(known, own + change);
    cell.store(previous, mul_add(1.0 - theta, cell.load(previous), -(own + change)));
    if (guess)
      cell.store(guess, cell.load(guess) + change);
  });
}

// Adds `rate` times the mismatch to the correction, given the second stage's `known` value.
KERNEL(cells, grid)
learn_correction(Grid grid, double rate, double theta, const Number *known, Number *correction,
                 Number *previous) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(known);
    if (rate > 0.0)
      cell.store(correction,
                 mul_add(rate, mul_add(theta, own, cell.load(previous)), cell.load(correction)));
    cell.store(previous, own);
  });
}
