// A mixture of ideal gases: R = sum Y_k R_k, c_v = sum Y_k c_v,k, and 1 / (gamma - 1) = c_v / R.
// gpueuler/physics/mixture.py has the same law for the host.
//
// `fractions` holds the mass fraction Y_k of each gas but the first, which makes up the sum. The
// compressible regime also advects `per_gamma1` = 1 / (gamma - 1) as a field of its own (Abgrall,
// J. Comput. Phys. 125, 1996). A conserved state stores the energy that the first gas would have at
// the same pressure, so any kernel can read the pressure without knowing the composition.

#pragma once

#include "gas.cuh"

// What a compressible sweep needs of the limited gas on a face: 1 / R, with the sign of the flow
// that it holds for; and its 1 / (gamma - 1), less that of the upwind cell's composition.
enum GasFace { FACE_MOLAR_MASS, FACE_GAMMA_CHANGE, GAS_FACE_ROWS };

template <class T> struct Properties {
  T constant, c_v;

  INLINE T c_p() const { return c_v + constant; }
  INLINE T per_gamma1() const { return c_v / constant; }
};

// The table `gases`: their count, the bounds of 1 / (gamma - 1), and then R and c_v of each.
struct Gases {
  Table table;

  INLINE int count() const { return int(table[0]); }
  INLINE Real bounded(Real per_gamma1) const { return clamped(per_gamma1, table[1], table[2]); }
  INLINE Properties<double> of(int gas) const { return {table[3 + 2 * gas], table[4 + 2 * gas]}; }

  // fraction(n) is component n of `fractions`.
  template <class T, class Fraction> INLINE Properties<T> mixed(Fraction fraction) const {
    Properties<T> all{of(0).constant, of(0).c_v};
    for (int gas = 1; gas < count(); ++gas) {
      const T own = fraction(gas - 1);
      all.constant = all.constant + (of(gas).constant - of(0).constant) * own;
      all.c_v = all.c_v + (of(gas).c_v - of(0).c_v) * own;
    }
    return all;
  }

  template <class C>
  INLINE Properties<Real> in_cell(const Grid &grid, const C &cell, const Number *fractions) const {
    return mixed<Real>([&](int n) LAMBDA { return cell.load(fractions + n * grid.field_size); });
  }

  INLINE Properties<double> at(const Grid &grid, Index at, const Number *fractions) const {
    return mixed<double>([&](int n) LAMBDA { return fractions[at + n * grid.field_size]; });
  }
};

// The gas of one cell, in a state that holds the true energy less p0 / (gamma - 1).
struct LocalGas {
  Real gamma, per_gamma1, stored_gamma1, stored_per_gamma1;
  double p0, mach2, per_mach2;

  INLINE LocalGas(const Gas &gas, Real own)
      : per_gamma1(own), stored_gamma1(reciprocal(own)), stored_per_gamma1(own), p0(gas.p0),
        mach2(gas.mach2), per_mach2(gas.per_mach2) {
    gamma = 1.0 + stored_gamma1;
  }
};

// Returns the same Gas with another gamma. A stored state keeps its meaning.
INLINE Gas with_per_gamma1(Gas gas, double per_gamma1) {
  gas.per_gamma1 = per_gamma1, gas.gamma = 1.0 + 1.0 / per_gamma1;
  return gas;
}

// These convert a stored conserved state to that of its LocalGas, and back.
INLINE State with_true_energy(const Gas &gas, Real per_gamma1, State a) {
  a.q = mul_add(per_gamma1 - gas.stored_per_gamma1, to_primitive(gas, a).q, a.q);
  return a;
}

INLINE State with_stored_energy(const Gas &gas, Real per_gamma1, State a) {
  const Real q = to_primitive(LocalGas(gas, per_gamma1), a).q;
  a.q = mul_add(gas.stored_per_gamma1 - per_gamma1, q, a.q);
  return a;
}
