// A one-step finite-volume sweep along either axis, as stages of a march.
//
// A scheme gives the physics, written for x:
//   point(input)                        what a cell's two faces need of it, and what it keeps
//   face(low point, high point)         the jumps across a face, and what else its flux needs
//   flux(face, jumps)                   where jumps(n) are those n faces further on, -2 to 2
//   update(kept, low flux, high flux)
// Each also gets the cell, or that whose low face it is, for the sake of the metric.

#pragma once

#include "march.cuh"

constexpr int REACH = 3; // cells that a sweep reads to each side

// Values along an axis. Along y a stage runs `lag` rows behind the newest that its input holds.
template <class T, bool ALONG_Y, int DEPTH> struct Window : History<T, DEPTH> {
  template <class S> INLINE explicit Window(S &strip) : History<T, DEPTH>(strip) {}
  INLINE T at(Lane lane, int shift, int lag) const { return this->get(lane, lag - shift); }
};
template <class T, int DEPTH> struct Window<T, false, DEPTH> : Row<T> {
  template <class S> INLINE explicit Window(S &strip) : Row<T>(strip) {}
  INLINE void advance() {}
  INLINE T at(Lane lane, int shift, int) const { return this->get(lane, shift); }
};

template <class Scheme, bool ALONG_Y> struct Sweep {
  using Point = typename Scheme::Point;
  using Jumps = typename Scheme::Jumps;
  using Flux = typename Scheme::Flux;
  static constexpr int X = !ALONG_Y, Y = ALONG_Y;
  static constexpr int SHARED_ROWS = (sizeof(Point) + sizeof(Jumps) + sizeof(Flux)) / sizeof(Real);

  const Scheme scheme;
  History<typename Scheme::Stored, 1 + 3 * Y> kept;
  Window<Point, ALONG_Y, 2> points;
  Window<Jumps, ALONG_Y, 5> jumps;
  History<typename Scheme::Face, 1 + 2 * Y> faces; // each lies below or before its cell
  Window<Flux, ALONG_Y, 2> fluxes;
  int rows_fed = 0;
  Index row = 0; // the last

  template <class S>
  INLINE Sweep(S &strip, const Scheme &scheme)
      : scheme(scheme), kept(strip), points(strip), jumps(strip), faces(strip), fluxes(strip) {}

  // Takes row j from source(lane), and says whether `result` is ready, with `margin` columns to
  // each side. Along x that is for the same row, and along y for the one REACH below it.
  template <class S, class Source> INLINE bool feed(S &strip, Index j, int margin, Source source) {
    rows_fed += Y, row = j;
    kept.advance(), points.advance(), jumps.advance(), faces.advance(), fluxes.advance();
    strip.each(margin + 3 * X, margin + 3 * X, [&](Lane lane) LAMBDA {
      const auto [point, own] = scheme.point(source(lane), strip.cell(lane, j));
      points.put(lane, point), kept.put(lane, own);
    });
    if (X)
      strip.meet();
    else if (rows_fed < 2)
      return false;
    strip.each(margin + 2 * X, margin + 3 * X, [&](Lane lane) LAMBDA {
      const auto [across, face] =
          scheme.face(points.at(lane, -1, 0), points.at(lane, 0, 0), strip.cell(lane, j));
      jumps.put(lane, across), faces.put(lane, face);
    });
    if (X)
      strip.meet();
    else if (rows_fed < 2 * REACH)
      return false;
    strip.each(margin, margin + X, [&](Lane lane) LAMBDA {
      fluxes.put(lane, scheme.flux(
                           faces.get(lane, 2 * Y),
                           [&](int shift) LAMBDA { return jumps.at(lane, shift, 2); },
                           strip.cell(lane, j - 2 * Y)));
    });
    if (X)
      strip.meet();
    return X || rows_fed > 2 * REACH;
  }

  template <class S> INLINE auto result(const S &strip, Lane lane) const {
    return scheme.update(kept.get(lane, 3 * Y), fluxes.at(lane, 0, 1), fluxes.at(lane, 1, 1),
                         strip.cell(lane, row - 3 * Y));
  }
};

// A scheme's flux through one face by itself, from input(n) of the cells n further on than that
// whose low face it is.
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
