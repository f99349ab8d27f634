// The steady solver's ghost cells. Beyond a boundary that gas may cross, they hold the state on the
// face itself. That state meets the boundary's condition, and the outgoing characteristic of the
// preconditioned equations:  q - q_inside = -Z (u - u_inside),  where u points outwards.

#include "boundaries/kinds.cuh"
#include "steady/upwind.cuh"

constexpr double MAX_SUCTION = 0.8; // the most that a face's pressure may fall, over the cell's

struct BoundaryFace {
  const Gas &gas;
  const Ghost &ghost;
  State inside;
  Real impedance;          // Z
  Real incoming_impedance; // that of the incoming wave

  INLINE Real pressure_at(Real u) const {
    return inside.q + maximum(impedance * (inside.u - u), -MAX_SUCTION * (gas.p0 + inside.q));
  }

  // Returns the state on the face, with the entropy and the tangential velocity from upwind.
  INLINE State with_upwind(const State &outside, Real u, Real q) const {
    const State &upwind = scalar(u) > 0.0 ? inside : outside;
    const Real ratio = (q - upwind.q) / bulk_modulus(gas, gas.p0 + maximum(q, upwind.q));
    return {mul_add(ratio, upwind.rho, upwind.rho), u, upwind.v, q};
  }

  // Only the incoming waves of the outside state enter: those of true sound, or of pseudo sound.
  INLINE State characteristic(bool of_true_sound = true) const {
    const State outside = ghost.outside(gas);
    if (Inflow::is_supersonic(gas, outside))
      return outside;
    if (scalar(inside.u - sound_speed(gas, inside)) > 0.0)
      return inside;
    const Real incoming =
        of_true_sound ? gas.mach2 * outside.rho * sound_speed(gas, outside) : incoming_impedance;
    const Real u = (inside.q - outside.q + impedance * inside.u + incoming * outside.u) /
                   (impedance + incoming);
    return with_upwind(outside, u, pressure_at(u));
  }

  // Gas leaves at the outside pressure, or chokes. It enters by Bernoulli's law, which is
  // linearised about the cell's velocity.
  INLINE State at_pressure() const {
    const State outside = by_bernoulli(gas, ghost, scalar(inside.u));
    if (Inflow::is_supersonic(gas, ghost.outside(gas)))
      return outside;
    const Real c = sound_speed(gas, inside), jump = maximum(outside.q - inside.q, 0.0);
    if (scalar(inside.u - shock_speed(gas, inside, jump)) > 0.0)
      return inside;
    const Real slope =
        gas.mach2 * ghost.given[IS_TOTAL_PRESSURE] * outside.rho * maximum(-inside.u, 0.0);
    const Real u = clamped(inside.u + (inside.q - outside.q) / (impedance + slope), -c, c);
    return with_upwind(outside, u, pressure_at(u));
  }

  INLINE State on(const Inflow &) const {
    State given = ghost.outside(gas);
    if (ghost.given[IS_RIEMANN_STATE] || Inflow::is_supersonic(gas, given))
      return characteristic();
    given.q = pressure_at(given.u);
    given.rho = Inflow::density(ghost, gas.p0 + scalar(given.q));
    return scalar(given.u) < 0.0 ? given : with_upwind(inside, given.u, given.q);
  }

  INLINE State on(const Free &) const {
    if (ghost.given[IS_RIEMANN_STATE])
      return characteristic();
    return ghost.given[IS_TOTAL_PRESSURE] ? at_pressure() : inside;
  }

  INLINE State on(const Open &) const {
    return ghost.given[IS_RIEMANN_STATE] ? characteristic(false) : at_pressure();
  }

  INLINE State on(const Condition &) const { return at_pressure(); }
};

// Fills all layers of a primitive state along one axis, and marks them in `kinds`.
KERNEL(lines, grid)
fill_steady_ghosts(Grid grid, Gas gas, Preconditioning scales, Table sides, Index along_y,
                   Out<StateField> state, Number *kinds) {
  for_line_ghosts(grid, sides, along_y, false, [=](auto condition, Ghost ghost) LAMBDA {
    constexpr bool IS_CROSSED = condition.FIXES_PRESSURE || condition.GIVES_VELOCITY;
    kinds[ghost.at] = IS_CROSSED          ? BOUNDARY_STATE
                      : condition.MIRRORS ? MIRROR_IMAGE
                                          : INTERIOR_CELL;
    if (IS_CROSSED && ghost.layer)
      ghost.from = ghost.at + ghost.inward;
    if (!IS_CROSSED || ghost.layer)
      return store_image(grid, ghost, state, condition.MIRRORS ? -1.0 : 1.0);
    store_beyond(grid, gas, ghost, state, false, [&](const State &inside) LAMBDA {
      const Real c2 = rho_c2(gas, gas.p0 + inside.q) / inside.rho;
      const Real per_width = axis_of(grid, ghost.along_y).per_width(single_cell(grid, ghost.from));
      const Acoustics sound(scales, inside.u, c2, 1.0 / c2, per_width);
      const Real density = gas.mach2 * inside.rho;
      const BoundaryFace face{gas, ghost, inside, -density * sound.left, density * sound.right};
      State found = face.on(condition);
      const double opening = ghost.given[OPEN_FRACTION];
      if (opening < 1.0) // the rest of the face is a wall
        found.u = opening * found.u, found.q = face.pressure_at(found.u);
      return found;
    });
  });
}
