// The CPU's flux sweep. It rolls up a strip of columns and keeps a few rows of primitive values,
// edge values and fluxes in cache, so that each is computed once and none reaches main memory.

#ifndef STRIP_CELLS
#define STRIP_CELLS 512
#endif
constexpr Index STRIP = STRIP_CELLS;

// One row of a strip for each Real in a T.
template <class T> struct RowOf {
  static constexpr int N = sizeof(T) / sizeof(Real);
  alignas(64) double rows[N][STRIP + 3 * MARGIN];

  INLINE T get(Index i) const {
    T value;
    UNROLL for (int n = 0; n < N; ++n) reinterpret_cast<Real *>(&value)[n] =
        read_lanes(&rows[n][MARGIN + i]);
    return value;
  }
  INLINE void put(Index i, const T &value) {
    UNROLL for (int n = 0; n < N; ++n)
        write_lanes(&rows[n][MARGIN + i], reinterpret_cast<const Real *>(&value)[n]);
  }
};

template <class Flux> struct StripRows {
  RowOf<State> cells[3];
  RowOf<Edges> x_edges, y_edges[2];
  RowOf<Flux> x_faces, y_faces[2];
};

template <int N, class Scheme, class Load, class Finish>
INLINE void sweep_strip(const Grid grid, const Scheme scheme, const Load load, const Finish finish,
                        Index left, Index bottom, Index top, Values<N> &so_far) {
  static thread_local std::vector<StripRows<typename Scheme::Flux>> storage(1);
  auto &rows = storage[0];
  const Index width = std::min(STRIP, grid.nx - left);
  const Limiter limiter(scheme.gas.theta);

  // The first four turns only fill the rows that row `bottom` needs.
  for (Index j = bottom - 4, turn = 0; j < top; ++j, ++turn) {
    auto &here = rows.cells[turn % 3], &above = rows.cells[(turn + 1) % 3];
    auto &newest = rows.cells[(turn + 2) % 3];
    auto &own_edges = rows.y_edges[turn % 2], &next_edges = rows.y_edges[(turn + 1) % 2];
    auto &south = rows.y_faces[turn % 2], &north = rows.y_faces[(turn + 1) % 2];

    for (Index i = -LANES; i < width + GHOSTS; i += LANES)
      newest.put(i, load(Cell{index_of(grid, left + i, j + 2), LANES}));
    if (turn < 2)
      continue;
    for (Index i = 0; i < width; i += LANES)
      next_edges.put(
          i, limiter.edges(turned(here.get(i)), turned(above.get(i)), turned(newest.get(i))));
    if (turn < 3)
      continue;
    for (Index i = 0; i < width; i += LANES)
      north.put(i, scheme.face(own_edges.get(i).high, next_edges.get(i).low));
    if (turn < 4)
      continue;
    for (Index i = -1; i <= width; i += LANES)
      rows.x_edges.put(i, limiter.edges(here.get(i - 1), here.get(i), here.get(i + 1)));
    for (Index i = 0; i <= width; i += LANES)
      rows.x_faces.put(i, scheme.face(rows.x_edges.get(i - 1).high, rows.x_edges.get(i).low));
    for (Index i = 0; i < width; i += LANES) {
      const Cell cell = cell_at(grid, left + i, j);
      const auto along_x =
          scheme.outflow(rows.x_faces.get(i), rows.x_edges.get(i), rows.x_faces.get(i + 1));
      const auto along_y = scheme.outflow(south.get(i), own_edges.get(i), north.get(i));
      if constexpr (N > 0)
        fold_cell<Largest>(so_far, finish(cell, along_x, along_y), cell);
      else
        finish(cell, along_x, along_y);
    }
  }
}

// Calls finish(cell, outflow along x, outflow along y) on every cell, and leaves the largest of
// each of the N values that it returns in `tally`.
template <int N, class Scheme, class Load, class Finish>
void sweep(const Grid &grid, const Scheme &scheme, double *tally, Load load, Finish finish) {
  const int threads = int(std::min<Index>(threads_for(grid.nx * grid.ny), grid.ny));
  tally_bands<Largest, N>(threads, threads, tally, [&](Index band) {
    Values<N> so_far = identities<Largest, N>();
    for (Index left = 0; left < grid.nx; left += STRIP)
      sweep_strip(grid, scheme, load, finish, left, grid.ny * band / threads,
                  grid.ny * (band + 1) / threads, so_far);
    return so_far;
  });
}
