// The GPU's number type: one thread, one cell, one double.

constexpr int BLOCK = 128;       // threads in every block
constexpr int MAX_BLOCKS = 4096; // blocks stride over larger grids

#define INLINE __device__ __forceinline__
#define LAMBDA
// Without the 1, the compiler would spill to fit in more blocks.
#define KERNEL(shape, extent) extern "C" __global__ void __launch_bounds__(BLOCK, 1)
#define UNROLL _Pragma("unroll")

using Real = double;

INLINE double scalar(Real a) { return a; }
// `yes` where a > b; `no` elsewhere, and wherever a or b is NaN.
INLINE Real if_above(Real a, Real b, Real yes, Real no) { return a > b ? yes : no; }
INLINE bool any_above(Real a, Real b) { return a > b; }
INLINE Real lesser(Real a, Real b) { return a < b ? a : b; }
INLINE Real greater(Real a, Real b) { return a > b ? a : b; }
INLINE Real magnitude(Real a) { return fabs(a); }
// Of two numbers, the one nearer zero.
INLINE Real nearer_zero(Real a, Real b) { return fabs(a) > fabs(b) ? b : a; }
// The same if they have one sign, and otherwise zero. Comparing sign bits spares the FP64
// unit.
INLINE Real minmod(Real a, Real b) {
  return (__double2hiint(a) ^ __double2hiint(b)) < 0 ? 0.0 : nearer_zero(a, b);
}
// The same of three, where `c` is known to have any sign that `a` and `b` share.
INLINE Real minmod(Real a, Real b, Real c) { return nearer_zero(minmod(a, b), c); }
INLINE Real root(Real a) { return sqrt(a); }
INLINE Real reciprocal(Real a) { return 1.0 / a; }
// k / sqrt(a).
INLINE Real over_root(Real k, Real a) { return k * rsqrt(a); }
// sqrt(a) for a positive `a`, by the quickest way.
INLINE Real positive_root(Real a) { return over_root(a, a); }
// a b + c. The compiler may not fuse on its own: it would break mirror symmetry.
INLINE Real fused(Real a, Real b, Real c) { return fma(a, b, c); }

struct Cell {
  long long at;
  long long row = 0;
  INLINE Real load(const double *field, long long shift = 0) const { return field[at + shift]; }
  INLINE void store(double *field, Real value) const { field[at] = value; }
};
