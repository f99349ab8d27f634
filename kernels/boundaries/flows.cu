// Accumulates the schemes' own fluxes through the boundary faces, so that patches can report them.

#include "boundaries/ghost.cuh"
#include "diffusion/operator.cuh"
#include "low_mach/advection.cuh"

// The rows of a table of `flows`: what has left through each face in this step, per unit open area.
enum FlowRow { MASS_OR_HEAT, MOMENTUM_X, MOMENTUM_Y, FLOW_ROWS };

struct SideFace {
  Index edge, low; // the adjacent cell, and the cell whose low face it is
  bool along_y;
  double outward, aperture;
  Number *flows;
  Index stride;

  // Adds fluxes in the direction of the axis, integrated over `time`.
  INLINE void add(double time, double first, double normal, double tangential) const {
    const double weight = time * outward * aperture;
    flows[MASS_OR_HEAT * stride] += weight * first;
    flows[(MOMENTUM_X + along_y) * stride] += weight * normal;
    flows[(MOMENTUM_Y - along_y) * stride] += weight * tangential;
  }
};

// Calls body(face) on the boundaries normal to the axes whose bits are set in `axes`.
template <class Body>
INLINE void for_side_faces(const Grid &grid, Index axes, bool is_cut, const Number *cut_cells,
                           Number *flows, Body body) {
  const Index length = given_length(grid);
  for_points(length - 2 * GHOSTS, 4, [=](Index along, Index side) LAMBDA {
    const bool along_y = side >= 2, high = side % 2;
    if (!(axes >> along_y & 1) || along >= (along_y ? grid.nx : grid.ny) ||
        kind_of_side(grid, along_y, high) == NEIGHBOUR)
      return;
    const Index low =
        along_y ? index_of(grid, along, high * grid.ny) : index_of(grid, high * grid.nx, along);
    const double aperture = is_cut ? cut_cells[(1 + along_y) * grid.field_size + low] : 1.0;
    if (aperture > 0.0)
      body(SideFace{low - high * axis_of(grid, along_y).stride, low, along_y, high ? 1.0 : -1.0,
                    aperture, flows + side * FLOW_ROWS * length + GHOSTS + along, length});
  });
}

// Adds the `fluxes` of a compressible sweep. On the bottom and top boundaries the sweep uses the
// adjacent cell's pressure, so the weight of half that cell is added here.
KERNEL(lines, grid)
add_swept_flows(Grid grid, Index along_y, double dt, double gravity,
                Optional<const Number *> cut_cells, In<StateField> state, const Number *fluxes,
                Number *flows) {
  for_side_faces(
      grid, 1 + along_y, bool(cut_cells), cut_cells, flows, [=](const SideFace &face) LAMBDA {
        const Number *flux = fluxes + face.low;
        const double weight = along_y * gravity * state[face.edge] /
                              scalar(axis_of(grid, 1).per_width(single_cell(grid, face.edge)));
        const auto carried = [&](int axis) LAMBDA { // the momentum that the sweep's frame hides
          const Real across = MovingGrid{grid}.position(single_cell(grid, face.edge), 1 - axis);
          return flux[0] * scalar(MovingGrid{grid}.velocity_at(along_y, axis, across));
        };
        double normal = flux[grid.field_size], tangential = flux[2 * grid.field_size];
        if (grid.motion)
          normal += carried(along_y), tangential += carried(!along_y);
        face.add(dt, flux[0], normal - 0.5 * face.outward * weight, tangential);
      });
}

// Adds the fluxes of a low-Mach sweep of length `dt`, times `weight`. They already include the
// aperture. Without `is_limited` they are the flux correction, which carries the upwind rho / P and
// the cell's own velocity.
KERNEL(lines, grid)
add_advected_flows(Grid grid, Index axes, double dt, double weight, Index is_limited,
                   Optional<const Number *> cut_cells, In<FaceField> fluxes,
                   In<AdvectedField> advected, const Number *rho_theta, Number *flows) {
  for_side_faces(grid, axes, false, nullptr, flows, [=](const SideFace &face) LAMBDA {
    const Axis axis = axis_of(grid, face.along_y);
    const double flux = fluxes[axis.component + face.low];
    const double mass = flux * advected[flux > 0.0 ? face.low - axis.stride : face.low];
    AdvectedFlux all{flux, mass, mass * advected[grid.field_size + face.edge],
                     mass * advected[2 * grid.field_size + face.edge]};
    if (is_limited)
      all = advected_flux({grid, cut_cells, bool(cut_cells)}, single_cell(grid, face.low), axis, dt,
                          fluxes, advected, rho_theta);
    face.add(weight * dt, scalar(all.mass), scalar(face.along_y ? all.v : all.u),
             scalar(face.along_y ? all.u : all.v));
  });
}

// Adds the impulse of a low-Mach stage's `pressure`, which is measured from the p0 of `gas`. Its
// ghost cells must be filled. It is interpolated as the scheme does, unless a force balances it.
KERNEL(lines, grid)
add_pressure_flows(Grid grid, Gas gas, const double *background_rows, double dt, double gravity,
                   double p0_change, Index has_force, Optional<const Number *> cut_cells,
                   In<StateField> state, const Number *pressure, Number *flows) {
  const Isentrope isentrope(gas);
  for_side_faces(grid, 3, bool(cut_cells), cut_cells, flows, [=](const SideFace &face) LAMBDA {
    const Axis axis = axis_of(grid, face.along_y);
    const BackgroundRow ref = Background<true>{background_rows}.at(face.edge / grid.pitch - GHOSTS);
    const auto at = [&](int n) LAMBDA { return Real(pressure[face.low + n * axis.stride]); };
    const double solved = scalar(
        centred(at(-2), at(-1), at(0), at(1), has_force || cut_cells ? 0.0 : outer_weight(false)));
    const double compression =
        scalar(isentrope.to_pressure(ref.per_exner * solved / (1.0 + p0_change)));
    const double q = gas.p0 * (ref.perturbation + (1.0 + ref.perturbation) * compression);
    const double weight = face.along_y * gravity * state[face.edge] /
                          scalar(axis.per_width(single_cell(grid, face.edge)));
    face.add(dt, 0.0, gas.per_mach2 * q - 0.5 * face.outward * weight, 0.0);
  });
}

// Adds one stage's diffusive fluxes, integrated over `dt`. The heat excludes the viscous work.
KERNEL(lines, grid)
add_diffusive_flows(Grid grid, Gas gas, Diffusive d, Optional<const Number *> cut_cells,
                    Optional<const Number *> conductors, const Number *frozen, double dt,
                    In<DiffusedField> fields, Number *flows) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  for_side_faces(grid, 3, false, nullptr, flows, [=](const SideFace &face) LAMBDA {
    const DiffusiveFlux flux =
        diffusion.flux(single_cell(grid, face.edge), fields, face.along_y, face.outward > 0.0);
    face.add(-dt, scalar(flux.heat), scalar(flux.normal), scalar(flux.shear));
  });
}
