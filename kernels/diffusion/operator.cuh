// Viscosity, conduction and eddy mixing, with coefficients that are frozen for a step.
//
// The operator acts on three components: u, v and the temperature T. With `holds_energy`, the third
// is instead h = heat_capacity T + mach^2 |u|^2 / 2, so that the flux form conserves energy.

#pragma once

#include "loops.cuh"
#include "metric.cuh"

// The components of `frozen`. The first three have ghost cells, for the coefficients on the faces.
// STAGE_DENSITY divides the divergence of the fluxes. PER_SCALE matters only where bodies seal off
// regions: see gpueuler/bodies/sealed.py.
//
// The last four exist only with several gases, and have ghost cells. They are R, the heat capacity
// and c_p, each divided by the first gas's; and the density times the first of those ratios.
enum Frozen {
  DENSITY,
  PRESSURE,
  TEMPERATURE,
  VISCOSITY,
  CONDUCTIVITY,
  STAGE_DENSITY,
  PER_SCALE,
  CONSTANT_RATIO,
  CAPACITY_RATIO,
  ENTHALPY_RATIO,
  MOLAR_DENSITY
};

// The stiffness bound holds down to the frozen density over this.
constexpr double MAX_THINNING = 1.1;

// The components of `conductors`, which describe heat conduction among bodies.
enum Conductor {
  X_LINK, // the fraction of a whole face's conductance, on the west face
  Y_LINK,
  WALL_LINK, // the conductance to isothermal walls, divided by k and the cell's volume
  WALL_TEMPERATURE,
  WALL_FLUX, // the heat flow that the case prescribes on walls, divided by the cell's volume
  // The heat capacity, relative to that of a whole cell. Beside an isothermal wall it is raised to
  // 1 or more, so that a centre near the wall is no stiffer than any other.
  CAPACITY
};

constexpr double MIN_WEIGHT = 1e-20; // the weight of a cell that has no equation

struct Diffused {
  Real u, v, h;
};

INLINE Diffused load_diffused(const Grid &grid, const Cell &cell, const Number *field,
                              Index shift = 0) {
  return {cell.load(field, shift), cell.load(field + grid.field_size, shift),
          cell.load(field + 2 * grid.field_size, shift)};
}

INLINE void store_diffused(const Grid &grid, const Cell &cell, Number *field, const Diffused &a) {
  cell.store(field, a.u);
  cell.store(field + grid.field_size, a.v);
  cell.store(field + 2 * grid.field_size, a.h);
}

INLINE Diffused operator-(const Diffused &a, const Diffused &b) {
  return {a.u - b.u, a.v - b.v, a.h - b.h};
}

INLINE Diffused operator*(Real k, const Diffused &a) { return {k * a.u, k * a.v, k * a.h}; }

INLINE Diffused mul_add(Real k, const Diffused &a, const Diffused &b) {
  return {mul_add(k, a.u, b.u), mul_add(k, a.v, b.v), mul_add(k, a.h, b.h)};
}

INLINE Real kinetic(const Gas &gas, Real u, Real v) { return (0.5 * gas.mach2) * (u * u + v * v); }

struct Coefficients {
  Real viscosity, eddy, conductivity;
};

// The fluxes through a face, per unit area and against the axis: the normal and the shear stress,
// the heat flux and the viscous work. `dissipation` is the heating per unit volume on the face.
struct DiffusiveFlux {
  Real normal, shear, heat, work, dissipation;
};

// Rates of gain per unit of a whole cell's volume: the momentum, the heat through the faces, the
// heat from bodies, and the viscous work, of which `dissipation` becomes heat.
struct Gains {
  Real u, v, conducted, from_bodies, work, dissipation;
};

struct DiffusionOperator {
  Grid grid;
  Gas gas;
  Diffusive d;
  const Number *cut_cells, *conductors, *frozen;

  // Returns the same operator with some flags fixed, so that the compiler removes their branches.
  template <bool IS_PLAIN> INLINE DiffusionOperator known(bool holds_energy) const {
    DiffusionOperator same = *this;
    same.d.holds_energy = holds_energy, same.d.is_plain = IS_PLAIN;
    if (IS_PLAIN)
      same.d.mixing = 0.0, same.d.is_cut = same.d.has_conductors = same.d.slides =
                               same.d.is_normalised = same.d.is_mixture = false;
    return same;
  }

  // Returns whether no body touches the cell's stencil, so that the plain operator is exact there.
  INLINE bool is_clear_of_bodies(const Cell &cell) const {
    Real least = cell.load(cut_cells);
    UNROLL
    for (int number = 0; number < 2; ++number) {
      const Axis axis = axis_of(grid, number), other = axis_of(grid, 1 - number);
      const Number *apertures = cut_cells + grid.field_size + axis.component;
      least = minimum(
          least, minimum(cell.load(cut_cells, -axis.stride), cell.load(cut_cells, axis.stride)));
      UNROLL
      for (int shift = -1; shift <= 1; ++shift)
        least = minimum(least, minimum(cell.load(apertures, shift * other.stride),
                                       cell.load(apertures, shift * other.stride + axis.stride)));
    }
    return !any_above(1.0, least);
  }

  // Calls body(operator, cell) on every cell.
  template <bool HOLDS_ENERGY, class Body> INLINE void for_each_cell(Body body) const {
    const DiffusionOperator whole = *this;
    for_cells(grid, [=](const Cell &cell) LAMBDA {
      const Diffusive &d = whole.d;
      if (d.is_plain || (d.is_uniform && !d.is_normalised && whole.is_clear_of_bodies(cell)))
        body(whole.known<true>(HOLDS_ENERGY), cell);
      else
        body(whole.known<false>(HOLDS_ENERGY), cell);
    });
  }

  INLINE Real own(const Cell &cell, Frozen field, Index shift = 0) const {
    return cell.load(frozen + field * grid.field_size, shift);
  }

  // These multiply and divide by one of the ratios of several gases.
  INLINE Real times(Frozen ratio, const Cell &cell, Real value, Index shift = 0) const {
    return d.is_mixture ? value * own(cell, ratio, shift) : value;
  }

  INLINE Real over(Frozen ratio, const Cell &cell, Real value, Index shift = 0) const {
    return d.is_mixture ? value / own(cell, ratio, shift) : value;
  }

  // Returns the temperature of a primitive state.
  INLINE Real temperature_of(const Cell &cell, const State &a) const {
    return (gas.p0 + a.q) / (d.constant * times(CONSTANT_RATIO, cell, a.rho));
  }

  // These convert between the temperature and h.
  INLINE Real temperature_of(const Cell &cell, const Diffused &a, Index shift = 0) const {
    return over(CAPACITY_RATIO, cell, (1.0 / d.heat_capacity) * (a.h - kinetic(gas, a.u, a.v)),
                shift);
  }

  INLINE Real energy_of(const Cell &cell, Real u, Real v, Real temperature) const {
    return mul_add(d.heat_capacity, times(CAPACITY_RATIO, cell, temperature), kinetic(gas, u, v));
  }

  // Scales a coefficient of the case for a sealed region, whose state is normalised.
  INLINE Real normalised(const Cell &cell, Real value, Index shift = 0) const {
    return d.is_normalised ? own(cell, PER_SCALE, shift) * value : value;
  }

  INLINE Real material(const Cell &cell, Frozen field, Index shift = 0) const {
    return normalised(cell, own(cell, field, shift), shift);
  }

  INLINE Real conductor(const Cell &cell, int field, Index shift = 0) const {
    return cell.load(conductors + field * grid.field_size, shift);
  }

  INLINE Real gas_fraction(const Cell &cell) const { return d.is_cut ? cell.load(cut_cells) : 1.0; }

  // Returns 1 where no body touches the cell, and otherwise 0.
  INLINE Real is_whole(const Cell &cell) const {
    if (!d.is_cut)
      return 1.0;
    const Number *west = cut_cells + grid.field_size, *south = west + grid.field_size;
    const auto off = [&](const Number *field, Index shift)
                         LAMBDA { return absolute(cell.load(field, shift) - 1.0); };
    const Real faces = (off(west, 0) + off(west, 1)) + (off(south, 0) + off(south, grid.pitch));
    return if_above(faces + off(cut_cells, 0), 0.0, 0.0, 1.0);
  }

  // Returns the cell's heat capacity, relative to that of a whole cell.
  INLINE Real capacity(const Cell &cell) const {
    Real own = d.has_conductors ? conductor(cell, CAPACITY) : gas_fraction(cell);
    if (d.holds_energy) // redistribution then accounts for the cell's true size
      own = d.has_conductors ? if_above(conductor(cell, WALL_LINK), 0.0, own, 1.0) : 1.0;
    return maximum(own, d.has_true_volumes ? MIN_WEIGHT : 1.0);
  }

  // Returns the gas's part of that capacity. The rest stands for an isothermal wall.
  INLINE Real heated_fraction(const Cell &cell) const {
    if (!d.has_conductors || d.holds_energy)
      return 1.0;
    return if_above(1.0, conductor(cell, CAPACITY), capacity(cell), gas_fraction(cell));
  }

  // Returns rho c_p, divided by the first gas's c_p.
  INLINE Real eddy_capacity(const Cell &cell, Index shift = 0) const {
    return times(ENTHALPY_RATIO, cell, own(cell, DENSITY, shift), shift);
  }

  // Returns the coefficients on the cell's low (0) or high (1) face.
  INLINE Coefficients coefficients(const Cell &cell, const Axis &axis, int face) const {
    if (d.is_plain)
      return {d.viscosity, 0.0, d.conductivity};
    const Index high = face * axis.stride, low = high - axis.stride;
    const auto mean = [&](Frozen field) LAMBDA {
      return 0.5 * (material(cell, field, low) + material(cell, field, high));
    };
    const Real eddy = d.mixing * (0.5 * (own(cell, DENSITY, low) + own(cell, DENSITY, high)));
    const Real of_heat =
        d.is_mixture ? (0.5 * d.mixing) * (eddy_capacity(cell, low) + eddy_capacity(cell, high))
                     : eddy;
    return {mean(VISCOSITY), eddy, mul_add(enthalpy(gas, d.constant), of_heat, mean(CONDUCTIVITY))};
  }

  // Returns the conductance between the cell and nearby isothermal walls, per unit volume.
  INLINE Real wall_conductance(const Cell &cell) const {
    return conductor(cell, WALL_LINK) * mul_add(enthalpy(gas, d.constant) * d.mixing,
                                                eddy_capacity(cell), material(cell, CONDUCTIVITY));
  }

  INLINE Real temperature(const Cell &cell, const Number *field, Index shift = 0) const {
    if (d.holds_energy)
      return temperature_of(cell, load_diffused(grid, cell, field, shift), shift);
    return cell.load(field + 2 * grid.field_size, shift);
  }

  // Returns the central difference f(+1) - f(-1) around the cell at `shift`. Next to a wall it is
  // twice the one-sided difference.
  INLINE Real rise(const Cell &cell, const Axis &axis, const Number *field, Index shift) const {
    const Real before = cell.load(field, shift - axis.stride),
               after = cell.load(field, shift + axis.stride);
    if (!d.is_cut)
      return after - before;
    const Number *apertures = cut_cells + grid.field_size + axis.component;
    const Real low = cell.load(apertures, shift), high = cell.load(apertures, shift + axis.stride);
    if (!any_above(1e-30, minimum(low, high)))
      return after - before;
    const Real own = cell.load(field, shift);
    return if_above(low, 0.0, if_above(high, 0.0, after - before, 2.0 * (own - before)),
                    if_above(high, 0.0, 2.0 * (after - own), 0.0));
  }

  INLINE DiffusiveFlux flux(const Cell &cell, const Number *field, int number, int face) const {
    const Axis axis = axis_of(grid, number), other = axis_of(grid, 1 - number);
    const Index high = face * axis.stride, low = high - axis.stride;
    const auto per_gap = axis.per_gap(cell, face);
    const Number *u = field + axis.component, *v = field + other.component;
    const auto across = [&](const Number *values) LAMBDA {
      return per_gap * (cell.load(values, high) - cell.load(values, low));
    };
    const auto along = [&](const Number *values) LAMBDA {
      return (0.5 * other.per_span(cell)) *
             (rise(cell, other, values, low) + rise(cell, other, values, high));
    };
    const Coefficients c = coefficients(cell, axis, face);
    Real sideways = along(v); // the rest of the divergence
    if (axis.is_radial)
      sideways = mul_add(0.5 * axis.look(cell, FACE_PER_RADIUS, face, 0.0),
                         cell.load(u, low) + cell.load(u, high), sideways);
    if (other.is_radial)
      sideways =
          mul_add(0.5 * other.per_radius(cell), cell.load(v, low) + cell.load(v, high), sideways);
    Real normal = c.viscosity * mul_add(4.0 / 3, across(u), (-2.0 / 3) * sideways);
    Real shear = c.viscosity * (across(v) + along(u));
    const Real low_t = temperature(cell, field, low), high_t = temperature(cell, field, high);
    Real heat = c.conductivity * (per_gap * (high_t - low_t));
    if (d.mixing > 0.0) {
      normal = mul_add(c.eddy, across(u), normal), shear = mul_add(c.eddy, across(v), shear);
      // Eddies mix the potential temperature, whose gradient includes that of the pressure.
      const Real pressure_gradient =
          d.holds_energy
              ? (d.constant * per_gap) *
                    (own(cell, DENSITY, high) * times(CONSTANT_RATIO, cell, high_t, high) -
                     own(cell, DENSITY, low) * times(CONSTANT_RATIO, cell, low_t, low))
              : across(frozen + PRESSURE * grid.field_size);
      heat = mul_add(-d.mixing, pressure_gradient, heat);
    }
    const Real work = (cell.load(u, low) + cell.load(u, high)) * normal +
                      (cell.load(v, low) + cell.load(v, high)) * shear;
    DiffusiveFlux all{normal, shear, heat, (0.5 * gas.mach2) * work,
                      gas.mach2 * mul_add(normal, across(u), shear * across(v))};
    if (d.is_cut) {
      const Real open = cell.load(cut_cells + grid.field_size + axis.component, high);
      all.normal = open * normal, all.shear = open * shear, all.work = open * all.work;
      all.dissipation = if_above(open, 0.0, all.dissipation, 0.0);
      all.heat = heat * (d.has_conductors ? conductor(cell, X_LINK + number, high) : open);
    }
    return all;
  }

  // Adds the hoop stress of an axisymmetric flow: -tau_theta_theta / r in the radial momentum.
  INLINE void add_hoop_stress(const Cell &cell, const Number *field, Gains &all) const {
    const auto slope = [&](const Axis &axis) LAMBDA {
      return axis.per_span(cell) * rise(cell, axis, field + axis.component, 0);
    };
    const Real per_radius = per_radius_of(grid, cell);
    const Real strain = per_radius * cell.load(field + (grid.radial - 1) * grid.field_size);
    const Real others = slope(axis_of(grid, 0)) + slope(axis_of(grid, 1));
    const Real stress =
        mul_add(material(cell, VISCOSITY), mul_add(4.0 / 3, strain, (-2.0 / 3) * others),
                d.mixing * own(cell, DENSITY) * strain);
    all.u = all.u - (grid.radial == 1 ? per_radius * stress : 0.0);
    all.v = all.v - (grid.radial == 2 ? per_radius * stress : 0.0);
    all.dissipation = mul_add(gas.mach2 * gas_fraction(cell), stress * strain, all.dissipation);
  }

  // Returns rho times the rate at which the hoop stress damps the radial velocity.
  INLINE Real hoop_damping(const Cell &cell) const {
    const Real per_radius = is_axisymmetric(grid) ? per_radius_of(grid, cell) : 0.0;
    return per_radius * per_radius *
           mul_add(4.0 / 3, material(cell, VISCOSITY), d.mixing * own(cell, DENSITY));
  }

  INLINE Gains gains(const Cell &cell, const Number *field) const {
    const auto along = [&](int number) LAMBDA {
      const Axis axis = axis_of(grid, number);
      const DiffusiveFlux low = flux(cell, field, number, 0), high = flux(cell, field, number, 1);
      const auto aperture = [&](int face) LAMBDA {
        return cell.load(cut_cells + grid.field_size + axis.component, face * axis.stride);
      };
      const auto gain = [&](Real DiffusiveFlux::*part)
                            LAMBDA { return axis.divergence(cell, low.*part, high.*part); };
      return DiffusiveFlux{
          gain(&DiffusiveFlux::normal), gain(&DiffusiveFlux::shear), gain(&DiffusiveFlux::heat),
          gain(&DiffusiveFlux::work),
          (d.is_cut ? if_above(minimum(aperture(0), aperture(1)), 0.0, 0.5, 1.0) : 0.5) *
              (low.dissipation + high.dissipation)};
    };
    const DiffusiveFlux x = along(0), y = along(1);
    Gains all{x.normal + y.shear, x.shear + y.normal,
              x.heat + y.heat,    0.0,
              x.work + y.work,    gas_fraction(cell) * (x.dissipation + y.dissipation)};
    if (is_axisymmetric(grid))
      add_hoop_stress(cell, field, all);
    if (d.has_conductors)
      all.from_bodies = mul_add(wall_conductance(cell),
                                conductor(cell, WALL_TEMPERATURE) - temperature(cell, field),
                                normalised(cell, conductor(cell, WALL_FLUX)));
    if (d.slides) // a sliding wall bears the stress on its cut cells, and does that work
      all.work = all.work - gas.mach2 * mul_add(cell.load(cut_cells + 3 * grid.field_size), all.u,
                                                cell.load(cut_cells + 4 * grid.field_size) * all.v);
    return all;
  }

  // Returns the rates of change of the three components.
  INLINE Diffused rates(const Cell &cell, const Number *field) const {
    const Gains all = gains(cell, field);
    Real heat = all.conducted + all.from_bodies;
    if (!d.holds_energy)
      heat = over(CAPACITY_RATIO, cell, (1.0 / d.heat_capacity) * (heat + all.dissipation));
    if (d.is_cut)
      heat = heat / capacity(cell);
    return reciprocal(own(cell, STAGE_DENSITY)) *
           Diffused{all.u, all.v, d.holds_energy ? heat + all.work : heat};
  }
};

// The rows of the table `dirichlet`: the boundary values of u, v, temperature and swirl; a weight
// for each, which is 1 for a Dirichlet condition and 0 for a zero gradient; the heat flux into
// the gas; and 1 where the face is not a wall, so that its velocities belong to the fixed frame.
enum DirichletRow {
  FIXED_VALUES = 0,
  FIXED_SWIRL = 3,
  FIXED_WEIGHTS = 4,
  HEAT_FLUX = 8,
  HAS_GAS_BEYOND,
  DIRICHLET_ROWS
};

constexpr double MAX_LEAD = 0.1; // the largest relative extrapolation of the temperature
