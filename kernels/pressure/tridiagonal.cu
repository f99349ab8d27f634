// The spectral solver's systems along y. Each has constant coefficients, so it factors into two
// first-order recursions with one ratio: up the rows, and down again. The sides and the other
// ranks enter only through the values that the recursions start from.
//
// Each rank has a `share`: what the two recursions would end with if they started from zero, for
// every column, and then its part of column 0, the row means. `work` is five rows of `columns`:
// the two recursions' carries, their ratio, the second's scale, and the first's offset.

struct Factors {
  Real ratio, scale, per_root;

  // A negative eigenvalue marks a column that holds no mode.
  INLINE Factors(const Lines &lines, Real eigenvalue) {
    const Real shift = fused(lines.k, greater(eigenvalue, 0.0), 1.0);
    const Real coupling = if_above(0.0, eigenvalue, 0.0, lines.coupling);
    const Real both = root(shift * fused(4.0, coupling, shift));
    const Real pivot = fused(0.5, shift + both, coupling);
    ratio = coupling / pivot, scale = lines.scale / pivot, per_root = lines.scale / both;
  }
};

INLINE Real power(Real base, Index exponent) {
  Real result = 1.0;
  for (; exponent > 0; exponent /= 2, base = base * base)
    result = exponent % 2 ? result * base : result;
  return result;
}

// (1 - ratio^terms) / (1 - ratio), without cancellation however near the ratio is to 1.
INLINE double geometric_sum(double ratio, Index terms) {
  double sum = 0.0;
  for (double run = 1.0; terms > 0; terms /= 2, run += run * ratio, ratio *= ratio)
    sum += double(terms & 1) * (run + (ratio - 1.0) * sum); // a branch could not be predicted
  return sum;
}

INLINE Index share_size(const Lines &lines) {
  return 2 * lines.columns + (lines.ny + lines.ranks - 1) / lines.ranks;
}

KERNEL(columns, lines)
sum_lines(Lines lines, const double *eigenvalues, double *modes, double *share, double *work) {
  const Index n = lines.columns;
  for_columns(n, lines.rows, [=](const Columns &own) LAMBDA {
    own.each([=](const Cell &cell) LAMBDA {
      cell.store(share, 0.0);
      cell.store(share + n, 0.0);
      cell.store(work + 2 * n, Factors(lines, cell.load(eigenvalues)).ratio);
    });
    own.scan<READ_ONLY>(modes, n, share, work + 2 * n, nullptr);
    own.scan<READ_ONLY>(modes + (lines.rows - 1) * n, -n, share + n, work + 2 * n, nullptr);
  });
  for_points(lines.rows, 1, [=](Index j, Index) LAMBDA { share[2 * n + j] = modes[j * n]; });
}

// At low Mach number the row means' ratio is all but 1, and their shares have lost the starting
// values to cancellation. Less their own mean, though, they give those values through weights that
// stay bounded. This sums the row means, then each start's weights with and without them.
KERNEL(rows, lines)
weigh_row_means(Lines lines, const double *shares, double *sums) {
  const Index period = lines.periodic ? lines.ny : 2 * lines.ny; // with the mirror image
  const Index fewest_rows = lines.ny / lines.ranks, spare_rows = lines.ny % lines.ranks;
  const auto first_row = [=](Index rank) LAMBDA {
    return rank * fewest_rows + (rank < spare_rows ? rank : spare_rows);
  };
  const Index first = first_row(lines.rank), size = share_size(lines);
  const Index most_rows = size - 2 * lines.columns;
  const double *means = shares + 2 * lines.columns;
  const double ratio = scalar(Factors(lines, 0.0).ratio);
  const auto wrapped = [=](Index distance)
                           LAMBDA { return distance < 0 ? distance + period : distance; };
  const auto both_ways = [=](Index distance) LAMBDA {
    return geometric_sum(ratio, distance) * geometric_sum(ratio, period - distance);
  };
  // A constant in a weight cancels, so each is made to vanish far from its start.
  const double whole = geometric_sum(ratio, period), farthest = both_ways(period / 2);
  reduce_points<Total, 5>(most_rows, lines.ranks, sums, [=](Index own_row, Index rank) LAMBDA {
    const Index row = first_row(rank) + own_row;
    if (row >= first_row(rank + 1))
      return identities<Total, 5>();
    double up = 0.0, down = 0.0;
    for (Index image = 0; image < (lines.periodic ? 1 : 2); ++image) {
      const Index at = image ? period - 1 - row : row;
      up += (whole - geometric_sum(ratio, wrapped(first - 1 - at))) / whole;
      down += (farthest - both_ways(wrapped(first + lines.rows - at))) / whole;
    }
    const double value = means[rank * size + own_row] - means[0];
    return Values<5>{{value, up * value, up, down * value, down}};
  });
}

// Solves in place, leaving out the mean of all cells.
KERNEL(columns, lines)
solve_lines(Lines lines, const double *eigenvalues, const double *shares, const double *sums,
            double *modes, double *work) {
  const Index n = lines.columns, size = share_size(lines);
  const double mean = sums[0] / lines.ny;
  for_columns(n, lines.rows, [=](const Columns &own) LAMBDA {
    own.each([=](const Cell &cell) LAMBDA {
      const Real eigenvalue = cell.load(eigenvalues);
      const Factors factors(lines, eigenvalue);
      const Real over_fewer = power(factors.ratio, lines.ny / lines.ranks);
      const auto across = [&](Index rank, Real carry, Index direction) LAMBDA {
        const Real decay = rank < lines.ny % lines.ranks ? over_fewer * factors.ratio : over_fewer;
        return fused(decay, carry, cell.load(shares, rank * size + direction * n));
      };
      Real top = 0.0, bottom = 0.0;
      for (Index rank = 0; rank < lines.ranks; ++rank) {
        top = across(rank, top, 0);
        bottom = across(lines.ranks - 1 - rank, bottom, 1);
      }
      // Beyond a side lie endless copies of the domain, or of it and its mirror image.
      const Real whole = power(factors.ratio, lines.ny);
      const double south = lines.south_image, north = lines.north_image;
      Real below = lines.periodic ? top / (1.0 - whole)
                                  : south * fused(north * whole, top, bottom) /
                                        fused(-south * north * whole, whole, 1.0);
      Real above = lines.periodic ? bottom / (1.0 - whole) : north * fused(whole, below, top);
      for (Index rank = 0; rank < lines.rank; ++rank)
        below = across(rank, below, 0);
      for (Index rank = lines.ranks - 1; rank > lines.rank; --rank)
        above = across(rank, above, 1);
      above = factors.per_root * fused(factors.ratio, across(lines.rank, below, 0), above);
      const auto or_for_means = [&](Real usual, Real for_means) LAMBDA {
        return if_above(magnitude(eigenvalue), 0.0, usual, for_means);
      };
      cell.store(work, or_for_means(below, sums[1] - mean * sums[2]));
      cell.store(work + n, or_for_means(above, (sums[3] - mean * sums[4]) * factors.scale /
                                                   (1.0 + factors.ratio)));
      cell.store(work + 3 * n, factors.scale);
      cell.store(work + 4 * n, or_for_means(0.0, shares[2 * n] + mean));
    });
    own.scan<OFFSET>(modes, n, work, work + 2 * n, work + 4 * n);
    own.scan<SCALED>(modes + (lines.rows - 1) * n, -n, work + n, work + 2 * n, work + 3 * n);
  });
}
