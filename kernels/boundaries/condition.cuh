// The base of all boundary conditions.

#pragma once

#include "boundaries/ghost.cuh"

// What a boundary condition gives each field. This one is periodic, or gives no gradient at all.
// Each kind derives from it, and replaces what it does otherwise.
struct Condition {
  // Whether the ghosts are the cells' mirror images, with the normal velocity reversed.
  static constexpr bool MIRRORS = false;

  // The low-Mach regime's pressure has a Dirichlet condition, with the value outside; or a Neumann
  // condition that gives the face the normal velocity outside; or else no gradient.
  static constexpr bool FIXES_PRESSURE = false, GIVES_VELOCITY = false;

  // The ghost state for the compressible regime's sweeps, which is conserved. The number is the
  // face's lagging outward velocity.
  INLINE void fill_for_sweeps(const Grid &grid, const Gas &, const Ghost &ghost, double,
                              Number *state) const {
    store_image(grid, ghost, state, 1.0);
  }

  // The ghost state for all else. An explicit scheme, whose state is conserved, lets its upwinding
  // choose from it. An implicit one needs the right mean on the face itself.
  INLINE void fill_state(const Grid &grid, const Gas &, const Ghost &ghost, Number *state,
                         bool) const {
    store_image(grid, ghost, state, 1.0);
  }

  // Whether the ghosts have the tracers of the gas outside, given whether any gas enters.
  INLINE bool gives_tracers(const Ghost &, bool) const { return false; }
};
