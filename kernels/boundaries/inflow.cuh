// An inflow: a given density and velocity, with the pressure from inside unless it is supersonic.
struct Inflow : Condition {
  static constexpr bool GIVES_VELOCITY = true;
  static constexpr double MOST_SUCTION = 0.9; // of the pressure inside, that a ghost may lack

  static INLINE bool is_supersonic(const Gas &gas, const State &given) {
    return scalar(-given.u - sound_speed(gas, given)) > 0.0;
  }

  // The ghost is joined to the cell by a wave that runs inwards, so that the face has its values.
  INLINE void fill_for_sweeps(const Grid &grid, const Gas &gas, const Ghost &ghost,
                              double *state) const {
    store_beyond(grid, gas, ghost, state, true, [&](const State &inside) LAMBDA {
      State given = ghost.outside(gas);
      if (!ghost.given[STANDS] && !is_supersonic(gas, given))
        given.q = inside.q + greater(piston_pressure(gas, inside, inside.u - given.u),
                                     -MOST_SUCTION * (gas.p0 + inside.q));
      return given;
    });
  }

  INLINE void fill_state(const Grid &grid, const Gas &gas, const Ghost &ghost, double *state,
                         bool conserved) const {
    store_beyond(grid, gas, ghost, state, conserved, [&](const State &inside) LAMBDA {
      const State given = ghost.outside(gas);
      if (conserved || is_supersonic(gas, given))
        return given;
      return State{given.rho, 2.0 * given.u - inside.u, given.v, inside.q};
    });
  }

  INLINE bool gives_tracers(bool) const { return true; }
};
