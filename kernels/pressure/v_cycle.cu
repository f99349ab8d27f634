// The default method's multigrid V-cycle, with two launches for each level. A Dirichlet face has
// twice its coefficient, and the value zero beyond it. The only ghost cells read are other ranks'
// rows.

#include "pressure/coarsening.cuh"
#include "pressure/smoother.cuh"

struct Equation {
  Real source, diagonal, per_diagonal, west, east, south, north;
};

// An iterate's last three rows. Neighbouring columns can read the middle one.
struct Iterate {
  History<Real, 3> column;
  Row<Real> middle;

  template <class S> INLINE explicit Iterate(S &strip) : column(strip), middle(strip) {}
  INLINE void put(Lane lane, Real value) {
    column.put(lane, value), middle.put(lane, column.get(lane, 1));
  }
  INLINE Real value(Lane lane) const { return column.get(lane, 1); }
  INLINE Real residual(Lane lane, const Equation &e) const {
    return mul_add(-e.diagonal, value(lane), e.source) +
           (mul_add(e.west, middle.get(lane, -1), e.east * middle.get(lane, 1)) +
            mul_add(e.south, column.get(lane, 2), e.north * column.get(lane, 0)));
  }
};

// Applies one Jacobi sweep to the iterate start(row)(lane, equation). Calls end(j, iterate,
// equations) for each row from `bottom` to `top`, when row j is the new iterate's middle row and
// its equation is two rows old. prefetch(lane, j) asks for what those two will touch after row j.
template <class S, class Start, class End, class Prefetch>
INLINE void sweep_once(S &strip, const Grid &grid, const Number *matrix, const Number *source,
                       Index bottom, Index top, double weight, Start start, End end,
                       Prefetch prefetch) {
  History<Equation, 3> equations(strip);
  Iterate first(strip), second(strip);
  const Number *west = matrix + grid.field_size, *south = west + grid.field_size;
  for (Index j = bottom - 2; j < top + 2; ++j) {
    const EndlessRow row(grid, j);
    const auto start_of_row = start(row);
    equations.advance(), first.column.advance(), second.column.advance();
    strip.each(2, 2, [&](Lane lane) LAMBDA {
      Equation e{row.load(strip, lane, source),
                 0.0,
                 0.0,
                 row.load(strip, lane, west),
                 row.load(strip, lane, west + 1),
                 row.load(strip, lane, south),
                 row.load(strip, lane, south + grid.pitch)};
      // Beyond a boundary the diagonal is so large that the value stays zero.
      e.diagonal = row.load(strip, lane, matrix, 1e-2 * HUGE_REAL) +
                   ((e.west + e.east) + (e.south + e.north));
      e.per_diagonal = reciprocal(e.diagonal);
      equations.put(lane, e), first.put(lane, start_of_row(lane, e));
    });
    strip.synchronise();
    strip.each(1, 1, [&](Lane lane) LAMBDA {
      strip.prefetch(lane, j + 2, matrix, 3), strip.prefetch(lane, j + 2, source, 1);
      prefetch(lane, j);
      const Equation e = equations.get(lane, 1);
      second.put(lane,
                 mul_add(weight * e.per_diagonal, first.residual(lane, e), first.value(lane)));
    });
    strip.synchronise();
    if (j >= bottom + 2)
      end(j - 2, second, equations);
  }
}

// Takes two Jacobi sweeps from zero into x, and restricts the residual to `coarse_source`. If the
// spans are 0, `coarse_source` is a fine field, and receives the residual itself.
KERNEL(slab, grid)
smooth_and_restrict(Grid grid, Grid coarse, Index x_span, Index y_span, const Number *matrix,
                    const Number *source, Number *x, Number *coarse_source) {
  march<3, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    const auto even = [&](Index j) LAMBDA { return at_most(j + j % 2, grid.ny); };
    Row<Real> sums(strip);
    sweep_once(
        strip, grid, matrix, source, even(strip.bottom), even(strip.top), SECOND_WEIGHT,
        [](const EndlessRow &) LAMBDA {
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
          strip.synchronise();
          if (!x_span)
            return;
          Number *joined = coarse_source + index_of(coarse, 0, j >> (y_span - 1));
          if (adds || y_span == 1 || j + 1 == grid.ny)
            strip.each_column(x_span, [&](Lane lane, Index i) LAMBDA {
              const bool two = x_span > 1 && i + 1 < grid.nx;
              joined[i >> (x_span - 1)] =
                  scalar(sums.get(lane, 0)) + (two ? scalar(sums.get(lane, 1)) : 0.0);
            });
        },
        [&](Lane lane, Index j) LAMBDA {
          strip.prefetch(lane, j - 1, x, 1);
          if (!x_span)
            strip.prefetch(lane, j - 1, coarse_source, 1);
        });
  });
}

// Takes two Jacobi sweeps from x plus the prolonged `correction`. Each rank pairs its own rows, and
// `south_is_odd` says that the rank below has an unpaired one. If the spans are 0, x already
// includes the correction.
KERNEL(slab, grid)
prolong_and_smooth(Grid grid, Grid coarse, Index x_span, Index y_span, Index south_is_odd,
                   const Number *matrix, const Number *source, const Number *x,
                   const Number *correction, Number *result) {
  march<2, Total, 0>(grid, nullptr, [=](auto &strip) LAMBDA {
    sweep_once(
        strip, grid, matrix, source, strip.bottom, strip.top, FIRST_WEIGHT,
        [&](const EndlessRow &row) LAMBDA {
          const int j = row.j, ny = int(grid.ny), shift = y_span == 2;
          const int coarse_row = j >= ny                 ? int(coarse.ny) + ((j - ny) >> shift)
                                 : j < 0 && south_is_odd ? j
                                                         : j >> shift;
          const Number *joined = correction + index_of(coarse, 0, coarse_row);
          return [&strip, x_span, x, row, joined](Lane lane, const Equation &) LAMBDA {
            const auto of_column = [&](Index i) LAMBDA { return joined[int(i) >> (x_span - 1)]; };
            const Real own = row.load(strip, lane, x);
            if (!x_span)
              return own;
            if (row.is_within && strip.needs_no_gather(lane))
              return own + strip.gather(lane, of_column);
            if (strip.is_all_beyond(lane, row.is_within))
              return own;
            return own + strip.gather(lane, [&](Index i) LAMBDA { return row.at(i, of_column); });
          };
        },
        [&](Index j, const Iterate &iterate, const History<Equation, 3> &equations) LAMBDA {
          strip.finish(j, [&](Lane lane, const Cell &cell) LAMBDA {
            const Equation e = equations.get(lane, 2);
            cell.store(result, mul_add(SECOND_WEIGHT * e.per_diagonal, iterate.residual(lane, e),
                                       iterate.value(lane)));
          });
        },
        [&](Lane lane, Index j)
            LAMBDA { strip.prefetch(lane, j + 2, x, 1), strip.prefetch(lane, j - 1, result, 1); });
  });
}
