// The advection of a scalar by a given mass flux, along one axis.

#pragma once

#include "adaptive/transport.cuh"
#include "low_mach/weights.cuh"

// Returns a field's jumps around the low face of the cell that lies `face` further on.
INLINE auto jumps_of(const AnyApertures &apertures, const Cell &cell, const Axis &axis,
                     const Number *field, int face) {
  const auto jump = [=](int n) LAMBDA {
    return cell.load(field, (face + n) * axis.stride) -
           cell.load(field, (face + n - 1) * axis.stride);
  };
  const auto if_open = [=](int n, Real yes, Real no) LAMBDA {
    return apertures.if_open(cell, axis.number, face + n, yes, no);
  };
  return [=](int n) LAMBDA { return jump_within_walls(n, false, jump, if_open); };
}

// Returns the limited flux of a `specific` quantity, given the `flow` of its `carrier`. That is the
// mass flux as advection.cu computes it, or a tracer's flux as advect_tracer does.
INLINE Real carried_flux(const AnyApertures &apertures, const Cell &cell, const Axis &axis,
                         double dt, const Number *flow, const Number *carrier,
                         const Number *specific) {
  const Real flux = cell.load(flow);
  const auto upwind = [&](const Number *field) LAMBDA {
    return if_above(flux, 0.0, cell.load(field, -axis.stride), cell.load(field));
  };
  const Real full = ((1.0 / dt) * axis.upwind_depth(cell, 0, flux)) * upwind(carrier);
  const Crossing crossing(flux, minimum(absolute(flux) / full, 1.0),
                          jumps_of(apertures, cell, axis, specific, 0));
  return mul_add(full, crossing.monotone(), flux * upwind(specific));
}

// The mass that a sweep moves through a cell's two faces, per unit of the cell's volume.
struct PassingGas {
  Real rho, moved[2], upwind_mass[2]; // the last is the mass in each face's upwind cell

  INLINE PassingGas(const Axis &axis, const Cell &cell, double dt, const Number *mass,
                    const Number *density, bool has_rho_theta, const Number *rho_theta) {
    const auto rho_at = [&](int n) LAMBDA {
      return cell.load(density, n * axis.stride) *
             (has_rho_theta ? cell.load(rho_theta, n * axis.stride) : 1.0);
    };
    rho = rho_at(0);
    UNROLL
    for (int face = 0; face < 2; ++face) {
      const Real flux = cell.load(mass, face * axis.stride);
      moved[face] = (dt * axis.per_depth(cell, face)) * flux;
      upwind_mass[face] = if_above(flux, 0.0, rho_at(face - 1), rho_at(face));
      if constexpr (HAS_METRIC)
        upwind_mass[face] =
            upwind_mass[face] * axis.upwind_depth(cell, face, flux) * axis.per_depth(cell, face);
    }
  }

  INLINE Real next_rho() const { return rho + (moved[0] - moved[1]); }

  template <class Jump> INLINE Crossing crossing(int face, Jump jump) const {
    return Crossing(moved[face], minimum(absolute(moved[face]) / upwind_mass[face], 1.0), jump);
  }

  template <class Value> INLINE Real upwind(int face, Value value) const {
    return if_above(moved[face], 0.0, value(face - 1), value(face));
  }
};

INLINE Real advected_tracer(const PassingGas &gas, const AnyApertures &apertures, const Cell &cell,
                            const Axis &axis, const Number *tracer) {
  const auto value = [&](int n) LAMBDA { return cell.load(tracer, n * axis.stride); };
  // The tracer that crosses a face, minus what the same mass would carry at this cell's own value.
  const auto moved = [&](int face) LAMBDA {
    const Crossing crossing = gas.crossing(face, jumps_of(apertures, cell, axis, tracer, face));
    return mul_add(gas.upwind_mass[face], crossing.monotone(),
                   gas.moved[face] * (gas.upwind(face, value) - value(0)));
  };
  return value(0) + (moved(0) - moved(1)) / gas.next_rho();
}
