// A one-step finite-volume sweep along either axis, organised as the stages of a march.
//
// A scheme supplies the physics, written for x, as four functions:
// - point(input) returns what a cell's two faces need, and what its update needs.
// - face(low, high) returns the jumps across a face, and any other data for its flux.
// - flux(face, jumps) returns the flux. jumps(n) are the jumps n faces further on, for |n| <= 2.
// - update(old, low flux, high flux) returns the cell's new values.
//
// Each also receives the cell, or the cell whose low face it is, to look up the metric.

#pragma once

#include "march.cuh"

constexpr int REACH = 3; // the stencil's half-width, in cells

// A sliding window of values along an axis. Along y, a stage runs `lag` rows behind the newest row.
template <class T, bool ALONG_Y, int DEPTH, template <class, int> class Past = History>
struct Window : Past<T, DEPTH> {
  template <class S> INLINE explicit Window(S &strip) : Past<T, DEPTH>(strip) {}
  INLINE T at(Lane lane, int shift, int lag) const { return this->get(lane, lag - shift); }
};
template <class T, int DEPTH, template <class, int> class Past>
struct Window<T, false, DEPTH, Past> : Row<T> {
  template <class S> INLINE explicit Window(S &strip) : Row<T>(strip) {}
  INLINE void advance() {}
  INLINE T at(Lane lane, int shift, int) const { return this->get(lane, shift); }
};

// `Past` holds the two longest histories of a sweep along y.
template <class Scheme, bool ALONG_Y, template <class, int> class Past = History> struct Sweep {
  using Point = typename Scheme::Point;
  using Jumps = typename Scheme::Jumps;
  using Flux = typename Scheme::Flux;
  static constexpr int X = !ALONG_Y, Y = ALONG_Y;
  static constexpr int SHARED_ROWS = (sizeof(Point) + sizeof(Jumps) + sizeof(Flux)) / sizeof(Real);
  static constexpr int PAST_ROWS =
      (4 * sizeof(typename Scheme::Stored) + 5 * sizeof(Jumps)) / sizeof(Real);

  const Scheme scheme;
  Past<typename Scheme::Stored, 1 + 3 * Y> kept;
  Window<Point, ALONG_Y, 2> points;
  Window<Jumps, ALONG_Y, 5, Past> jumps;
  History<typename Scheme::Face, 1 + 2 * Y> faces; // the low face of each cell
  Window<Flux, ALONG_Y, 2> fluxes;
  int rows_fed = 0;
  Index row = 0; // the row that was fed last

  template <class S>
  INLINE Sweep(S &strip, const Scheme &scheme)
      : scheme(scheme), kept(strip), points(strip), jumps(strip), faces(strip), fluxes(strip) {}

  // Takes row j from source(lane). Returns whether `result` is ready, with `margin` extra columns
  // on each side. Along x the result is for row j, and along y it is for row j - REACH.
  template <class S, class Source> INLINE bool feed(S &strip, Index j, int margin, Source source) {
    return feed(strip, j, margin, source, [](Lane) LAMBDA {});
  }

  // The fluxes take long and touch no field, so prefetch(lane) runs beside them.
  template <class S, class Source, class Prefetch>
  INLINE bool feed(S &strip, Index j, int margin, Source source, Prefetch prefetch) {
    rows_fed += Y, row = j;
    kept.advance(), points.advance(), jumps.advance(), faces.advance(), fluxes.advance();
    strip.each(margin + 3 * X, margin + 3 * X, [&](Lane lane) LAMBDA {
      const auto [point, own] = scheme.point(source(lane), strip.cell(lane, j));
      points.put(lane, point), kept.put(lane, own);
    });
    if (X)
      strip.synchronise();
    else if (rows_fed < 2)
      return false;
    strip.each(margin + 2 * X, margin + 3 * X, [&](Lane lane) LAMBDA {
      const auto [across, face] =
          scheme.face(points.at(lane, -1, 0), points.at(lane, 0, 0), strip.cell(lane, j));
      jumps.put(lane, across), faces.put(lane, face);
    });
    if (X)
      strip.synchronise();
    else if (rows_fed < 2 * REACH)
      return false;
    strip.each(margin, margin + X, [&](Lane lane) LAMBDA {
      prefetch(lane);
      fluxes.put(lane, scheme.flux(
                           faces.get(lane, 2 * Y),
                           [&](int shift) LAMBDA { return jumps.at(lane, shift, 2); },
                           strip.cell(lane, j - 2 * Y)));
    });
    if (X)
      strip.synchronise();
    return X || rows_fed > 2 * REACH;
  }

  template <class S> INLINE auto result(const S &strip, Lane lane) const {
    return scheme.update(kept.get(lane, 3 * Y), fluxes.at(lane, 0, 1), fluxes.at(lane, 1, 1),
                         strip.cell(lane, row - 3 * Y));
  }
};

// Returns a scheme's flux through the low face of one cell, without a march. input(n) is the input
// of the cell that lies n cells further along the axis.
template <class Scheme, class Input>
INLINE auto flux_at_face(const Scheme &scheme, const Cell &cell, Input input) {
  const auto point = [&](int n) LAMBDA {
    return scheme.point(input(n), scheme.axis.shifted(cell, n)).first;
  };
  const auto face = [&](int n) LAMBDA {
    return scheme.face(point(n - 1), point(n), scheme.axis.shifted(cell, n));
  };
  const typename Scheme::Jumps jumps[] = {face(-2).first, face(-1).first, face(0).first,
                                          face(1).first, face(2).first};
  return scheme.flux(face(0).second, [&](int n) LAMBDA { return jumps[2 + n]; }, cell);
}
