// Roe's scheme for several gases. G = 1 / (gamma - 1) obeys G_t + u G_x = 0, as a fifth wave that
// adds p dG to the jump of the energy. That keeps the pressure and the velocity uniform at an
// interface (Abgrall, J. Comput. Phys. 125, 1996; Shyue, J. Comput. Phys. 142, 1998).
//
// The entropy wave carries the moles, N = rho R, instead of the mass. The mass flux is the flux of
// N divided by R on the face. In one gas that is Roe's own mass flux. Gases at one temperature and
// pressure have a uniform N, and so keep that temperature however they are strained. For the same
// reason G moves with the contact's own velocity, and not with Roe's mean.

#pragma once

#include "compressible/well_balanced.cuh"
#include "gases/mixture.cuh"

template <class T> struct WithGamma : T {
  Real per_gamma1;
};

template <class T> struct WithGases : WithGamma<T> {
  Real constant; // R
};

// The gases before a sweep. `faces` has the rows of GasFace.
struct GasFields {
  Gases gases;
  Index field_size;
  const Number *fractions, *faces, *per_gamma1;

  INLINE Real constant(const Cell &cell) const {
    return gases.mixed<Real>([&](int n) LAMBDA { return cell.load(fractions + n * field_size); })
        .constant;
  }
};

template <bool ALONG_Y, bool SECOND> struct MixtureRoe {
  using Local = WellBalancedRoe<ALONG_Y, SECOND, LocalGas>;
  WellBalancedRoe<ALONG_Y, SECOND> plain;
  GasFields medium;

  using Stored = WithGamma<State>;
  using Point = WithGases<typename Local::Point>;
  using Jumps = typename Local::Jumps;
  // A GPU has few registers for this, so `flux` reads the two cells' gases again.
  struct Face : Local::Face {
    Real weight, p, rho; // Roe's weight of the high cell, and two means
    Real u_sum;
    Real of_constant,
        of_per_gamma1; // what their jumps add to the central fluxes of N and of energy
  };
  struct Flux : Local::Flux {
    Real into_low, into_high; // twice the fluctuations of G, which go to the face's two cells
  };

  INLINE Local local(Real per_gamma1) const {
    return {{LocalGas(plain.gas, per_gamma1), plain.axis, plain.dt, plain.use_fallback},
            plain.gravity};
  }

  INLINE Pair<Point, Stored> point(WithGases<BalancedCell> input, const Cell &at) const {
    input.cell.conserved = with_true_energy(plain.gas, input.per_gamma1, input.cell.conserved);
    const auto [own, kept] = local(input.per_gamma1).point(input, at);
    return {{{own, input.per_gamma1}, input.constant}, {kept, input.per_gamma1}};
  }

  INLINE Pair<Jumps, Face> face(Point low, Point high, const Cell &at) const {
    const Real weight = high.root_rho * reciprocal(low.root_rho + high.root_rho);
    const Real jump = high.per_gamma1 - low.per_gamma1,
               mean = mul_add(weight, jump, low.per_gamma1);
    const Local own = local(mean);
    // Roe's mean is that of the enthalpy, which is G c^2.
    low.sound2 = low.sound2 * (low.per_gamma1 * own.gas.stored_gamma1);
    high.sound2 = high.sound2 * (high.per_gamma1 * own.gas.stored_gamma1);
    auto [jumps, data] = own.face(low, high, at);
    jumps.slow_shock = if_above(absolute(jump) + absolute(high.constant - low.constant), 0.0,
                                maximum(jumps.slow_shock, 0.0), jumps.slow_shock);
    // With the opposite weights for p, the jump of G p is exactly G dp + p dG.
    const Real q = mul_add(weight, low.primitive.q - high.primitive.q, high.primitive.q);
    const Real rise = high.constant - low.constant, constant = mul_add(weight, rise, low.constant);
    jumps.entropy = mul_add(constant, jumps.entropy, (low.root_rho * high.root_rho) * rise);
    const auto covariance = [&](Real a, Real b) LAMBDA { return mul_add(-weight, a + b, b); };
    const State &a = low.primitive, &b = high.primitive;
    const double p0 = plain.gas.p0;
    return {jumps,
            {data, weight, p0 + q, low.root_rho * high.root_rho, a.u + b.u,
             rise * covariance(low.mass_flux, high.mass_flux),
             jump * covariance(a.u * (p0 + a.q), b.u * (p0 + b.q))}};
  }

  template <class Around> INLINE Flux flux(const Face &face, Around jumps, const Cell &at) const {
    const Cell low = plain.axis.shifted(at, -1);
    const Real low_per_gamma1 = low.load(medium.per_gamma1),
               jump = at.load(medium.per_gamma1) - low_per_gamma1;
    const Real per_gamma1 = mul_add(face.weight, jump, low_per_gamma1);
    Real of_moles = 0.0;
    auto own = local(per_gamma1).flux(face, jumps, at, [&](auto advected) LAMBDA {
      of_moles = advected(&Jumps::entropy,
                          [](const Crossing &own) LAMBDA { return own.monotonicity_preserving(); });
      return Real(0.0);
    });
    // Twice the velocity of the contact, as the acoustic waves leave it.
    const Real speed = face.u_sum + (own.doubled.rho - face.mean_flux.rho) / face.rho;

    const Real low_constant = medium.constant(low), high_constant = medium.constant(at);
    const Real constant = mul_add(face.weight, high_constant - low_constant, low_constant);
    const Real moles = mul_add(constant, own.doubled.rho, face.of_constant - of_moles);
    const Real limited = at.load(medium.faces + FACE_MOLAR_MASS * medium.field_size);
    const Real molar_mass =
        if_above(if_above(moles, 0.0, limited, -limited), 0.0, absolute(limited),
                 reciprocal(if_above(moles, 0.0, low_constant, high_constant)));
    const Real kinetic = (0.5 * plain.gas.mach2) * mul_add(face.u, face.u, face.v * face.v);
    own.doubled = mul_add(moles * molar_mass - own.doubled.rho, State{1.0, face.u, face.v, kinetic},
                          own.doubled);

    if (!any_above(absolute(jump) + absolute(high_constant - low_constant), 0.0))
      return {own, 0.0, 0.0};
    const Real width = if_above(speed, 0.0, plain.axis.width(at, -1), plain.axis.width(at));
    const Real pace = (2.0 / plain.dt) * width;
    // G changes towards the face as the composition does, as far as it stays within its bounds.
    const Real courant = minimum(absolute(speed) / pace, 1.0),
               way = if_above(speed, 0.0, 1.0, -1.0);
    const Real upwind = low_per_gamma1 + if_above(speed, 0.0, 0.0, jump);
    const Real above = medium.gases.bounded(HUGE_REAL) - upwind,
               below = medium.gases.bounded(0.0) - upwind;
    const Real change = if_above(
        way * limited, 0.0, at.load(medium.faces + FACE_GAMMA_CHANGE * medium.field_size), 0.0);
    const Real moved = clamped(courant * change, maximum(courant * below, (courant - 1.0) * above),
                               minimum(courant * above, (courant - 1.0) * below));
    Real into_low = mul_add(way * pace, moved, minimum(speed, 0.0) * jump),
         into_high = mul_add(speed, jump, -into_low);
    Real energy =
        mul_add(face.p, mul_add(speed, low_per_gamma1 - per_gamma1, into_low), -face.of_per_gamma1);
    // The acoustic waves carry the G of the opposite weights, and not Roe's mean.
    energy = mul_add(face.p * (mul_add(-2.0, face.weight, 1.0) * jump), face.u_sum - speed, energy);
    if (plain.use_fallback) { // the Rusanov flux, which keeps the pressure positive
      const Real central = face.u * jump, upwinding = face.safe_speed * jump;
      into_low = if_above(face.safe_speed, 0.0, central - upwinding, into_low);
      into_high = if_above(face.safe_speed, 0.0, central + upwinding, into_high);
      energy = if_above(face.safe_speed, 0.0, -face.p * upwinding, energy);
    }
    own.doubled.q = own.doubled.q + energy;
    return {own, into_low, into_high};
  }

  INLINE WithGamma<SweptCell> update(const Stored &kept, const Flux &low, const Flux &high,
                                     const Cell &at) const {
    const Axis &axis = plain.axis;
    const Real per_gamma1 = medium.gases.bounded(
        mul_add((-0.5 * plain.dt) * axis.per_volume(at),
                axis.outflow(at, -low.into_high, high.into_low), kept.per_gamma1));
    const Real gain = per_gamma1 - kept.per_gamma1;
    // The update's geometric source reads the old and the new pressure, both with the new G. So the
    // old state is given its pressure at that G, and the energy that this took is then returned.
    State start = kept;
    const Real lent = gain * to_primitive(LocalGas(plain.gas, kept.per_gamma1), start).q;
    start.q = start.q + lent;
    const Real owed = mul_add(gain, plain.gas.p0, lent);
    SweptCell next = local(per_gamma1).update(start, low, high, at, -owed);
    next.conserved = with_stored_energy(plain.gas, per_gamma1, next.conserved);
    return {next, per_gamma1};
  }
};

// What a sweep needs to know of several gases.
struct SeveralGases : GasFields {
  static constexpr bool IS_LARGE = true;
  Number *next_per_gamma1;

  template <bool ALONG_Y, bool SECOND>
  INLINE MixtureRoe<ALONG_Y, SECOND> scheme(const WellBalancedRoe<ALONG_Y, SECOND> &plain) const {
    return {plain, *this};
  }

  INLINE WithGases<BalancedCell> load(const BalancedCell &plain, const Cell &cell) const {
    return {{plain, cell.load(per_gamma1)}, constant(cell)};
  }

  INLINE SweptCell store(const WithGamma<SweptCell> &next, const Cell &cell) const {
    cell.store(next_per_gamma1, next.per_gamma1);
    return next;
  }
};
