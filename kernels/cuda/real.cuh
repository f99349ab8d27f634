// The GPU's number type: one thread, one cell, one number.

#pragma once

#include "variant.cuh"

constexpr int BLOCK = 128;       // threads in every block
constexpr int MAX_BLOCKS = 4096; // blocks stride over larger grids

#define INLINE __device__ __forceinline__
#define LAMBDA
// Without the 1, the compiler would spill registers to fit in more blocks.
#define KERNEL(shape, extent) extern "C" __global__ void __launch_bounds__(BLOCK, 1)
#define UNROLL _Pragma("unroll")

// A field holds Numbers. Sums are accumulated as Wide.
#if SINGLE_NUMBERS
using Number = float;
#else
using Number = double;
#endif
using Wide = double;

#if SINGLE_REALS
// A bare float would be promoted by any double constant. This wrapper demotes the constant instead.
struct Real {
  float value;
  Real() = default;
  INLINE Real(double each) : value(float(each)) {}
  INLINE Real(float each) : value(each) {}
  INLINE Real(int each) : value(float(each)) {}
  INLINE Real(long long each) : value(float(each)) {}
};
using Scalar = float;
INLINE Scalar raw(Real a) { return a.value; }
INLINE Real operator+(Real a, Real b) { return a.value + b.value; }
INLINE Real operator-(Real a, Real b) { return a.value - b.value; }
INLINE Real operator*(Real a, Real b) { return a.value * b.value; }
INLINE Real operator/(Real a, Real b) { return a.value / b.value; }
INLINE Real operator-(Real a) { return -a.value; }
INLINE int sign_word(Real a) { return __float_as_int(a.value); }
#define OF_REALS(function) function##f
#else
using Real = double;
using Scalar = double;
INLINE Scalar raw(Real a) { return a; }
INLINE int sign_word(Real a) { return __double2hiint(a); }
#define OF_REALS(function) function
#endif

INLINE double scalar(Real a) { return raw(a); }
INLINE Wide widened(Real a) { return raw(a); }

// Returns `yes` where a > b. Returns `no` elsewhere, and wherever a or b is NaN.
INLINE Real if_above(Real a, Real b, Real yes, Real no) { return raw(a) > raw(b) ? yes : no; }
INLINE bool any_above(Real a, Real b) { return raw(a) > raw(b); }
#if SINGLE_REALS // fmin is one instruction for floats, but slower than a select for doubles
INLINE Real minimum(Real a, Real b) { return fminf(raw(a), raw(b)); }
INLINE Real maximum(Real a, Real b) { return fmaxf(raw(a), raw(b)); }
#else
INLINE Real minimum(Real a, Real b) { return if_above(b, a, a, b); }
INLINE Real maximum(Real a, Real b) { return if_above(a, b, a, b); }
#endif
INLINE Real absolute(Real a) { return OF_REALS(fabs)(raw(a)); }
// Returns the argument that is nearer zero.
INLINE Real nearer_zero(Real a, Real b) { return if_above(absolute(a), absolute(b), b, a); }
// Returns zero if the signs differ. Comparing the sign bits spares the FP64 unit.
INLINE Real minmod(Real a, Real b) {
  return (sign_word(a) ^ sign_word(b)) < 0 ? Real(0.0) : nearer_zero(a, b);
}
// The minmod of three. If `a` and `b` have the same sign, `c` must have it too.
INLINE Real minmod(Real a, Real b, Real c) { return nearer_zero(minmod(a, b), c); }
INLINE Real square_root(Real a) { return OF_REALS(sqrt)(raw(a)); }
INLINE Real reciprocal(Real a) { return 1.0 / a; }
// Returns k / sqrt(a).
INLINE Real over_square_root(Real k, Real a) { return k * OF_REALS(rsqrt)(raw(a)); }
// Returns sqrt(a) for a > 0, in the fastest way.
INLINE Real positive_square_root(Real a) { return over_square_root(a, a); }
// Returns a b + c, as an FMA. Automatic fusion is off, since it would break mirror symmetry.
INLINE Real mul_add(Real a, Real b, Real c) { return OF_REALS(fma)(raw(a), raw(b), raw(c)); }

struct Cell {
  long long at;
  long long row = 0;
  template <class T> INLINE Real load(const T *field, long long shift = 0) const {
    return field[at + shift];
  }
  template <class T> INLINE void store(T *field, Real value) const { field[at] = raw(value); }
};
