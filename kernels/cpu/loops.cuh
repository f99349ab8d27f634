// The CPU's loops over cells: vectors along a row, threads over bands of rows.

#pragma once

#include "layout.cuh"

static thread_local int thread_count = 1; // set by each launch

// One argument that Python has packed. It converts to whatever type the kernel takes there.
struct Word {
  long long bits;
  template <class T> operator T() const { return *reinterpret_cast<const T *>(&bits); }
  template <class T> const T &pointee() const { return *reinterpret_cast<const T *>(bits); }
};

// Runs a zero-terminated list of launches: each an entry point, a count, and the arguments.
extern "C" void replay(int threads, const Word *launch) {
  for (; launch->bits; launch += 2 + launch[1].bits)
    reinterpret_cast<void (*)(int, const Word *)>(launch->bits)(threads, launch + 2);
}

extern "C" int has_threads() {
#ifdef _OPENMP
  return 1;
#else
  return 0;
#endif
}

extern "C" int vector_lanes() { return LANES; }

// On a small grid, waking the threads costs more than the work.
INLINE int threads_for(Index cells) { return cells < 20000 ? 1 : thread_count; }

// The tails of waves decay into subnormal numbers, on which x86 is a hundred times slower.
struct FlushSubnormals {
#if defined(__SSE2__)
  const unsigned saved = _mm_getcsr();
  FlushSubnormals() { _mm_setcsr(saved | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved); }
#endif
};

template <class Body> void for_bands(Index bands, int threads, Body body) {
  const auto take = [&](Index first, Index end) __attribute__((noinline)) {
    [[maybe_unused]] FlushSubnormals flush;
    for (Index band = first; band < end; ++band)
      body(band);
  };
  if (threads == 1) // even a team of one takes microseconds to form
    return take(0, bands);
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (Index band = 0; band < bands; ++band)
    take(band, band + 1);
}

static const Scalar lane_numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};

// Returns `a` in the first `count` lanes, and `other` in the rest.
INLINE Real in_first(int count, Real a, double other) {
  return if_above(double(count), read_lanes(lane_numbers), a, other);
}

// Returns the columns of a cell's lanes.
INLINE Real columns_from(Index first) { return double(first) + read_lanes(lane_numbers); }

#if !SINGLE_REALS
// Returns row[column] in each lane. The columns must lie within two vectors from the first lane's.
INLINE Real gathered(const Number *row, Real columns) {
  const Number *first = row + Index(scalar(columns));
  const Real both[] = {read_lanes(first), read_lanes(first + LANES)};
  // After this addition, the low bits of each lane are its offset.
  const Bits offsets = Bits((columns - scalar(columns) + 0x1p52).lanes);
#if defined(__clang__)
  Vector all;
  for (int n = 0; n < LANES; ++n)
    all[n] = both[(offsets[n] & LANES) != 0].lanes[offsets[n] & (LANES - 1)];
  return all;
#else
  return __builtin_shuffle(both[0].lanes, both[1].lanes, offsets);
#endif
}
#endif

#if SINGLE_REALS
INLINE Wide in_first(int count, Wide a, double other) {
  const Wide kept = in_first(count, Real(1.0), 0.0), rest = Real(other);
  return {kept.low > 0.0 ? a.low : rest.low, kept.high > 0.0 ? a.high : rest.high};
}
#endif

template <class Fold, int N, class T>
INLINE void fold_cell(Folded<Fold, N> &so_far, Values<N, T> values, const Cell &cell) {
  if (__builtin_expect(cell.count < LANES, 0)) {
    UNROLL
    for (int n = 0; n < N; ++n)
      values.of[n] = in_first(cell.count, values.of[n], Fold::identity);
  }
  UNROLL
  for (int n = 0; n < N; ++n)
    so_far.of[n] = Fold::fold(so_far.of[n], values.of[n]);
}

// Bands are reduced in a fixed order, so a sum does not depend on the number of threads.
template <class Fold, int N, class Body>
void reduce_bands(Index bands, int threads, double *reduced, Body body) {
  std::vector<Folded<Fold, N>> parts(bands);
  for_bands(bands, threads, [&](Index band) { parts[band] = body(band); });
  for (int n = 0; n < N; ++n) {
    typename Fold::Running lanes = Fold::running(Fold::identity);
    for (const auto &part : parts)
      lanes = Fold::fold(lanes, part.of[n]);
    reduced[n] = Fold::identity;
    for (int lane = 0; lane < LANES; ++lane)
      reduced[n] = Fold::fold_doubles(reduced[n], lane_of(lanes, lane));
  }
}

INLINE Cell cell_at(const Grid &grid, Index i, Index j) {
  return {index_of(grid, i, j), int(std::min<Index>(LANES, grid.nx - i)), j};
}

constexpr Index BAND_ROWS = 16;
INLINE Index bands_of(Index rows) { return (rows + BAND_ROWS - 1) / BAND_ROWS; }

template <class Body> INLINE void visit_band(const Grid grid, Index band, const Body body) {
  for (Index j = band * BAND_ROWS; j < std::min(grid.ny, (band + 1) * BAND_ROWS); ++j)
    for (Index i = 0; i < grid.nx; i += LANES)
      body(cell_at(grid, i, j));
}

template <class Body> void for_cells(const Grid &grid, Body body) {
  for_bands(bands_of(grid.ny), threads_for(grid.nx * grid.ny),
            [&](Index band) { visit_band(grid, band, body); });
}

template <class Fold, int N, class Body>
void reduce_cells(const Grid &grid, double *reduced, Body body) {
  reduce_bands<Fold, N>(bands_of(grid.ny), threads_for(grid.nx * grid.ny), reduced,
                        [&](Index band) {
                          auto so_far = identities<Fold, N>();
                          visit_band(grid, band, [&so_far, body](const Cell &cell) LAMBDA {
                            fold_cell<Fold>(so_far, body(cell), cell);
                          });
                          return so_far;
                        });
}

// Calls body(i, j) one point at a time, for work that cannot be vectorised along a row.
template <class Body> void for_points(Index columns, Index rows, Body body) {
  for_bands(bands_of(rows), threads_for(columns * rows), [&](Index band) {
    const Body local = body;
    for (Index j = band * BAND_ROWS; j < std::min(rows, (band + 1) * BAND_ROWS); ++j)
      for (Index i = 0; i < columns; ++i)
        local(i, j);
  });
}

// Calls body(i, j) on one thread, for a kernel whose next loop may read what this one writes.
template <class Body> INLINE void for_block(Index columns, Index rows, Body body) {
  for (Index j = 0; j < rows; ++j)
    for (Index i = 0; i < columns; ++i)
      body(i, j);
}

template <class Fold, int N, class Body>
void reduce_points(Index columns, Index rows, double *reduced, Body body) {
  [[maybe_unused]] FlushSubnormals flush;
  auto so_far = identities<Fold, N>();
  for (Index j = 0; j < rows; ++j)
    for (Index i = 0; i < columns; ++i)
      fold_cell<Fold>(so_far, body(i, j), Cell{0, LANES});
  for (int n = 0; n < N; ++n)
    reduced[n] = lane_of(so_far.of[n], 0);
}

// Calls body(columns, row) over a table. Each entry is about as much work as `cells` cells.
template <class Body> void for_table(Index columns, Index rows, Index cells, Body body) {
  constexpr Index WIDTH = 512;
  const Index across = (columns + WIDTH - 1) / WIDTH;
  for_bands(rows * across, threads_for(columns * rows * cells), [&](Index band) {
    const Body local = body;
    const Index first = band % across * WIDTH;
    for (Index i = first; i < std::min(columns, first + WIDTH); i += LANES)
      local(Cell{i, int(std::min<Index>(LANES, columns - i))}, band / across);
  });
}

template <class T> constexpr int REALS_IN = sizeof(T) / sizeof(Real);
template <class T> INLINE Real *reals_of(T &value) { return reinterpret_cast<Real *>(&value); }

// Divides the rows into bands. Each band has a start-up cost, so the first ones are tall. The last
// ones are short, so that cores of unequal speed still finish together.
inline std::vector<Index> band_edges(Index rows, int threads) {
  const Index lowest = std::min<Index>(16, (rows + threads - 1) / threads);
  std::vector<Index> edges{0};
  for (Index done = 0; done < rows; edges.push_back(done))
    done = std::min(rows, done + std::max(lowest, (rows - done) / (2 * threads - 1)));
  return edges;
}
