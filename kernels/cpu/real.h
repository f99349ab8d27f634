// The CPU's number type: one Real holds as many neighbouring cells as a vector register does.
// Explicit vectors give every cell the same instructions wherever it lies in a row, so the bits
// of a result do not depend on how rows are shared among threads and ranks.

#ifdef __FAST_MATH__
#error "fast-math would remove the checks for NaN and infinity"
#endif

#define INLINE inline __attribute__((always_inline))
#define LAMBDA __attribute__((always_inline))
#define KERNEL(shape, extent) extern "C" void
#define UNROLL _Pragma("GCC unroll 16")

#if defined(__AVX512F__)
constexpr int LANES = 8;
#define SHIFTED_LANES 7, 8, 9, 10, 11, 12, 13, 14
#define INTRINSIC(name) _mm512_##name##_pd
#elif defined(__AVX__)
constexpr int LANES = 4;
#define SHIFTED_LANES 3, 4, 5, 6
#define INTRINSIC(name) _mm256_##name##_pd
#else
constexpr int LANES = 2;
#define SHIFTED_LANES 1, 2
#define INTRINSIC(name) _mm_##name##_pd
#endif

typedef double Vector __attribute__((vector_size(8 * LANES)));
typedef long long Bits __attribute__((vector_size(8 * LANES)));
typedef double LooseVector __attribute__((vector_size(8 * LANES), aligned(8)));

struct Real {
  Vector lanes;
  Real() = default;
  // Spelt out, or GCC copies a struct of Reals as bytes: through the stack, in narrower moves.
  INLINE Real(const Real &other) : lanes(other.lanes) {}
  INLINE Real &operator=(const Real &other) { return lanes = other.lanes, *this; }
  INLINE Real(Vector all) : lanes(all) {}
  INLINE Real(double each) : lanes(each - Vector{}) {}
};

INLINE Real operator+(Real a, Real b) { return a.lanes + b.lanes; }
INLINE Real operator-(Real a, Real b) { return a.lanes - b.lanes; }
INLINE Real operator*(Real a, Real b) { return a.lanes * b.lanes; }
INLINE Real operator/(Real a, Real b) { return a.lanes / b.lanes; }
INLINE Real operator-(Real a) { return -a.lanes; }
INLINE double scalar(Real a) { return a.lanes[0]; }

// `yes` where a > b; `no` elsewhere, and wherever a or b is NaN.
INLINE Real if_above(Real a, Real b, Real yes, Real no) {
  return a.lanes > b.lanes ? yes.lanes : no.lanes;
}

// Whether a > b in any lane. It may only choose between two ways to the same result.
INLINE bool any_above(Real a, Real b) {
#if defined(__AVX512F__)
  return _mm512_cmp_pd_mask(a.lanes, b.lanes, _CMP_GT_OQ);
#elif defined(__SSE2__)
  return INTRINSIC(movemask)(Vector(a.lanes > b.lanes));
#else
  return a.lanes[0] > b.lanes[0] || a.lanes[1] > b.lanes[1];
#endif
}

#if defined(__SSE2__)
INLINE Real lesser(Real a, Real b) { return Vector(INTRINSIC(min)(a.lanes, b.lanes)); }
INLINE Real greater(Real a, Real b) { return Vector(INTRINSIC(max)(a.lanes, b.lanes)); }
INLINE Real root(Real a) { return Vector(INTRINSIC(sqrt)(a.lanes)); }
#elif defined(__aarch64__)
INLINE Real lesser(Real a, Real b) { return Vector(vminq_f64(a.lanes, b.lanes)); }
INLINE Real greater(Real a, Real b) { return Vector(vmaxq_f64(a.lanes, b.lanes)); }
INLINE Real root(Real a) { return Vector(vsqrtq_f64(a.lanes)); }
#else
INLINE Real lesser(Real a, Real b) { return if_above(b, a, a, b); }
INLINE Real greater(Real a, Real b) { return if_above(a, b, a, b); }
INLINE Real root(Real a) { return Vector{__builtin_sqrt(a.lanes[0]), __builtin_sqrt(a.lanes[1])}; }
#endif

// a b + c. The compiler may not fuse on its own: it would break mirror symmetry.
INLINE Real fused(Real a, Real b, Real c) {
#if defined(__FMA__)
  return Vector(INTRINSIC(fmadd)(a.lanes, b.lanes, c.lanes));
#elif defined(__aarch64__)
  return Vector(vfmaq_f64(c.lanes, a.lanes, b.lanes));
#else
  return a * b + c;
#endif
}

// At 512 bits the divider is a bottleneck. In the next two, a 14-bit estimate and one fourth-order
// correction reach full precision without it.
INLINE Real reciprocal(Real a) {
#if defined(__AVX512F__)
  const Real estimate = Vector(_mm512_rcp14_pd(a.lanes));
  const Real miss = fused(-a, estimate, 1.0);
  return fused(estimate, fused(fused(miss, miss, miss), miss, miss), estimate);
#else
  return 1.0 / a;
#endif
}

// k / sqrt(a).
INLINE Real over_root(Real k, Real a) {
#if defined(__AVX512F__)
  const Real estimate = Vector(_mm512_rsqrt14_pd(a.lanes));
  const Real miss = fused(-(a * estimate), estimate, 1.0);
  const Real rough = k * estimate;
  return fused(rough * miss, fused(fused(miss, 0.3125, 0.375), miss, 0.5), rough);
#else
  return k / root(a);
#endif
}

// sqrt(a) for a positive `a`, by the quickest way.
INLINE Real positive_root(Real a) {
#if defined(__AVX512F__)
  return over_root(a, a);
#else
  return root(a);
#endif
}

INLINE Real magnitude(Real a) { return Vector(Bits(a.lanes) & 0x7fffffffffffffff); }

// Of two numbers with one sign, the one nearer zero; otherwise zero.
INLINE Real minmod(Real a, Real b) {
#if defined(__AVX512DQ__)
  const __mmask8 alike =
      _mm512_testn_epi64_mask(__m512i(Bits(a.lanes) ^ Bits(b.lanes)), __m512i(Real(-0.0).lanes));
  return Vector(_mm512_maskz_range_pd(alike, a.lanes, b.lanes, 2));
#else
  return greater(lesser(a, b), lesser(greater(a, b), 0.0));
#endif
}

// The same of three, where `c` is known to have any sign that `a` and `b` share.
INLINE Real minmod(Real a, Real b, Real c) {
#if defined(__AVX512DQ__)
  return Vector(_mm512_range_pd(minmod(a, b).lanes, c.lanes, 2));
#else
  return greater(lesser(lesser(a, b), c), lesser(greater(greater(a, b), c), 0.0));
#endif
}

// The last lane of `before`, then all but the last of `after`.
INLINE Real shift_in(Real before, Real after) {
#if defined(__clang__)
  return __builtin_shufflevector(before.lanes, after.lanes, SHIFTED_LANES);
#else
  return __builtin_shuffle(before.lanes, after.lanes, Bits{SHIFTED_LANES});
#endif
}

INLINE Real read_lanes(const double *from) {
  return Vector(*reinterpret_cast<const LooseVector *>(from));
}

INLINE void write_lanes(double *to, Real value, int count = LANES) {
#if defined(__AVX512F__)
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

// Up to LANES cells of a row. Lanes beyond `count` read padding and are never written.
struct Cell {
  long long at;
  int count = LANES;
  long long row = 0;
  INLINE Real load(const double *field, long long shift = 0) const {
    return read_lanes(field + at + shift);
  }
  INLINE void store(double *field, Real value) const { write_lanes(field + at, value, count); }
};
