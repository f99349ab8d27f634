// The CPU's number type: one Real holds as many neighbouring cells as a vector register does.
// Explicit vectors give every cell the same instructions wherever it lies in a row, so the bits
// of a result do not depend on how rows are shared among threads and ranks.

#pragma once

#include "variant.cuh"

#ifdef __FAST_MATH__
#error "fast-math would remove the checks for NaN and infinity"
#endif

#define INLINE inline __attribute__((always_inline))
#define LAMBDA __attribute__((always_inline))
#define KERNEL(shape, extent) extern "C" void
#define UNROLL _Pragma("GCC unroll 16")

// A field holds Numbers, and the lanes of a Real are Scalars. The layout allows up to eight lanes.
#if SINGLE_NUMBERS
using Number = float;
#else
using Number = double;
#endif
#if SINGLE_REALS
using Scalar = float;
using ScalarBits = int;
#define TYPED(prefix, name) prefix##name##_ps
#define NEON(name) name##_f32
#else
using Scalar = double;
using ScalarBits = long long;
#define TYPED(prefix, name) prefix##name##_pd
#define NEON(name) name##_f64
#endif

#if defined(__AVX512F__) && !SINGLE_REALS
#define VECTOR_BYTES 64
#define SHIFTED_LANES 7, 8, 9, 10, 11, 12, 13, 14
#define INTRINSIC(name) TYPED(_mm512_, name)
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#define SHIFTED_LANES 3, 4, 5, 6
#define INTRINSIC(name) TYPED(_mm256_, name)
#else
#define VECTOR_BYTES 16
#define SHIFTED_LANES 1, 2
#define INTRINSIC(name) TYPED(_mm_, name)
#endif
constexpr int LANES = VECTOR_BYTES / sizeof(Scalar);

typedef Scalar Vector __attribute__((vector_size(VECTOR_BYTES)));
typedef ScalarBits Bits __attribute__((vector_size(VECTOR_BYTES)));
typedef Scalar LooseVector __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(Scalar))));
typedef float LooseFloats __attribute__((vector_size(4 * LANES), aligned(4)));

struct Real {
  Vector lanes;
  Real() = default;
  // Without these, GCC copies a struct of Reals through the stack, in narrower moves.
  INLINE Real(const Real &other) : lanes(other.lanes) {}
  INLINE Real &operator=(const Real &other) { return lanes = other.lanes, *this; }
  INLINE Real(Vector all) : lanes(all) {}
  INLINE Real(double each) : lanes(Scalar(each) - Vector{}) {}
};

INLINE Real operator+(Real a, Real b) { return a.lanes + b.lanes; }
INLINE Real operator-(Real a, Real b) { return a.lanes - b.lanes; }
INLINE Real operator*(Real a, Real b) { return a.lanes * b.lanes; }
INLINE Real operator/(Real a, Real b) { return a.lanes / b.lanes; }
INLINE Real operator-(Real a) { return -a.lanes; }
INLINE double scalar(Real a) { return a.lanes[0]; }

// Returns `yes` where a > b. Returns `no` elsewhere, and wherever a or b is NaN.
INLINE Real if_above(Real a, Real b, Real yes, Real no) {
  return a.lanes > b.lanes ? yes.lanes : no.lanes;
}

// Returns whether a > b in any lane. Use it only to choose between two ways to the same result.
INLINE bool any_above(Real a, Real b) {
#if VECTOR_BYTES == 64
  return _mm512_cmp_pd_mask(a.lanes, b.lanes, _CMP_GT_OQ);
#elif defined(__SSE2__)
  return INTRINSIC(movemask)(Vector(a.lanes > b.lanes));
#else
  bool any = false;
  for (int lane = 0; lane < LANES; ++lane)
    any |= a.lanes[lane] > b.lanes[lane];
  return any;
#endif
}

#if defined(__SSE2__)
INLINE Real minimum(Real a, Real b) { return Vector(INTRINSIC(min)(a.lanes, b.lanes)); }
INLINE Real maximum(Real a, Real b) { return Vector(INTRINSIC(max)(a.lanes, b.lanes)); }
INLINE Real square_root(Real a) { return Vector(INTRINSIC(sqrt)(a.lanes)); }
#elif defined(__aarch64__)
INLINE Real minimum(Real a, Real b) { return Vector(NEON(vminq)(a.lanes, b.lanes)); }
INLINE Real maximum(Real a, Real b) { return Vector(NEON(vmaxq)(a.lanes, b.lanes)); }
INLINE Real square_root(Real a) { return Vector(NEON(vsqrtq)(a.lanes)); }
#else
INLINE Real minimum(Real a, Real b) { return if_above(b, a, a, b); }
INLINE Real maximum(Real a, Real b) { return if_above(a, b, a, b); }
INLINE Real square_root(Real a) {
  for (int lane = 0; lane < LANES; ++lane)
    a.lanes[lane] = __builtin_sqrt(a.lanes[lane]);
  return a;
}
#endif

// Returns a b + c, as an FMA. Automatic fusion is off, since it would break mirror symmetry.
INLINE Real mul_add(Real a, Real b, Real c) {
#if defined(__FMA__)
  return Vector(INTRINSIC(fmadd)(a.lanes, b.lanes, c.lanes));
#elif defined(__aarch64__)
  return Vector(NEON(vfmaq)(c.lanes, a.lanes, b.lanes));
#else
  return a * b + c;
#endif
}

// At 512 bits the divider is a bottleneck. The next two functions avoid it: a 14-bit estimate and
// one fourth-order correction reach full precision.
INLINE Real reciprocal(Real a) {
#if VECTOR_BYTES == 64
  const Real estimate = Vector(_mm512_rcp14_pd(a.lanes));
  const Real miss = mul_add(-a, estimate, 1.0);
  return mul_add(estimate, mul_add(mul_add(miss, miss, miss), miss, miss), estimate);
#else
  return 1.0 / a;
#endif
}

// Returns k / sqrt(a).
INLINE Real over_square_root(Real k, Real a) {
#if VECTOR_BYTES == 64
  const Real estimate = Vector(_mm512_rsqrt14_pd(a.lanes));
  const Real miss = mul_add(-(a * estimate), estimate, 1.0);
  const Real rough = k * estimate;
  return mul_add(rough * miss, mul_add(mul_add(miss, 0.3125, 0.375), miss, 0.5), rough);
#else
  return k / square_root(a);
#endif
}

// Returns sqrt(a) for a > 0, in the fastest way.
INLINE Real positive_square_root(Real a) {
#if VECTOR_BYTES == 64
  return over_square_root(a, a);
#else
  return square_root(a);
#endif
}

INLINE Real absolute(Real a) { return Vector(Bits(a.lanes) & ~Bits(Real(-0.0).lanes)); }

// Returns the argument that is nearer zero if both have the same sign, and otherwise zero.
INLINE Real minmod(Real a, Real b) {
#if VECTOR_BYTES == 64 && defined(__AVX512DQ__)
  const __mmask8 alike =
      _mm512_testn_epi64_mask(__m512i(Bits(a.lanes) ^ Bits(b.lanes)), __m512i(Real(-0.0).lanes));
  return Vector(_mm512_maskz_range_pd(alike, a.lanes, b.lanes, 2));
#else
  return maximum(minimum(a, b), minimum(maximum(a, b), 0.0));
#endif
}

// The minmod of three. If `a` and `b` have the same sign, `c` must have it too.
INLINE Real minmod(Real a, Real b, Real c) {
#if VECTOR_BYTES == 64 && defined(__AVX512DQ__)
  return Vector(_mm512_range_pd(minmod(a, b).lanes, c.lanes, 2));
#else
  return maximum(minimum(minimum(a, b), c), minimum(maximum(maximum(a, b), c), 0.0));
#endif
}

#if !SINGLE_REALS
// Returns the last lane of `before`, followed by all but the last lane of `after`.
INLINE Real shift_in(Real before, Real after) {
#if defined(__clang__)
  return __builtin_shufflevector(before.lanes, after.lanes, SHIFTED_LANES);
#else
  return __builtin_shuffle(before.lanes, after.lanes, Bits{SHIFTED_LANES});
#endif
}

#endif

INLINE Real read_lanes(const Scalar *from) {
  return Vector(*reinterpret_cast<const LooseVector *>(from));
}

INLINE void write_lanes(Scalar *to, Real value, int count = LANES) {
#if VECTOR_BYTES == 64
  _mm512_mask_storeu_pd(to, __mmask8((1u << count) - 1), value.lanes);
#else
  if (__builtin_expect(count == LANES, 1))
    *reinterpret_cast<LooseVector *>(to) = value.lanes;
  else
    UNROLL
  for (int lane = 0; lane < LANES; ++lane)
    if (lane < count)
      to[lane] = value.lanes[lane];
#endif
}

#if SINGLE_REALS
// The same lanes as doubles, for sums.
struct Wide {
  typedef double Half __attribute__((vector_size(VECTOR_BYTES)));
  typedef double Whole __attribute__((vector_size(2 * VECTOR_BYTES)));
  Half low, high;
  Wide() = default;
  INLINE Wide(Half low, Half high) : low(low), high(high) {}
  INLINE Wide(Real a) {
    const Whole all = __builtin_convertvector(a.lanes, Whole);
    low = reinterpret_cast<const Half *>(&all)[0], high = reinterpret_cast<const Half *>(&all)[1];
  }
};
INLINE Wide operator+(Wide a, Wide b) { return {a.low + b.low, a.high + b.high}; }
INLINE Wide operator*(Wide a, Wide b) { return {a.low * b.low, a.high * b.high}; }
INLINE double lane_of(const Wide &a, int lane) {
  return (lane < LANES / 2 ? a.low : a.high)[lane % (LANES / 2)];
}
#else
using Wide = Real;
INLINE Real read_lanes(const float *from) {
  return __builtin_convertvector(*reinterpret_cast<const LooseFloats *>(from), Vector);
}
INLINE void write_lanes(float *to, Real value, int count) {
  const LooseFloats floats = __builtin_convertvector(value.lanes, LooseFloats);
  if (__builtin_expect(count == LANES, 1))
    *reinterpret_cast<LooseFloats *>(to) = floats;
  else
    for (int lane = 0; lane < count; ++lane)
      to[lane] = floats[lane];
}
#endif
INLINE Wide widened(Real a) { return a; }
INLINE double lane_of(const Real &a, int lane) { return a.lanes[lane]; }

// Up to LANES cells of a row. Lanes beyond `count` read padding and are never written.
struct Cell {
  long long at;
  int count = LANES;
  long long row = 0;
  template <class T> INLINE Real load(const T *field, long long shift = 0) const {
    return read_lanes(field + at + shift);
  }
  template <class T> INLINE void store(T *field, Real value) const {
    write_lanes(field + at, value, count);
  }
};
