// The base of all boundary conditions.

#pragma once

#include "boundaries/ghost.cuh"

// The ghost values that a boundary condition gives each field. This base is periodic, or has a zero
// gradient. Each type of boundary derives from it, and overrides what differs.
struct Condition {
  // Whether the ghosts are the cells' mirror images, with the normal velocity reversed.
  static constexpr bool MIRRORS = false;

  // The condition on the low-Mach pressure. FIXES_PRESSURE is a Dirichlet condition with the
  // outside value. GIVES_VELOCITY is the Neumann condition that gives the face the outside normal
  // velocity. With neither, the gradient is zero.
  static constexpr bool FIXES_PRESSURE = false, GIVES_VELOCITY = false;

  // Stores the conserved ghost state for the compressible regime's sweeps. The unnamed number is
  // the face's relaxed outward velocity.
  INLINE void fill_for_sweeps(const Grid &grid, const Gas &, const Ghost &ghost, double,
                              Number *state) const {
    store_image(grid, ghost, state, 1.0);
  }

  // Stores the ghost state for all other schemes. An explicit scheme has a conserved state, and its
  // upwinding selects the incoming waves. An implicit scheme needs the right mean on the face
  // itself.
  INLINE void fill_state(const Grid &grid, const Gas &, const Ghost &ghost, Number *state,
                         bool) const {
    store_image(grid, ghost, state, 1.0);
  }

  // Returns whether the ghost cells take the outside tracers, given whether gas enters.
  INLINE bool gives_tracers(const Ghost &, bool) const { return false; }
};
