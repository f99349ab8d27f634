// The transform solver's tridiagonal systems along y, one for each column of modes.
//
// A column is equivalent to a ladder of resistors: each row has a shunt and a source, and half of
// its resistance lies towards each face. A piece of PIECE rows acts on its two end faces as a
// `Link`, and links merge into longer ones. So the pieces are solved in parallel, and only their
// joints in sequence. No step subtracts conductances, so a nearly singular column keeps its digits.
//
// `row_coefficients` gives each row's weight, the resistances to its low and high faces, and the
// weight of its coupling along x. It is padded with zeros to a whole piece. `joints` has five rows
// of `columns` entries for each piece.

#define SINGLE_REALS 0 // the elimination needs doubles, whatever the fields hold

#include "loops.cuh"

constexpr int PIECE = 16; // rows

struct Link {
  Real conductance, low_shunt, high_shunt, low_source, high_source;
};

// The values on a piece's end faces, minus a `level` that is subtracted from the whole column.
struct Ends {
  Real low, high, level;
};

// The coefficients that give a joint's value from the first joint's and the next one's.
struct Joint {
  Real source, shunt, of_first, of_next;
};

template <class T>
INLINE T load_slot(const Lines &lines, const Cell &cell, const double *joints, Index piece) {
  T value;
  UNROLL
  for (int n = 0; n < int(sizeof(T) / sizeof(Real)); ++n)
    reinterpret_cast<Real *>(&value)[n] = cell.load(joints, (5 * piece + n) * lines.columns);
  return value;
}

template <class T>
INLINE void store_slot(const Lines &lines, const Cell &cell, double *joints, Index piece, T value) {
  UNROLL
  for (int n = 0; n < int(sizeof(T) / sizeof(Real)); ++n)
    cell.store(joints + (5 * piece + n) * lines.columns, reinterpret_cast<Real *>(&value)[n]);
}

// A piece's two homogeneous solutions, each with zero value and unit current at one end. They make
// up its Green's function, and need no division.
struct Piece {
  Real shunt[PIECE], source[PIECE], from_low[PIECE], from_high[PIECE], conductance;

  INLINE Piece(const Lines &lines, const Cell &cell, Index piece, const double *eigenvalues,
               const double *row_coefficients, const Number *modes) {
    const Index first = piece * PIECE;
    const double *row = row_coefficients + 4 * first;
    const Real stiffness = lines.k * maximum(cell.load(eigenvalues), 0.0);
    UNROLL
    for (int n = 0; n < PIECE; ++n) {
      shunt[n] = mul_add(stiffness, row[4 * n + 3], row[4 * n]);
      source[n] = first + n < lines.rows ? cell.load(modes, (first + n) * lines.columns) : 0.0;
    }
    const auto gap = [&](int n) LAMBDA { // the resistance below row n
      return lines.half_resistance *
             ((n > 0 ? row[4 * n - 2] : 0.0) + (n < PIECE ? row[4 * n + 1] : 0.0));
    };
    Real up = 0.0, down = 0.0, up_current = 1.0, down_current = 1.0;
    UNROLL
    for (int n = 0, m = PIECE - 1; n < PIECE; ++n, --m) {
      from_low[n] = up = mul_add(gap(n), up_current, up);
      from_high[m] = down = mul_add(gap(m + 1), down_current, down);
      up_current = mul_add(shunt[n], up, up_current);
      down_current = mul_add(shunt[m], down, down_current);
    }
    conductance = 1.0 / mul_add(gap(PIECE), up_current, up);
  }

  INLINE Real weighted_sum(const Real (&weights)[PIECE], const Real (&values)[PIECE]) const {
    Real sum = 0.0;
    UNROLL
    for (int n = 0; n < PIECE; ++n)
      sum = mul_add(weights[n], values[n], sum);
    return conductance * sum;
  }
};

KERNEL(pieces, lines)
link_pieces(Lines lines, const double *eigenvalues, const double *row_coefficients,
            const Number *modes, double *joints) {
  for_table(lines.columns, lines.pieces, PIECE, [=](const Cell &cell, Index piece) LAMBDA {
    const Piece p(lines, cell, piece, eigenvalues, row_coefficients, modes);
    store_slot(lines, cell, joints, piece,
               Link{p.conductance, p.weighted_sum(p.from_high, p.shunt),
                    p.weighted_sum(p.from_low, p.shunt), p.weighted_sum(p.from_high, p.source),
                    p.weighted_sum(p.from_low, p.source)});
  });
}

// Solves for a whole column's end values. If no Dirichlet condition fixes the row means, they are
// measured from the top, because their level can be a rounding error far larger than their
// variation.
INLINE Ends ends_of(const Lines &lines, const Link &all, Real eigenvalue) {
  const Real per_low = 1.0 / (all.conductance + all.low_shunt);
  const Real passed = lines.periodic          ? 1.0
                      : lines.south_dirichlet ? 0.0
                                              : all.conductance * per_low;
  const Real shunt =
      all.high_shunt + (lines.south_dirichlet ? all.conductance : passed * all.low_shunt);
  const Real top =
      lines.north_dirichlet ? 0.0 : mul_add(passed, all.low_source, all.high_source) / shunt;
  const Real level = lines.south_dirichlet ? 0.0 : if_above(absolute(eigenvalue), 0.0, 0.0, top);
  const Real high = top - level;
  const Real low = mul_add(all.conductance, high, all.low_source - level * all.low_shunt) * per_low;
  return {lines.periodic ? high : lines.south_dirichlet ? 0.0 : low, high, level};
}

// With `merging`, turns the links into Joints, and the first slot into the link of the whole
// column. With `spreading`, reads that link's Ends from the first slot, and gives each piece its
// own Ends. With both, the boundary conditions supply the column's Ends.
KERNEL(columns, lines)
solve_joints(Lines lines, Index merging, Index spreading, const double *eigenvalues,
             double *joints) {
  for_table(lines.columns, 1, lines.pieces, [=](const Cell &cell, Index) LAMBDA {
    Link all = load_slot<Link>(lines, cell, joints, 0);
    for (Index piece = 1; merging && piece < lines.pieces; ++piece) {
      const Link next = load_slot<Link>(lines, cell, joints, piece);
      const Real shunt = all.high_shunt + next.low_shunt,
                 source = all.high_source + next.low_source;
      const Real per_sum = 1.0 / (shunt + (all.conductance + next.conductance));
      const Real down = all.conductance * per_sum, up = next.conductance * per_sum;
      store_slot(lines, cell, joints, piece, Joint{source * per_sum, shunt * per_sum, down, up});
      all = {all.conductance * up, mul_add(down, shunt, all.low_shunt),
             mul_add(up, shunt, next.high_shunt), mul_add(down, source, all.low_source),
             mul_add(up, source, next.high_source)};
    }
    if (!spreading)
      return store_slot(lines, cell, joints, 0, all);
    Ends ends = load_slot<Ends>(lines, cell, joints, 0);
    if (merging)
      ends = ends_of(lines, all, cell.load(eigenvalues));
    for (Index piece = lines.pieces - 1; piece > 0; --piece) {
      const Joint joint = load_slot<Joint>(lines, cell, joints, piece);
      const Real value =
          mul_add(joint.of_next, ends.high,
                  mul_add(joint.of_first, ends.low, joint.source - ends.level * joint.shunt));
      store_slot(lines, cell, joints, piece, Ends{value, ends.high, ends.level});
      ends.high = value;
    }
    store_slot(lines, cell, joints, 0, ends);
  });
}

KERNEL(pieces, lines)
solve_pieces(Lines lines, const double *eigenvalues, const double *row_coefficients,
             const double *joints, Number *modes) {
  for_table(lines.columns, lines.pieces, PIECE, [=](const Cell &cell, Index piece) LAMBDA {
    Piece p(lines, cell, piece, eigenvalues, row_coefficients, modes);
    const Ends ends = load_slot<Ends>(lines, cell, joints, piece);
    const Real scale = lines.scale * p.conductance;
    Real below = ends.low, above = ends.high, of_below[PIECE];
    UNROLL
    for (int n = 0; n < PIECE; ++n) {
      p.source[n] = mul_add(-ends.level, p.shunt[n], p.source[n]);
      below = mul_add(p.from_low[n], p.source[n], below);
      of_below[n] = p.from_high[n] * below;
    }
    UNROLL
    for (int n = PIECE - 1; n >= 0; --n) {
      if (piece * PIECE + n < lines.rows)
        cell.store(modes + (piece * PIECE + n) * lines.columns,
                   scale * mul_add(p.from_low[n], above, of_below[n]));
      above = mul_add(p.from_high[n], p.source[n], above);
    }
  });
}

// Reduces to the weighted sum of the row means, which are column 0.
KERNEL(rows, lines)
weigh_row_means(Lines lines, const double *row_coefficients, const Number *modes, double *sum) {
  reduce_points<Total, 1>(lines.rows, 1, sum, [=](Index j, Index) LAMBDA {
    return Values<1>{{row_coefficients[4 * j] * modes[j * lines.columns]}};
  });
}

// Shifts the row means so that their weighted mean is `mean`.
KERNEL(rows, lines)
centre_row_means(Lines lines, double per_weight, double mean, const double *sum, Number *modes) {
  for_points(lines.rows, 1, [=](Index j, Index) LAMBDA {
    modes[j * lines.columns] += mean - per_weight * sum[0];
  });
}
