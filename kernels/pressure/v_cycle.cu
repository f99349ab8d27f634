// The default method's multigrid V-cycle, in two launches to a level. A face with a Dirichlet
// condition has twice its k, with zero beyond it. No ghosts are read but other ranks' rows.

// Two Jacobi sweeps whose product is the Chebyshev polynomial that damps the upper three quarters
// of the spectrum.
constexpr double FIRST_WEIGHT = 1 / (1.25 + 0.75 * 0.7071067811865476);
constexpr double SECOND_WEIGHT = 1 / (1.25 - 0.75 * 0.7071067811865476);

// Wraps an index along an axis with `count` cells, and says whether it lies within the sides.
// Faces have one `extra`.
INLINE bool locate(Index &i, Index count, Index extra, Index low_kind, Index high_kind) {
  if (i >= 0 && i < count + extra)
    return true;
  const Index kind = i < 0 ? low_kind : high_kind;
  while (kind == PERIODIC && (i < 0 || i >= count))
    i += i < 0 ? count : -count;
  return kind == PERIODIC || kind == NEIGHBOUR;
}

// One row of a plane, which goes on periodically or with the value `beyond`.
struct EndlessRow {
  const Grid &grid;
  const Number *values;
  Number beyond;
  Index extra;

  INLINE EndlessRow(const Grid &grid, const Number *plane, Index j, double beyond = 0.0,
                    Index extra_columns = 0, Index extra_rows = 0)
      : grid(grid), beyond(beyond), extra(extra_columns) {
    values = locate(j, grid.ny, extra_rows, grid.south, grid.north) ? plane + index_of(grid, 0, j)
                                                                    : nullptr;
  }
  INLINE Number at(Index i) const {
    return values && locate(i, grid.nx, extra, grid.west, grid.east) ? values[i] : beyond;
  }
  template <class S> INLINE Real load(const S &strip, Lane lane, int shift = 0) const {
    if (values && strip.is_inside(lane))
      return Cell{strip.column_of(lane) + shift}.load(values);
    return strip.gather(lane, [&](Index i) LAMBDA { return at(i + shift); });
  }
};

struct Equation {
  Real source, diagonal, per_diagonal, west, east, south, north;
};

// An iterate's last three rows, of which neighbouring columns see the middle one.
struct Iterate {
  History<Real, 3> column;
  Row<Real> middle;

  template <class S> INLINE explicit Iterate(S &strip) : column(strip), middle(strip) {}
  INLINE void put(Lane lane, Real value) {
    column.put(lane, value), middle.put(lane, column.get(lane, 1));
  }
  INLINE Real value(Lane lane) const { return column.get(lane, 1); }
  INLINE Real residual(Lane lane, const Equation &e) const {
    return fused(-e.diagonal, value(lane), e.source) +
           (fused(e.west, middle.get(lane, -1), e.east * middle.get(lane, 1)) +
            fused(e.south, column.get(lane, 2), e.north * column.get(lane, 0)));
  }
};

// Takes start(j, lane, equation) through a sweep, and calls end(j, iterate, equations) for each
// row from `bottom` to `top`, when that row is the iterate's middle one and two rows old.
template <class S, class Start, class End>
INLINE void sweep_once(S &strip, const Grid &grid, const Number *matrix, const Number *source,
                       Index bottom, Index top, double weight, Start start, End end) {
  History<Equation, 3> equations(strip);
  Iterate first(strip), second(strip);
  for (Index j = bottom - 2; j < top + 2; ++j) {
    // Beyond a side the weight is so great that nothing moves from zero.
    const EndlessRow weights(grid, matrix, j, 1e-2 * HUGEST),
        west(grid, matrix + grid.plane, j, 0.0, 1), sources(grid, source, j);
    const EndlessRow south(grid, matrix + 2 * grid.plane, j, 0.0, 0, 1),
        north(grid, matrix + 2 * grid.plane, j + 1, 0.0, 0, 1);
    const auto start_of_row = start(j);
    equations.advance(), first.column.advance(), second.column.advance();
    strip.each(2, 2, [&](Lane lane) LAMBDA {
      Equation e{sources.load(strip, lane),
                 0.0,
                 0.0,
                 west.load(strip, lane),
                 west.load(strip, lane, 1),
                 south.load(strip, lane),
                 north.load(strip, lane)};
      e.diagonal = weights.load(strip, lane) + ((e.west + e.east) + (e.south + e.north));
      e.per_diagonal = reciprocal(e.diagonal);
      equations.put(lane, e), first.put(lane, start_of_row(lane, e));
    });
    strip.meet();
    strip.each(1, 1, [&](Lane lane) LAMBDA {
      const Equation e = equations.get(lane, 1);
      second.put(lane, fused(weight * e.per_diagonal, first.residual(lane, e), first.value(lane)));
    });
    strip.meet();
    if (j >= bottom + 2)
      end(j - 2, second, equations);
  }
}

// Two sweeps from zero into x, and the sums of their residual into the coarse source. Without
// spans, that is a fine plane, and receives the residual itself.
KERNEL(slab, grid)
smooth_and_restrict(Grid grid, Grid coarse, Index x_span, Index y_span, const Number *matrix,
                    const Number *source, Number *x, Number *coarse_source) {
  march<3, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    const auto even = [&](Index j) LAMBDA { return at_most(j + j % 2, grid.ny); };
    Row<Real> sums(strip);
    sweep_once(
        strip, grid, matrix, source, even(strip.bottom), even(strip.top), SECOND_WEIGHT,
        [](Index) LAMBDA {
          return [](Lane, const Equation &e)
                     LAMBDA { return (FIRST_WEIGHT * e.per_diagonal) * e.source; };
        },
        [&](Index j, const Iterate &iterate, const History<Equation, 3> &equations) LAMBDA {
          const bool adds = y_span == 2 && j & 1;
          strip.finish(j, [&](Lane lane, const Cell &cell) LAMBDA {
            const Real residual = iterate.residual(lane, equations.get(lane, 2));
            cell.store(x, iterate.value(lane));
            if (!x_span)
              cell.store(coarse_source, residual);
            sums.put(lane, adds ? sums.get(lane, 0) + residual : residual);
          });
          strip.meet();
          if (!x_span)
            return;
          Number *joined = coarse_source + index_of(coarse, 0, j >> (y_span - 1));
          if (adds || y_span == 1 || j + 1 == grid.ny)
            strip.each_column(x_span, [&](Lane lane, Index i) LAMBDA {
              const bool two = x_span > 1 && i + 1 < grid.nx;
              joined[i >> (x_span - 1)] =
                  scalar(sums.get(lane, 0)) + (two ? scalar(sums.get(lane, 1)) : 0.0);
            });
        });
  });
}

// Two sweeps from x plus the coarse correction. Each rank pairs its own rows: `south_is_odd` if
// the one below has a row left over. Without spans, x has its correction already.
KERNEL(slab, grid)
prolong_and_smooth(Grid grid, Grid coarse, Index x_span, Index y_span, Index south_is_odd,
                   const Number *matrix, const Number *source, const Number *x,
                   const Number *correction, Number *result) {
  march<2, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    sweep_once(
        strip, grid, matrix, source, strip.bottom, strip.top, FIRST_WEIGHT,
        [&](Index j) LAMBDA {
          const EndlessRow own(grid, x, j);
          const bool within = locate(j, grid.ny, 0, grid.south, grid.north);
          const Index shift = y_span == 2, row = j >= grid.ny ? coarse.ny + ((j - grid.ny) >> shift)
                                                 : j < 0 && south_is_odd ? j
                                                                         : j >> shift;
          const Number *joined = correction + index_of(coarse, 0, row);
          return [&strip, &grid, x_span, own, within, joined](Lane lane, const Equation &) LAMBDA {
            const auto plain = [&](Index i) LAMBDA { return joined[i >> (x_span - 1)]; };
            if (!x_span)
              return own.load(strip, lane);
            if (within && strip.is_inside(lane))
              return own.load(strip, lane) + strip.gather(lane, plain);
            return own.load(strip, lane) + strip.gather(lane, [&](Index i) LAMBDA {
              return within && locate(i, grid.nx, 0, grid.west, grid.east) ? plain(i) : 0.0;
            });
          };
        },
        [&](Index j, const Iterate &iterate, const History<Equation, 3> &equations) LAMBDA {
          strip.finish(j, [&](Lane lane, const Cell &cell) LAMBDA {
            const Equation e = equations.get(lane, 2);
            cell.store(result, fused(SECOND_WEIGHT * e.per_diagonal, iterate.residual(lane, e),
                                     iterate.value(lane)));
          });
        });
  });
}
