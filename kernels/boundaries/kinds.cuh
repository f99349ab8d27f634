// The dispatch on the type of boundary, and the loops over ghost cells.

#pragma once

#include "boundaries/free.cuh"
#include "boundaries/inflow.cuh"
#include "boundaries/open.cuh"
#include "boundaries/outlet.cuh"
#include "boundaries/wall.cuh"
#include "loops.cuh"

template <class Body> INLINE void with_condition(Index kind, Body body) {
  switch (kind) {
  case FREE:
    return body(Free{});
  case WALL:
    return body(Wall{});
  case INFLOW:
    return body(Inflow{});
  case OUTLET:
    return body(Outlet{});
  case OPEN:
    return body(Open{});
  default:
    return body(Condition{});
  }
}

INLINE bool mirrors(Index kind) {
  bool found = false;
  with_condition(kind, [&](auto condition) LAMBDA { found = condition.MIRRORS; });
  return found;
}

// Calls body(condition, ghost) for every layer at both ends of each grid line along one axis. With
// `corners`, the other axis's ghost cells count as lines too. One thread fills a whole line, layer
// by layer, because on a line of one or two cells a ghost may be the image of another ghost.
template <class Body>
INLINE void for_line_ghosts(const Grid &grid, const double *sides, bool along_y, bool corners,
                            Body body) {
  const Index count = along_y ? grid.ny : grid.nx, stride = along_y ? grid.pitch : 1;
  const Index extra = corners ? GHOSTS : 0;
  for_points((along_y ? grid.nx : grid.ny) + 2 * extra, 1, [=](Index line, Index) LAMBDA {
    const Index along = line - extra;
    const Index first = along_y ? index_of(grid, along, 0) : index_of(grid, 0, along);
    for (Index layer = 0; layer < GHOSTS; ++layer) {
      for (int high = 0; high < 2; ++high) {
        const BoundaryData given = given_on(grid, sides, 2 * along_y + high, along);
        const Index whole = kind_of_side(grid, along_y, high);
        if (whole == NEIGHBOUR)
          continue;
        with_condition(whole == PERIODIC ? whole : Index(given[KIND]), [&](auto condition) LAMBDA {
          const Index depth = whole == PERIODIC ? count - 1 - layer : condition.MIRRORS ? layer : 0;
          body(condition, Ghost{first + (high ? count + layer : -1 - layer) * stride,
                                first + (high ? count - 1 - depth : depth) * stride, given, along_y,
                                high ? 1.0 : -1.0, along, layer, high ? -stride : stride, grid});
        });
      }
    }
  });
}

template <class Body> INLINE void for_both_axes(const Grid &grid, const double *sides, Body body) {
  for (int along_y = 0; along_y < 2; ++along_y)
    for_line_ghosts(grid, sides, along_y, false, body);
}

// Calls body(type of the whole side, ghost) for `layers` layers on all four sides, without corners.
// Every ghost is a mirror or a periodic image. That also gives a zero gradient, because a limited
// slope vanishes where a cell equals its neighbour.
template <class Body>
INLINE void for_ghosts(const Grid &grid, const double *sides, Index layers, Body body) {
  for (int side = 0; side < 4; ++side) {
    const bool along_y = side >= 2, high = side % 2;
    const Index whole = kind_of_side(grid, along_y, high), stride = along_y ? grid.pitch : 1;
    const Index count = along_y ? grid.ny : grid.nx, length = along_y ? grid.nx : grid.ny;
    const bool from_high_end = whole == PERIODIC ? !high : high;
    for_points(length, whole == NEIGHBOUR ? 0 : layers, [=](Index along, Index layer) LAMBDA {
      const Index first = along_y ? index_of(grid, along, 0) : index_of(grid, 0, along);
      const Index depth = layer < count ? layer : count - 1;
      body(whole, Ghost{first + (high ? count + layer : -1 - layer) * stride,
                        first + (from_high_end ? count - 1 - depth : depth) * stride,
                        given_on(grid, sides, side, along), along_y, high ? 1.0 : -1.0, along,
                        layer, high ? -stride : stride, grid});
    });
  }
}
