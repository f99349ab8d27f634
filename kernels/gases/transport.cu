// The transport of several gases by a sweep's mass flux, in either regime.
//
// The partial densities are limited, and not the mass fractions. The gas with the most moles takes
// whatever makes the number of moles follow its own limited value. Gases at one temperature and
// pressure then keep them. With three gases or more, the limited partial densities do not add up to
// the limited density, and a low-Mach sweep adds that `mismatch` to its own correction.

#include "gases/mixture.cuh"
#include "loops.cuh"
#include "terms/tracers.cuh"

// A mass fraction may fall this far below zero, so that the rounding of an absent gas does not
// switch off the corrections of the others.
constexpr double ROUNDING = SINGLE_REALS ? 4e-6 : 1e-13;

// A compressible sweep's Courant number is only estimated here. So a face's value departs from its
// upwind cell's by at most this many times the difference behind it, which is safe up to 1 / (1 +
// this).
constexpr double MAX_STEEPNESS = 4.0;

// Returns a field's three cells on each side of the low face.
INLINE Values<6> around_face(const Cell &cell, const Axis &axis, const Number *field) {
  Values<6> all;
  UNROLL
  for (int n = 0; n < 6; ++n)
    all.of[n] = cell.load(field, (n - 3) * axis.stride);
  return all;
}

// Limits the gases on the low face of a cell. The flow crosses it with this Courant number, and in
// the direction of `way`. `changes` receives each mass fraction on the face, less the upwind
// cell's. Returns the mass that crosses, per unit of the upwind cell's carrier.
INLINE Real limit_face(const Grid &grid, const Gases &gases, const AnyApertures &apertures,
                       const Cell &cell, const Axis &axis, Real way, Real courant,
                       double max_steepness, const Values<6> &rho, const Number *fractions,
                       Number *mismatch, Number *changes) {
  const auto beside = [&](const Number *field) LAMBDA { return around_face(cell, axis, field); };
  const auto upwind = [&](const Values<6> &a)
                          LAMBDA { return if_above(way, 0.0, a.of[2], a.of[3]); };
  const auto limited = [&](auto value) LAMBDA {
    const auto jump = [&](int n) LAMBDA { return value(3 + n) - value(2 + n); };
    const auto if_open = [&](int n, Real yes, Real no)
                             LAMBDA { return apertures.if_open(cell, axis.number, n, yes, no); };
    const Crossing crossing(
        way, courant, [&](int n) LAMBDA { return jump_within_walls(n, false, jump, if_open); });
    const Real bound = (max_steepness * courant) * absolute(crossing.behind);
    return max_steepness > 0.0 ? clamped(crossing.monotone(), -bound, bound) : crossing.monotone();
  };
  const auto of_part = [&](const Values<6> &fraction) LAMBDA {
    return limited([&](int n) LAMBDA { return rho.of[n] * fraction.of[n]; });
  };
  const Real plain = limited([&](int n) LAMBDA { return rho.of[n]; });
  const Real first_order = if_above(way, 0.0, courant, -courant) * upwind(rho);
  const auto change = [&](Real own, Real total, const Values<6> &fraction) LAMBDA {
    const Real mass = first_order + total;
    return if_above(absolute(mass), TINY_REAL, mul_add(-upwind(fraction), total, own) / mass, 0.0);
  };
  if (!mismatch) { // two gases at one temperature are linear functions of each other
    const Values<6> fraction = beside(fractions);
    const Real own = upwind(fraction);
    cell.store(changes, clamped(change(of_part(fraction), plain, fraction), minimum(-own, 0.0),
                                maximum(1.0 - own, 0.0)));
    return first_order + plain;
  }

  Values<6> first, constant;
  UNROLL
  for (int n = 0; n < 6; ++n)
    first.of[n] = 1.0, constant.of[n] = gases.of(0).constant;
  Real total = 0.0, moles = 0.0, most_moles = -1.0, commonest = 0.0, its_constant = 1.0,
       its_own = 0.0;
  const auto add = [&](int gas, const Values<6> &fraction) LAMBDA {
    const double own_constant = gases.of(gas).constant;
    const Real own = of_part(fraction), own_moles = own_constant * upwind(fraction);
    total = total + own, moles = mul_add(own_constant, own, moles);
    commonest = if_above(own_moles, most_moles, double(gas), commonest);
    its_constant = if_above(own_moles, most_moles, own_constant, its_constant);
    its_own = if_above(own_moles, most_moles, own, its_own);
    most_moles = maximum(own_moles, most_moles);
    return own;
  };
  for (int gas = 1; gas < gases.count(); ++gas) {
    const Values<6> fraction = beside(fractions + (gas - 1) * grid.field_size);
    const double excess = gases.of(gas).constant - gases.of(0).constant;
    UNROLL
    for (int n = 0; n < 6; ++n)
      first.of[n] = first.of[n] - fraction.of[n],
      constant.of[n] = mul_add(excess, fraction.of[n], constant.of[n]);
    cell.store(changes + (gas - 1) * grid.field_size, add(gas, fraction));
  }
  add(0, first);
  const Real lacking = (of_part(constant) - moles) / its_constant;
  // That gas may not leave in a negative amount, or beyond what the cell holds. All the corrections
  // are reduced together until it does not.
  const Real held = upwind(rho) * most_moles / its_constant, extra = its_own + lacking;
  const Real room = held * if_above(if_above(way, 0.0, extra, -extra), 0.0, 1.0 - courant, courant);
  const Real factor = if_above(absolute(extra), room, room / absolute(extra), 1.0);
  total = factor * (total + lacking);
  for (int gas = 1; gas < gases.count(); ++gas) {
    const Index at = (gas - 1) * grid.field_size;
    const Real own =
        cell.load(changes + at) + if_above(absolute(commonest - double(gas)), 0.5, 0.0, lacking);
    cell.store(changes + at, change(factor * own, total, beside(fractions + at)));
  }
  cell.store(mismatch, total - plain);
  return first_order + total;
}

// Limits the gases before a compressible sweep of the conserved `state`, whose momentum along the
// sweep is `momentum`. `faces` has the rows of GasFace.
KERNEL(faces, grid)
limit_swept_gases(Grid grid, Table gases, Index along_y, double dt, const Number *density,
                  const Number *momentum, const Number *fractions, Number *faces,
                  Optional<Number *> mismatch, Number *changes) {
  const Axis axis = axis_of(grid, along_y);
  const AnyApertures none(grid, nullptr, false);
  Grid wider = grid;
  wider.nx += !along_y, wider.ny += along_y;
  for_cells(wider, [=](const Cell &cell) LAMBDA {
    const Real low = square_root(absolute(cell.load(density, -axis.stride))),
               high = square_root(absolute(cell.load(density)));
    const Real u = (cell.load(momentum, -axis.stride) * high + cell.load(momentum) * low) /
                   ((low * high) * (low + high)); // Roe's mean
    const Real per_width = if_above(u, 0.0, axis.per_width(cell, -1), axis.per_width(cell));
    // Sound can move the gas on the face by this much more.
    const Real jump =
        cell.load(momentum) / (high * high) - cell.load(momentum, -axis.stride) / (low * low);
    const Real courant = minimum(dt * per_width * (absolute(u) + absolute(jump)), 1.0);
    // The sweep moves moles, so only the mass of a mole counts here, and not the true density.
    Values<6> molar_mass;
    UNROLL
    for (int n = 0; n < 6; ++n)
      molar_mass.of[n] =
          reciprocal(Gases{gases}.in_cell(grid, axis.shifted(cell, n - 3), fractions).constant);
    limit_face(grid, {gases}, none, cell, axis, u, courant, MAX_STEEPNESS, molar_mass, fractions,
               mismatch, changes);
    const auto upwind = [&](int n) LAMBDA {
      const Number *own = fractions + n * grid.field_size;
      return if_above(u, 0.0, cell.load(own, -axis.stride), cell.load(own));
    };
    const auto on_face = Gases{gases}.mixed<Real>(
        [&](int n) LAMBDA { return upwind(n) + cell.load(changes + n * grid.field_size); });
    const Real face_mass = reciprocal(on_face.constant),
               upwind_mass = if_above(u, 0.0, molar_mass.of[2], molar_mass.of[3]);
    cell.store(faces + FACE_MOLAR_MASS * grid.field_size, if_above(u, 0.0, face_mass, -face_mass));
    cell.store(faces + FACE_GAMMA_CHANGE * grid.field_size,
               on_face.c_v * face_mass - Gases{gases}.mixed<Real>(upwind).c_v * upwind_mass);
  });
}

// Limits the gases before a low-Mach sweep, and stores its mass flux. `flow` is the flux of P.
KERNEL(faces, grid)
limit_advected_gases(Grid grid, Table gases, Optional<const Number *> cut_cells, Index along_y,
                     double dt, const Number *flow, const Number *rho_theta, const Number *chi,
                     const Number *fractions, Number *mass, Optional<Number *> mismatch,
                     Number *changes) {
  const Axis axis = axis_of(grid, along_y);
  const AnyApertures apertures(grid, cut_cells, bool(cut_cells));
  for_cells(with_last_faces(grid), [=](const Cell &cell) LAMBDA {
    const Real flux = cell.load(flow);
    const Real full = ((1.0 / dt) * axis.upwind_depth(cell, 0, flux)) *
                      if_above(flux, 0.0, cell.load(rho_theta, -axis.stride), cell.load(rho_theta));
    const Real courant = minimum(absolute(flux) / full, 1.0);
    cell.store(mass, full * limit_face(grid, {gases}, apertures, cell, axis, flux, courant, 0.0,
                                       around_face(cell, axis, chi), fractions, mismatch, changes));
  });
}

// Moves the gases with the `mass` flux. The density before the sweep is `density`, times
// `rho_theta` if that is given. One factor scales all the `changes` of a face, so that no gas
// becomes negative and their sum stays 1. Any `fluxes` receive those of the low faces.
KERNEL(cells, grid)
advect_gases(Grid grid, Table gases, Index along_y, double dt, const Number *mass,
             const Number *density, Optional<const Number *> rho_theta, const Number *directions,
             const Number *changes, const Number *fractions, Optional<Number *> fluxes,
             Number *result) {
  const Axis axis = axis_of(grid, along_y);
  const int added = Gases{gases}.count() - 1;
  const double slack = added > 1 ? ROUNDING : 0.0;
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const PassingGas gas(axis, cell, dt, mass, density, bool(rho_theta), rho_theta);
    const auto upwind = [&](int number, int face) LAMBDA {
      return gas.upwind(face, [&](int n) LAMBDA {
        return cell.load(fractions + number * grid.field_size, n * axis.stride);
      });
    };
    const auto change = [&](int number, int face) LAMBDA {
      return cell.load(changes + number * grid.field_size, face * axis.stride);
    };
    Real factors[2];
    UNROLL
    for (int face = 0; face < 2; ++face) {
      const Real leaving = absolute(gas.moved[face]),
                 staying = maximum(gas.upwind_mass[face] - leaving, 0.0);
      Real factor = 1.0, first = 1.0, of_first = 0.0;
      const auto keep_positive = [&](Real fraction, Real own) LAMBDA {
        const Real room =
            maximum(fraction + slack, 0.01 * slack) * if_above(own, 0.0, staying, leaving);
        const Real needed = absolute(own) * leaving;
        if (any_above(needed, room))
          factor = if_above(needed, room, minimum(factor, room / needed), factor);
      };
      for (int number = 0; number < added; ++number) {
        keep_positive(upwind(number, face), change(number, face));
        first = first - upwind(number, face), of_first = of_first - change(number, face);
      }
      keep_positive(first, of_first);
      const Real direction = cell.load(directions, face * axis.stride);
      factors[face] =
          if_above(if_above(gas.moved[face], 0.0, direction, -direction), 0.0, factor, 0.0);
    }
    const Real per_rho = reciprocal(gas.next_rho());
    for (int number = 0; number < added; ++number) {
      const Index at = number * grid.field_size;
      const Real own = cell.load(fractions + at);
      const auto on_face = [&](int face) LAMBDA {
        return mul_add(factors[face], change(number, face), upwind(number, face));
      };
      const Real gain = gas.moved[0] * (on_face(0) - own) - gas.moved[1] * (on_face(1) - own);
      cell.store(result + at, mul_add(per_rho, gain, own));
      if (fluxes)
        cell.store(fluxes + at, cell.load(mass) * on_face(0));
    }
  });
}
