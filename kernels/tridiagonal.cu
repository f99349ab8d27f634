// The spectral solver's systems along y. Each has constant coefficients, so it factors into two
// first-order recursions with one ratio: up the rows, and down again. The sides and the other
// ranks enter only through the values that the recursions start from.
//
// `work` is four rows of `columns`: the two recursions' carries, their ratio, the second's scale.

struct Factors {
  Real ratio, scale, per_root;

  // The first two columns hold the row means, which are solved apart; they pass unchanged.
  INLINE Factors(const Lines &lines, Real eigenvalue) {
    const Real shift = if_above(eigenvalue, 0.0, fused(lines.k, eigenvalue, 1.0), 1.0);
    const Real coupling = if_above(eigenvalue, 0.0, lines.coupling, 0.0);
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

// Leaves as carries what each recursion would end with if it started from zero.
KERNEL sum_lines(Lines lines, const double *eigenvalues, double *modes, double *work) {
  const Index n = lines.columns;
  for_columns(n, lines.rows, [=](const Columns &own) LAMBDA {
    own.each([=](const Cell &cell) LAMBDA {
      cell.store(work, 0.0);
      cell.store(work + n, 0.0);
      cell.store(work + 2 * n, Factors(lines, cell.load(eigenvalues)).ratio);
    });
    own.scan<false, false>(modes, n, work, work + 2 * n, nullptr);
    own.scan<false, false>(modes + (lines.rows - 1) * n, -n, work + n, work + 2 * n, nullptr);
  });
}

// Solves in place. `sums` holds every rank's carries from sum_lines, `stride` apart.
KERNEL solve_lines(Lines lines, const double *eigenvalues, const double *sums, Index stride,
                   double *modes, double *work) {
  const Index n = lines.columns;
  for_columns(n, lines.rows, [=](const Columns &own) LAMBDA {
    own.each([=](const Cell &cell) LAMBDA {
      const Factors factors(lines, cell.load(eigenvalues));
      const Real over_fewer = power(factors.ratio, lines.ny / lines.ranks);
      const auto across = [&](Index rank, Real carry, Index direction) LAMBDA {
        const Real decay = rank < lines.ny % lines.ranks ? over_fewer * factors.ratio : over_fewer;
        return fused(decay, carry, cell.load(sums, rank * stride + direction * n));
      };
      Real top = 0.0, bottom = 0.0;
      for (Index rank = 0; rank < lines.ranks; ++rank) {
        top = across(rank, top, 0);
        bottom = across(lines.ranks - 1 - rank, bottom, 1);
      }
      // Beyond a side lie endless copies of the domain, or of it and its mirror image.
      const Real whole = power(factors.ratio, lines.ny);
      Real below = lines.periodic ? top / (1.0 - whole)
                                  : fused(whole, top, bottom) / fused(-whole, whole, 1.0);
      Real above = lines.periodic ? bottom / (1.0 - whole) : fused(whole, below, top);
      for (Index rank = 0; rank < lines.rank; ++rank)
        below = across(rank, below, 0);
      for (Index rank = lines.ranks - 1; rank > lines.rank; --rank)
        above = across(rank, above, 1);
      cell.store(work, below);
      cell.store(work + n,
                 factors.per_root * fused(factors.ratio, across(lines.rank, below, 0), above));
      cell.store(work + 3 * n, factors.scale);
    });
    own.scan<true, false>(modes, n, work, work + 2 * n, nullptr);
    own.scan<true, true>(modes + (lines.rows - 1) * n, -n, work + n, work + 2 * n, work + 3 * n);
  });
}
