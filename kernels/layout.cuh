// The types of kernel arguments, and the layout of fields in memory.
//
// Python reads each kernel's heading, and the structs and enums, from this source: see
// gpueuler/kernel_headers.py. Every member of an argument struct is 8 bytes wide, so that there is
// no padding.
//
// A heading starts with KERNEL(shape, extent). `shape` is one of the launch shapes of
// gpueuler/backends/cuda.py, and `extent` names the argument that gives the amount of work.

#pragma once

#include "real.cuh"

using Index = long long;

// A kernel with an argument of this type is compiled separately for each of its values. The source
// sees the value as VARIANT.
using Variant = Index;

// An array that is not laid out by the grid's rows, unlike fields and the background. It holds
// doubles in either precision, because it may hold indices.
using Table = const double *;

// A field with several components. Each tag names a class of gpueuler/grid/fields.py.
struct StateField;
struct VectorField;
struct FaceField;
struct AdvectedField;
struct DiffusedField;
template <class Field> using In = const Number *;
template <class Field> using Out = Number *; // written, and perhaps also read

// An array argument for which Python may pass None. The kernel then gets a null pointer.
template <class Pointer> using Optional = Pointer;

enum BoundaryType { PERIODIC, FREE, WALL, INFLOW, OUTLET, NEIGHBOUR, OPEN };

// The same members of a Grid, as the elliptic solvers read them. Any other value is a Neumann
// condition, unless it is PERIODIC or NEIGHBOUR.
enum EllipticCondition { NEUMANN = 2, DIRICHLET = 4 };
static_assert(int(NEUMANN) == WALL && int(DIRICHLET) == OUTLET);

constexpr int GHOSTS = 3; // ghost layers on each side
constexpr int MARGIN = 8; // entries before a row's first cell, so that the cell is aligned

// One rank's rows. Each component of a field has ny + 2 GHOSTS rows of `pitch` Numbers.
struct Grid {
  Index nx;
  Index ny;
  Index pitch;
  Index field_size;
  Index west;
  Index east;
  Index south;
  Index north;
  double per_dx; // one over the smallest cell width
  double per_dy;
  Index radial;           // 1 if x is the distance from an axis of symmetry, 2 if y is, or else 0
  const Number *x_metric; // see metric.cuh; each points to the entries of the first cell
  const Number *y_metric;
  const Number *motion; // see motion.cuh; these three are null unless the grid moves
  const Number *x_position;
  const Number *y_position;
};

// The rigid motion of the grid at one time. Vectors have components along the grid's own axes.
struct RigidMotion {
  double u; // the pivot's velocity
  double v;
  double spin; // the angular velocity, anticlockwise
  double cos;  // of the angle through which the grid has turned
  double sin;
  double u_rate; // the accelerations that belong to the first three
  double v_rate;
  double spin_rate;
};

// Pressure is stored as q = p - p0, and energy without its constant part p0 / (gamma - 1).
struct Gas {
  double gamma;
  double p0;
  double theta;
  double mach2;
  double per_mach2;
  double per_gamma1; // 1 / (gamma - 1)
  // gamma - 1 and its inverse, as a conserved state stores the energy. With several gases these are
  // always the first gas's, even where `gamma` is another's: see gases/mixture.cuh.
  double stored_gamma1;
  double stored_per_gamma1;
};

// One stage of the semi-implicit scheme.
struct Stage {
  double dt;
  double rho_max;
  double q_min;
  Index second; // 0 in the prediction, 1 in the deferred correction
};

// The coefficients of one low-Mach step: its lengths of time, and the weights that follow.
struct StepCoefficients {
  double dt;
  double tau;             // the length of each implicit stage
  double after_advection; // the time for which the first stage's pressure acts after advection
  double projected;       // the time by which the second stage's old fluxes are ahead of the state
  double rhie_chow;       // the weight of the old face fluxes in the momentum interpolation
  double relaxation;      // the rate at which the equation-of-state drift is removed
  double trend;           // the pressure's rate of change, divided by its change in this step
};

// Gravity, and a rank's position among all the rows of the domain.
struct Column {
  double gravity;
  Index first_row;
  Index rows;
};

// The parameters of the diffusion operator.
struct Diffusive {
  double constant;      // the gas constant
  double heat_capacity; // c_v in the compressible regime, and c_p at low Mach number
  double mixing;
  double viscosity; // these two apply only with `is_uniform`
  double conductivity;
  Index is_uniform;       // uniform coefficients, and no mixing
  Index is_plain;         // the same, and no bodies either
  Index holds_energy;     // whether the third component is the energy, not the temperature
  Index is_cut;           // whether there are bodies
  Index has_conductors;   // whether heat is conducted among bodies
  Index has_true_volumes; // whether insulated cut cells have their true heat capacity
  Index slides;           // whether any body's wall moves along itself
  Index is_mixture;       // whether there are several gases
  Index is_normalised;    // whether sealed regions are scaled by their thermodynamic pressures
};

// The weights of the last change and of the residual, in one Chebyshev iteration.
struct Relaxation {
  double velocity_momentum;
  double velocity_residual;
  double heat_momentum;
  double heat_residual;
};

// The weights of the terms in one stage of super-time-stepping.
struct Recurrence {
  double newer;
  double older;
  double rate;
  double first_rate;
};

// The parameters with which one step is added to the time averages.
struct Averaging {
  double dt;
  double elapsed; // since averaging began, including this step
  double p0;      // the pressure from which the averaged pressure is measured
  double constant;
  double reference_pressure;
  Index count;
  Index swirl; // its number among the tracers, or -1
};

// The scales of the steady solver's preconditioning and dissipation, for one iteration.
struct Preconditioning {
  double speed;        // the pseudo sound speed, where viscosity and the true one do not limit it
  double viscosity;    // the largest kinematic viscosity
  double entropy_fix;  // the least speed of an entropy or shear wave, relative to the flow's
  double acoustic_fix; // the same for an acoustic wave
  double slopes;       // the weight of the reconstruction: 1 for third order, and 0 for first
};

// A list of weighted sums, from a few cells to a few others.
struct Sums {
  Index count;
  Index terms;
  Index source_stride; // the stride from one component to the next
  Index target_stride;
};

// The cells among which a rank redistributes. Its own come first.
struct Neighbourhood {
  Index count;
  Index own;
  Index field_size; // that of the grid
};

// The transform solver's tridiagonal systems, one for each column of modes.
struct Lines {
  Index columns;
  Index rows;
  Index pieces;
  Index periodic;
  Index south_dirichlet; // whether the pressure is given on that side
  Index north_dirichlet;
  double k;
  double half_resistance; // the largest dy^2 / (2 k)
  double scale;           // a factor on the solution, which normalises the transforms
};

INLINE Real clamped(Real a, Real low, Real high) { return maximum(low, minimum(a, high)); }

INLINE Index index_of(const Grid &grid, Index i, Index j) {
  return (j + GHOSTS) * grid.pitch + MARGIN + i;
}

// Returns the single cell at this index of a field, for a loop over points.
INLINE Cell single_cell(const Grid &grid, Index at) {
  Cell cell{at};
  cell.row = at / grid.pitch - GHOSTS;
  return cell;
}

// A face is stored with the cell to its east or north, so faces need one more row and column.
INLINE Grid with_last_faces(Grid grid) {
  grid.nx += 1;
  grid.ny += 1;
  return grid;
}

template <class A, class B> struct Pair {
  A first;
  B second;
};

template <int N, class T = Real> struct Values {
  T of[N > 0 ? N : 1];
};

// Magnitudes that a Real can hold, and that no flow reaches.
constexpr double HUGE_REAL = SINGLE_REALS ? 1e37 : 1e300, TINY_REAL = 1 / HUGE_REAL;

// The two reductions that a loop can apply to what its cells return. Sums are in double precision.
struct Largest {
  using Running = Real;
  static constexpr double identity = SINGLE_REALS ? -3.4e38 : -1.7976931348623157e308;
  static INLINE Real running(Real a) { return a; }
  static INLINE Real fold(Real a, Real b) { return maximum(a, b); }
  static INLINE double fold_doubles(double a, double b) { return a > b ? a : b; }
};

struct Total {
  using Running = Wide;
  static constexpr double identity = 0.0;
  static INLINE Wide running(Real a) { return widened(a); }
  static INLINE Wide fold(Wide a, Wide b) { return a + b; }
  static INLINE double fold_doubles(double a, double b) { return a + b; }
};

template <class Fold, int N> using Folded = Values<N, typename Fold::Running>;

template <class Fold, int N> INLINE Folded<Fold, N> identities() {
  Folded<Fold, N> values;
  UNROLL
  for (int n = 0; n < N; ++n)
    values.of[n] = Fold::running(Fold::identity);
  return values;
}
