// The GPU's loops over cells. They are grid-stride loops, so any number of blocks is correct.

#pragma once

#include "layout.cuh"

constexpr int WARP = 32;
constexpr int MAX_REDUCED = 15;

__device__ double block_results[MAX_REDUCED * MAX_BLOCKS];
__device__ unsigned finished_blocks = 0;

INLINE double as_double(double a) { return a; }
#if SINGLE_REALS
INLINE double as_double(Real a) { return scalar(a); }
#endif
INLINE Real folded_in(Largest, Real so_far, Real a) { return Largest::fold(so_far, a); }
template <class T> INLINE Wide folded_in(Total, Wide so_far, T a) { return so_far + as_double(a); }

// Reduces over the whole block. Thread 0 receives the result.
template <class Fold, int N> INLINE void fold_block(Values<N, double> &values) {
  __shared__ double of_warp[N][BLOCK / WARP];
  UNROLL
  for (int n = 0; n < N; ++n) {
    UNROLL
    for (int distance = WARP / 2; distance > 0; distance /= 2)
      values.of[n] =
          Fold::fold_doubles(values.of[n], __shfl_down_sync(0xffffffffu, values.of[n], distance));
    if (threadIdx.x % WARP == 0)
      of_warp[n][threadIdx.x / WARP] = values.of[n];
  }
  __syncthreads(); // every warp's result is in
  if (threadIdx.x == 0) {
    UNROLL
    for (int n = 0; n < N; ++n)
      for (int warp = 1; warp < BLOCK / WARP; ++warp)
        values.of[n] = Fold::fold_doubles(values.of[n], of_warp[n][warp]);
  }
}

// The last block to finish reduces all blocks' results in a fixed order. That needs no second
// launch, and a sum has the same bits on every run.
template <class Fold, int N> INLINE void fold_grid(const Folded<Fold, N> &own, double *reduced) {
  static_assert(N <= MAX_REDUCED, "block_results is too small");
  __shared__ bool is_last;
  volatile double *parts = block_results;
  Values<N, double> values;
  UNROLL
  for (int n = 0; n < N; ++n)
    values.of[n] = as_double(own.of[n]);
  fold_block<Fold>(values);
  if (threadIdx.x == 0) {
    UNROLL
    for (int n = 0; n < N; ++n)
      parts[n * MAX_BLOCKS + blockIdx.x] = values.of[n];
    __threadfence();
    is_last = atomicInc(&finished_blocks, gridDim.x - 1) == gridDim.x - 1; // wraps to 0
  }
  __syncthreads(); // is_last is set
  if (!is_last)
    return;
  UNROLL
  for (int n = 0; n < N; ++n)
    values.of[n] = Fold::identity;
  for (unsigned block = threadIdx.x; block < gridDim.x; block += BLOCK) {
    UNROLL
    for (int n = 0; n < N; ++n)
      values.of[n] = Fold::fold_doubles(values.of[n], parts[n * MAX_BLOCKS + block]);
  }
  fold_block<Fold>(values);
  if (threadIdx.x == 0) {
    UNROLL
    for (int n = 0; n < N; ++n)
      reduced[n] = values.of[n];
  }
}

// A block takes BLOCK points of one row at a time. The back end keeps their count below 2^31.
template <class Body> INLINE void for_points(Index columns, Index rows, Body body) {
  const unsigned across = unsigned((columns + BLOCK - 1) / BLOCK);
  for (unsigned piece = blockIdx.x; piece < across * rows; piece += gridDim.x) {
    const Index i = Index(piece % across) * BLOCK + threadIdx.x;
    if (i < columns)
      body(i, Index(piece / across));
  }
}

// A loop for a kernel of one block, whose next loop may read what this one writes.
template <class Body> INLINE void for_block(Index columns, Index rows, Body body) {
  for (unsigned point = threadIdx.x; point < columns * rows; point += BLOCK)
    body(Index(point % unsigned(columns)), Index(point / unsigned(columns)));
  __syncthreads(); // every point is done
}

INLINE Real columns_from(Index first) { return double(first); }
INLINE Real gathered(const Number *row, Real column) { return row[int(scalar(column))]; }

template <class Body> INLINE void for_cells(const Grid &grid, Body body) {
  for_points(grid.nx, grid.ny, [&](Index i, Index j) { body(Cell{index_of(grid, i, j), j}); });
}

template <class Fold, int N, class T>
INLINE void fold_cell(Folded<Fold, N> &so_far, const Values<N, T> &values) {
  UNROLL
  for (int n = 0; n < N; ++n)
    so_far.of[n] = folded_in(Fold{}, so_far.of[n], values.of[n]);
}

template <class Fold, int N, class Body>
INLINE void reduce_points(Index columns, Index rows, double *reduced, Body body) {
  auto so_far = identities<Fold, N>();
  for_points(columns, rows, [&](Index i, Index j) { fold_cell<Fold>(so_far, body(i, j)); });
  fold_grid<Fold, N>(so_far, reduced);
}

template <class Fold, int N, class Body>
INLINE void reduce_cells(const Grid &grid, double *reduced, Body body) {
  reduce_points<Fold, N>(grid.nx, grid.ny, reduced,
                         [&](Index i, Index j) { return body(Cell{index_of(grid, i, j), j}); });
}

template <class Body> INLINE void for_table(Index columns, Index rows, Index, Body body) {
  for_points(columns, rows, [&](Index i, Index j) { body(Cell{i}, j); });
}

// One value of a T for each thread, laid out free of bank conflicts.
template <class T> struct SharedRow {
  static constexpr int N = sizeof(T) / sizeof(Real);
  Real rows[N][BLOCK];

  INLINE T get(int thread) const {
    T value;
    UNROLL
    for (int n = 0; n < N; ++n)
      reinterpret_cast<Real *>(&value)[n] = rows[n][thread];
    return value;
  }
  INLINE void put(int thread, const T &value) {
    UNROLL
    for (int n = 0; n < N; ++n)
      rows[n][thread] = reinterpret_cast<const Real *>(&value)[n];
  }
};
