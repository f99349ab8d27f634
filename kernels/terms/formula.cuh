// Support for the code that gpueuler/backends/translation.py generates from a case's formulas. It
// uses doubles in either precision.

#pragma once

#include "layout.cuh"

// The gas in one cell, and that cell's entries in the tables that the host has evaluated.
struct Parcel {
  double rho, u, v, p, temperature;
  const double *reacting; // the mass fractions that have sources
  const Number *tracers;
  const double *times, *columns, *rows;
  Index field_size, nx, ny;

  INLINE double tracer(int number) const { return tracers[number * field_size]; }
  INLINE double of_t(int part) const { return times[part]; }
  INLINE double of_x(int part) const { return columns[part * nx]; }
  INLINE double of_y(int part) const { return rows[part * ny]; }
};

// NumPy functions that the C library lacks, or defines differently.
constexpr double PI = 3.141592653589793;

INLINE double formula_negative(double a) { return -a; }
INLINE double formula_positive(double a) { return a; }
INLINE double formula_square(double a) { return a * a; }
INLINE double formula_deg2rad(double a) { return a * (PI / 180); }
INLINE double formula_rad2deg(double a) { return a * (180 / PI); }
INLINE double formula_sinc(double a) { return a == 0.0 ? 1.0 : sin(PI * a) / (PI * a); }
INLINE double formula_sign(double a) { return a > 0.0 ? 1.0 : a < 0.0 ? -1.0 : a; }
INLINE double formula_heaviside(double a, double at_zero) {
  return a == 0.0 ? at_zero : a > 0.0 ? 1.0 : a < 0.0 ? 0.0 : a;
}
INLINE double formula_logical_not(double a) { return a == 0.0; }
INLINE double formula_logical_and(double a, double b) { return a != 0.0 && b != 0.0; }
INLINE double formula_logical_or(double a, double b) { return a != 0.0 || b != 0.0; }
INLINE double formula_where(double test, double yes, double no) { return test != 0.0 ? yes : no; }
INLINE double formula_maximum(double a, double b) { return a > b || a != a ? a : b; }
INLINE double formula_minimum(double a, double b) { return a < b || a != a ? a : b; }
INLINE double formula_clip(double a, double low, double high) {
  return formula_minimum(formula_maximum(a, low), high);
}
INLINE double formula_mod(double a, double b) {
  const double rest = fmod(a, b);
  return rest != 0.0 && (rest < 0.0) != (b < 0.0) ? rest + b : rest;
}
INLINE double formula_floor_divide(double a, double b) {
  return b == 0.0 ? a / b : rint((a - formula_mod(a, b)) / b);
}

// The same hash as in gpueuler/case/formula.py.
INLINE double formula_noise(double seed, double x, double y) {
  const double keys[] = {seed + 0.0, x + 0.0, y + 0.0};
  unsigned long long state = 0, bits;
  for (const double &key : keys) {
    memcpy(&bits, &key, sizeof bits);
    state += bits + 0x9E3779B97F4A7C15ull;
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9ull;
    state = (state ^ state >> 27) * 0x94D049BB133111EBull;
    state ^= state >> 31;
  }
  return double(state) * (1.0 / 9223372036854775808.0) - 1.0;
}
