// The GPU's march. A block takes a tile with one thread for each column, and moves up it one row at
// a time. A column's history stays in registers, and columns exchange values in shared memory.

#pragma once

#include "loops.cuh"

constexpr int MARCH_HALO = 3; // threads at each end of a block that only feed their neighbours

struct Lane {};

template <class Fold, int N> struct Strip {
  const Grid &grid;
  const Index column;
  const volatile int &bottom, &top;
  const bool owns_column;
  Real *unused;
  SharedRow<Values<N>> &so_far;

  INLINE Real *take_rows(int count) {
    unused += count * BLOCK;
    return unused - count * BLOCK;
  }
  template <class Body> INLINE void each(int, int, Body body) const { body(Lane{}); }
  template <class Body> INLINE void finish(Index j, Body body) {
    if (!owns_column)
      return;
    if constexpr (N > 0) {
      Values<N> values = body(Lane{}, cell(Lane{}, j));
      fold_cell<Fold>(values, so_far.get(threadIdx.x));
      so_far.put(threadIdx.x, values);
    } else {
      body(Lane{}, cell(Lane{}, j));
    }
  }
  template <class Body> INLINE void each_column(Index step, Body body) const {
    if (owns_column && !(column & (step - 1)))
      body(Lane{}, column);
  }
  INLINE Index column_of(Lane) const { return column; }
  // A lane is one column, so a gather is as fast as a load. Always gathering gives less code.
  INLINE bool needs_no_gather(Lane) const { return false; }
  INLINE bool is_all_beyond(Lane, bool) const { return false; }
  template <class Value> INLINE Real gather(Lane, Value value) const { return value(column); }
  INLINE Cell cell(Lane, Index j) const { return {index_of(grid, column, j), j}; }
  INLINE void prefetch(Lane, Index, const Number *, int) const {} // other warps hide the latency
  INLINE void synchronise() const {
    __syncthreads(); // the Row is in
  }
};

template <class T> struct Row {
  SharedRow<T> &values;
  template <class S>
  INLINE explicit Row(S &strip)
      : values(*reinterpret_cast<SharedRow<T> *>(strip.take_rows(SharedRow<T>::N))) {}

  INLINE void put(Lane, const T &value) { values.put(threadIdx.x, value); }
  // The ends of a block wrap around, and give values that no owned column uses.
  INLINE T get(Lane, int shift) const { return values.get((threadIdx.x + shift) % BLOCK); }
};

template <class T, int DEPTH> struct History {
  T values[DEPTH] = {};
  template <class S> INLINE explicit History(S &) {}

  INLINE void advance() {
    UNROLL
    for (int age = DEPTH - 1; age > 0; --age)
      values[age] = values[age - 1];
  }
  INLINE void put(Lane, const T &value) { values[0] = value; }
  INLINE T get(Lane, int age) const { return values[age]; }
};

// The same in shared memory, for a scheme whose history would not fit in the registers.
template <class T, int DEPTH> struct SharedHistory {
  SharedRow<T> *const rows;
  int newest = 0;
  template <class S>
  INLINE explicit SharedHistory(S &strip)
      : rows(reinterpret_cast<SharedRow<T> *>(strip.take_rows(DEPTH * SharedRow<T>::N))) {}

  INLINE void advance() { newest = newest ? newest - 1 : DEPTH - 1; }
  INLINE void put(Lane, const T &value) { rows[newest].put(threadIdx.x, value); }
  INLINE T get(Lane, int age) const {
    return rows[newest + age - (newest + age >= DEPTH) * DEPTH].get(threadIdx.x);
  }
};

// A kernel that chooses between two marches of one size gets this memory only once.
template <int COUNT> INLINE Real *march_rows() {
  __shared__ Real rows[COUNT * BLOCK];
  return rows;
}

template <int SHARED_ROWS, class Fold, int N, class Body>
INLINE void march(const Grid &grid, double *reduced, Body body) {
  constexpr int COLUMNS = BLOCK - 2 * MARCH_HALO;
  Real *const exchanged = march_rows<SHARED_ROWS>();
  // These are in shared memory, because the sweeps have no register to spare.
  __shared__ SharedRow<Values<N>> folded;
  __shared__ volatile int bottoms[BLOCK], tops[BLOCK];

  const int me = threadIdx.x;
  const unsigned across = unsigned((grid.nx + COLUMNS - 1) / COLUMNS);
  // The back end chooses the tiles' height, through the number of blocks that it launches.
  const unsigned up = gridDim.x > across ? gridDim.x / across : 1;
  const unsigned rows = (unsigned(grid.ny) + up - 1) / up;
  const int bottom = int(blockIdx.x / across * rows), top = bottom + int(rows);
  bottoms[me] = bottom;
  tops[me] = top < int(grid.ny) ? top : int(grid.ny);
  if constexpr (N > 0)
    folded.put(me, identities<Fold, N>());
  // A block takes more than one tile only if there are fewer blocks than tiles in a row.
  for (unsigned tile = bottom < grid.ny ? blockIdx.x % across : across; tile < across;
       tile += gridDim.x) {
    const Index i = Index(tile) * COLUMNS - MARCH_HALO + me;
    // Threads beyond the grid repeat its last ghost column, and still reach every barrier.
    Strip<Fold, N> strip{grid,
                         i < grid.nx + GHOSTS ? i : grid.nx + GHOSTS - 1,
                         bottoms[me],
                         tops[me],
                         me >= MARCH_HALO && me < BLOCK - MARCH_HALO && i < grid.nx,
                         exchanged,
                         folded};
    body(strip);
  }
  if constexpr (N > 0)
    fold_grid<Fold, N>(folded.get(me), reduced);
}
