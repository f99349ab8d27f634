// The GPU's flux sweep for the paper's methods. A block moves up a tile with one thread for each
// column. The data for the y faces stay in registers, and x neighbours are exchanged in shared
// memory. So each slope and each flux is computed once, and none reaches global memory.

#pragma once

#include "loops.cuh"
#include "paper/reconstruction.cuh"

constexpr int HALO = 2; // threads at each end of a block that only feed their neighbours
constexpr int TILE_COLUMNS = BLOCK - 2 * HALO;
constexpr int TILE_ROWS = 32;

// Calls finish(cell, outflow along x, outflow along y) on every cell, and leaves the largest of
// each of the N values that it returns in `reduced`.
template <int N, class Scheme, class Load, class Finish>
INLINE void sweep(const Grid &grid, const Scheme &scheme, double *reduced, Load load,
                  Finish finish) {
  using Flux = typename Scheme::Flux;
  __shared__ SharedRow<State> cells, east_edges;
  __shared__ SharedRow<Flux> west_faces;
  __shared__ SharedRow<Values<N>> largest; // here, not in registers, for the sake of occupancy

  const Limiter limiter(scheme.gas.theta);
  const int me = threadIdx.x, before = me > 0 ? me - 1 : me, after = me < BLOCK - 1 ? me + 1 : me;
  const unsigned across = unsigned((grid.nx + TILE_COLUMNS - 1) / TILE_COLUMNS);
  const unsigned tiles = across * unsigned((grid.ny + TILE_ROWS - 1) / TILE_ROWS);
  if constexpr (N > 0)
    largest.put(me, identities<Largest, N>());

  for (unsigned tile = blockIdx.x; tile < tiles; tile += gridDim.x) {
    const Index i = Index(tile % across) * TILE_COLUMNS - HALO + me;
    const Index bottom = Index(tile / across) * TILE_ROWS;
    const int rows = int(grid.ny - bottom < TILE_ROWS ? grid.ny - bottom : TILE_ROWS);
    const bool owns_cell = me >= HALO && me < BLOCK - HALO && i < grid.nx;
    // Threads beyond the grid repeat its last ghost column, and still reach every barrier.
    Cell cell{index_of(grid, i < grid.nx + HALO ? i : grid.nx + HALO - 1, bottom)};
    const auto row = [&](int up) { return turned(load(Cell{cell.at + up * grid.pitch})); };

    State here = row(0), above = row(1);
    const State below = row(-1);
    Edges own_edges = limiter.edges(below, here, above);
    Flux south = scheme.face(limiter.edges(row(-2), below, here).high, own_edges.low).entering;

    for (int done = 0; done < rows; ++done, cell.at += grid.pitch) {
      cells.put(me, turned(here));
      const State newest = row(2);
      const Edges next_edges = limiter.edges(here, above, newest);
      const auto north = scheme.face(own_edges.high, next_edges.low);
      const auto along_y = scheme.outflow(south, own_edges, north.leaving);
      here = above, above = newest, own_edges = next_edges, south = north.entering;

      __syncthreads(); // the row's cells are in
      const Edges x_edges = limiter.edges(cells.get(before), cells.get(me), cells.get(after));
      east_edges.put(me, x_edges.high);
      __syncthreads(); // the row's edges are in
      const auto west = scheme.face(east_edges.get(before), x_edges.low);
      west_faces.put(me, west.leaving);
      __syncthreads(); // the row's fluxes are in
      if (!owns_cell)
        continue;
      const auto along_x = scheme.outflow(west.entering, x_edges, west_faces.get(after));
      if constexpr (N > 0) {
        Values<N> values = finish(cell, along_x, along_y);
        fold_cell<Largest>(values, largest.get(me));
        largest.put(me, values);
      } else {
        finish(cell, along_x, along_y);
      }
    }
  }
  if constexpr (N > 0)
    fold_grid<Largest>(largest.get(me), reduced);
}
