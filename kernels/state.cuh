// The state of a cell, its two forms, and what the time loop needs to know about it.

// Primitive: density, two velocities, q = p - p0. Conserved values, fluxes and rates use the
// same four slots for mass, two momenta and energy.
struct State {
  Real rho, u, v, q;
};

INLINE State operator+(const State &a, const State &b) {
  return {a.rho + b.rho, a.u + b.u, a.v + b.v, a.q + b.q};
}
INLINE State operator-(const State &a, const State &b) {
  return {a.rho - b.rho, a.u - b.u, a.v - b.v, a.q - b.q};
}
INLINE State operator*(Real k, const State &a) { return {k * a.rho, k * a.u, k * a.v, k * a.q}; }
INLINE State fused(Real k, const State &a, const State &b) {
  return {fused(k, a.rho, b.rho), fused(k, a.u, b.u), fused(k, a.v, b.v), fused(k, a.q, b.q)};
}

// Face physics is written for x. Exchanging the velocities makes it serve y.
INLINE State turned(const State &a) { return {a.rho, a.v, a.u, a.q}; }

INLINE State load_state(const Grid &grid, const Cell &cell, const double *field, Index shift = 0) {
  return {cell.load(field, shift), cell.load(field + grid.plane, shift),
          cell.load(field + 2 * grid.plane, shift), cell.load(field + 3 * grid.plane, shift)};
}

INLINE void store_state(const Grid &grid, const Cell &cell, double *field, const State &a) {
  cell.store(field, a.rho);
  cell.store(field + grid.plane, a.u);
  cell.store(field + 2 * grid.plane, a.v);
  cell.store(field + 3 * grid.plane, a.q);
}

INLINE State to_conserved(const Gas &gas, const State &a) {
  const Real mx = a.rho * a.u, my = a.rho * a.v;
  return {a.rho, mx, my, fused(0.5 * gas.mach2, mx * a.u + my * a.v, gas.per_gamma1 * a.q)};
}

INLINE State to_primitive(const Gas &gas, const State &a) {
  const Real volume = reciprocal(a.rho), u = a.u * volume, v = a.v * volume;
  return {a.rho, u, v, (gas.gamma - 1.0) * fused(-0.5 * gas.mach2, a.u * u + a.v * v, a.q)};
}

// sqrt(k / rho) as k / sqrt(k rho), which needs no division.
INLINE Real sound_speed(const Gas &gas, const State &a) {
  const Real stiffness = (gas.gamma * gas.per_mach2) * (gas.p0 + a.q);
  return over_root(stiffness, stiffness * a.rho);
}

// 0 for a positive, finite primitive state, else 1. Every comparison is false on NaN.
INLINE Real is_unphysical(const Gas &gas, const State &a) {
  const Real size = magnitude((a.rho + a.q) + (a.u + a.v));
  return if_above(a.rho, 0.0, if_above(a.q, -gas.p0, if_above(1e300, size, 0.0, 1.0), 1.0), 1.0);
}

// Extremes of the flow, in the order of gpueuler/physics/extremes.py. Minima are negated, so that
// one kind of fold serves them all.
constexpr int EXTREMES = 12;
INLINE Values<EXTREMES> extremes_of(const Gas &gas, const State &a) {
  const Real c = sound_speed(gas, a);
  return {{is_unphysical(gas, a), a.rho, -a.rho, a.u, -a.u, a.v, -a.v, a.q, -a.q, -c,
           magnitude(a.u) + c, magnitude(a.v) + c}};
}
