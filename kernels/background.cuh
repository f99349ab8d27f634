// The background: the atmosphere in balance that a flow is measured from.
//
// Pressure is measured from p0 b(y), and P from b^(1 / gamma). That weighs cells and faces as a
// volume and an area would. A `pressure` plane holds the departure of P times b^(1 - 1 / gamma), as
// the Exner function's is: a uniform one then pushes nothing.

#pragma once

#include "extremes.cuh"

// One row of the background, as gpueuler/background.py lays it out.
struct BackgroundRow {
  double perturbation, per_pressure; // b - 1 and 1 / b
  double rho_theta, per_rho_theta, exner, per_exner;
  double area;        // of the face below
  double chi;         // rho / P, over p0
  double per_density; // which makes the background's density uniform
  double height;
};

// Unless it is LAYERED every weight is 1, and costs nothing.
template <bool STRATIFIED> struct Background {
  const double *background_rows;

  INLINE BackgroundRow at(Index row) const {
    return STRATIFIED ? reinterpret_cast<const BackgroundRow *>(background_rows)[GHOSTS + row]
                      : BackgroundRow{0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0, 0.0};
  }

  // The q that a uniform background would leave.
  INLINE Real departure(Real q, double p0, Index row) const {
    return STRATIFIED ? at(row).per_pressure * (q - p0 * at(row).perturbation) : q;
  }

  // A primitive state's P, over the background's, less 1.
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
