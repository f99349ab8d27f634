// The background: the hydrostatic reference state, whose pressure is p0 b(y).
//
// The pressure is measured from p0 b, and P = rho theta from b^(1 / gamma). The background
// therefore weights cells and faces as a volume and an area would. A `pressure` field holds the
// relative perturbation of P times b^(1 - 1 / gamma). That is proportional to the perturbation of
// the Exner function, so a uniform value exerts no force.

#pragma once

#include "extremes.cuh"

// One row of the background, as gpueuler/background.py lays it out.
struct BackgroundRow {
  double perturbation, per_pressure; // b - 1 and 1 / b
  double rho_theta, per_rho_theta, exner, per_exner;
  double area;        // of the face below
  double chi;         // rho / (P p0)
  double per_density; // the factor that makes the background's density uniform
  double height;
};

// Looks up the background by row. Unless STRATIFIED is set, every weight is the constant 1.
template <bool STRATIFIED> struct Background {
  const double *background_rows;

  INLINE BackgroundRow at(Index row) const {
    return STRATIFIED ? reinterpret_cast<const BackgroundRow *>(background_rows)[GHOSTS + row]
                      : BackgroundRow{0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0, 0.0};
  }

  // Returns q = p - p0 with the stratification removed: (p - p0 b) / b.
  INLINE Real departure(Real q, double p0, Index row) const {
    return STRATIFIED ? at(row).per_pressure * (q - p0 * at(row).perturbation) : q;
  }

  // Returns P / P_background - 1 for a primitive state.
  INLINE Real perturbation(const Grid &grid, const Isentrope &isentrope, const Cell &cell,
                           const Number *state) const {
    return isentrope.perturbation(
        departure(cell.load(state + 3 * grid.field_size), isentrope.p0, cell.row));
  }

  INLINE Values<EXTREMES> extremes(const Gas &gas, const State &a, Index row) const {
    Values<EXTREMES> all = extremes_of(gas, a);
    if (STRATIFIED) {
      const Real rho = at(row).per_density * a.rho, q = departure(a.q, gas.p0, row);
      all.of[1] = rho, all.of[2] = -rho, all.of[7] = q, all.of[8] = -q;
    }
    return all;
  }
};
