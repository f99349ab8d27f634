// The background: the atmosphere in balance that a flow is measured from.
//
// Pressure is measured from p0 b(y), and P from b^(1 / gamma). That weighs cells and faces as a
// volume and an area would. A `pressure` plane holds the departure of P times b^(1 - 1 / gamma), as
// the Exner function's is: a uniform one then pushes nothing.

#pragma once

#include "extremes.cuh"

// One row of the background, as gpueuler/background.py lays it out.
struct Layer {
  double excess, per_level; // b - 1 and 1 / b
  double volume, per_volume, exner, per_exner;
  double area;        // of the face below
  double chi;         // rho / P, over p0
  double per_density; // which makes the background's density uniform
  double height;
};

// Unless it is LAYERED every weight is 1, and costs nothing.
template <bool LAYERED> struct Background {
  const double *layers;

  INLINE Layer at(Index row) const {
    return LAYERED ? reinterpret_cast<const Layer *>(layers)[GHOSTS + row]
                   : Layer{0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0, 0.0};
  }

  // The q that a uniform background would leave.
  INLINE Real departure(Real q, double p0, Index row) const {
    return LAYERED ? at(row).per_level * (q - p0 * at(row).excess) : q;
  }

  // A primitive state's P, over the background's, less 1.
  INLINE Real excess(const Grid &grid, const Isentrope &isentrope, const Cell &cell,
                     const Number *state) const {
    return isentrope.excess(departure(cell.load(state + 3 * grid.plane), isentrope.p0, cell.row));
  }

  INLINE Values<EXTREMES> extremes(const Gas &gas, const State &a, Index row) const {
    Values<EXTREMES> all = extremes_of(gas, a);
    if (LAYERED) {
      const Real rho = at(row).per_density * a.rho, q = departure(a.q, gas.p0, row);
      all.of[1] = rho, all.of[2] = -rho, all.of[7] = q, all.of[8] = -q;
    }
    return all;
  }
};
