// Viscosity, conduction and mixing, with coefficients that are frozen for a step.
//
// They act on three planes: u, v and the temperature. Where those hold the energy, the third is
// instead h = heat_capacity T + mach^2 |u|^2 / 2, whose flux form conserves it.

#pragma once

#include "loops.cuh"
#include "metric.cuh"

// The `frozen` planes. The first three have ghosts, from which faces get their coefficients.
// INERTIA is the density of the gas that gains what the faces pass. PER_LEVEL is there only
// where bodies seal regions off: see gpueuler/flow/sealed.py.
enum Frozen { DENSITY, PRESSURE, TEMPERATURE, VISCOSITY, CONDUCTIVITY, INERTIA, PER_LEVEL };

// The planes of `conductors`, by which heat finds its way among bodies.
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

constexpr double LEAST_WEIGHT = 1e-20; // of a cell that has no equation

struct Diffused {
  Real u, v, h;
};

INLINE Diffused load_diffused(const Grid &grid, const Cell &cell, const Number *field,
                              Index shift = 0) {
  return {cell.load(field, shift), cell.load(field + grid.plane, shift),
          cell.load(field + 2 * grid.plane, shift)};
}

INLINE void store_diffused(const Grid &grid, const Cell &cell, Number *field, const Diffused &a) {
  cell.store(field, a.u);
  cell.store(field + grid.plane, a.v);
  cell.store(field + 2 * grid.plane, a.h);
}

INLINE Diffused operator-(const Diffused &a, const Diffused &b) {
  return {a.u - b.u, a.v - b.v, a.h - b.h};
}

INLINE Diffused operator*(Real k, const Diffused &a) { return {k * a.u, k * a.v, k * a.h}; }

INLINE Diffused fused(Real k, const Diffused &a, const Diffused &b) {
  return {fused(k, a.u, b.u), fused(k, a.v, b.v), fused(k, a.h, b.h)};
}

INLINE Real kinetic(const Gas &gas, Real u, Real v) { return (0.5 * gas.mach2) * (u * u + v * v); }

INLINE Real temperature_of(const Gas &gas, const Diffusive &d, const Diffused &a) {
  return (1.0 / d.heat_capacity) * (a.h - kinetic(gas, a.u, a.v));
}

struct Coefficients {
  Real viscosity, eddy, conductivity;
};

// What passes a face, for a unit of its area and against the axis. The stresses are the normal and
// the tangential one. `dissipation` is the heat that they make in a unit of volume there.
struct DiffusiveFlux {
  Real normal, shear, heat, work, dissipation;
};

// What a unit of a whole cell's volume gains in unit time: momentum; heat through its faces, and
// from the bodies; and the work of friction, of which `dissipation` becomes heat.
struct Gains {
  Real u, v, conducted, from_bodies, work, dissipation;
};

struct DiffusionOperator {
  Grid grid;
  Gas gas;
  Diffusive d;
  const Number *cuts, *conductors, *frozen;

  // The same operator, with what a kernel knows of it fixed, so that the compiler drops the rest.
  template <bool IS_PLAIN> INLINE DiffusionOperator known(bool holds_energy) const {
    DiffusionOperator same = *this;
    same.d.holds_energy = holds_energy, same.d.is_plain = IS_PLAIN;
    if (IS_PLAIN)
      same.d.mixing = 0.0,
      same.d.is_cut = same.d.has_conductors = same.d.slides = same.d.is_levelled = false;
    return same;
  }

  // Calls body(operator, cell) on every cell.
  template <bool HOLDS_ENERGY, class Body> INLINE void for_each_cell(Body body) const {
    const DiffusionOperator whole = *this;
    if (d.is_plain)
      for_cells(grid,
                [=](const Cell &cell) LAMBDA { body(whole.known<true>(HOLDS_ENERGY), cell); });
    else
      for_cells(grid,
                [=](const Cell &cell) LAMBDA { body(whole.known<false>(HOLDS_ENERGY), cell); });
  }

  INLINE Real own(const Cell &cell, Frozen plane, Index shift = 0) const {
    return cell.load(frozen + plane * grid.plane, shift);
  }

  // What the case gives, as the gas of a levelled region is to feel it.
  INLINE Real levelled(const Cell &cell, Real value, Index shift = 0) const {
    return d.is_levelled ? own(cell, PER_LEVEL, shift) * value : value;
  }

  INLINE Real material(const Cell &cell, Frozen plane, Index shift = 0) const {
    return levelled(cell, own(cell, plane, shift), shift);
  }

  INLINE Real conductor(const Cell &cell, int plane, Index shift = 0) const {
    return cell.load(conductors + plane * grid.plane, shift);
  }

  INLINE Real gas_share(const Cell &cell) const { return d.is_cut ? cell.load(cuts) : 1.0; }

  // 1 where no body touches the cell, and otherwise 0.
  INLINE Real is_whole(const Cell &cell) const {
    if (!d.is_cut)
      return 1.0;
    const Number *west = cuts + grid.plane, *south = west + grid.plane;
    const auto off = [&](const Number *plane, Index shift)
                         LAMBDA { return magnitude(cell.load(plane, shift) - 1.0); };
    const Real faces = (off(west, 0) + off(west, 1)) + (off(south, 0) + off(south, grid.pitch));
    return if_above(faces + off(cuts, 0), 0.0, 0.0, 1.0);
  }

  // The cell's heat capacity, over a whole one's.
  INLINE Real capacity(const Cell &cell) const {
    Real own = d.has_conductors ? conductor(cell, CAPACITY) : gas_share(cell);
    if (d.holds_energy) // then redistribution makes up for the cell's true size
      own = d.has_conductors ? if_above(conductor(cell, WALL_LINK), 0.0, own, 1.0) : 1.0;
    return greater(own, d.has_true_volumes ? LEAST_WEIGHT : 1.0);
  }

  // That part of it which the gas must be given. The rest is a stand-in for an isothermal wall.
  INLINE Real heated_share(const Cell &cell) const {
    if (!d.has_conductors || d.holds_energy)
      return 1.0;
    return if_above(1.0, conductor(cell, CAPACITY), capacity(cell), gas_share(cell));
  }

  // On the cell's low (0) or high (1) face.
  INLINE Coefficients coefficients(const Cell &cell, const Axis &axis, int face) const {
    if (d.is_plain)
      return {d.viscosity, 0.0, d.conductivity};
    const Index high = face * axis.stride, low = high - axis.stride;
    const auto mean = [&](Frozen plane) LAMBDA {
      return 0.5 * (material(cell, plane, low) + material(cell, plane, high));
    };
    const Real eddy = d.mixing * (0.5 * (own(cell, DENSITY, low) + own(cell, DENSITY, high)));
    return {mean(VISCOSITY), eddy, fused(enthalpy(gas, d.constant), eddy, mean(CONDUCTIVITY))};
  }

  // Between the cell and the isothermal walls near it, for a unit of volume.
  INLINE Real wall_conductance(const Cell &cell) const {
    return conductor(cell, WALL_LINK) * fused(enthalpy(gas, d.constant) * d.mixing,
                                              own(cell, DENSITY), material(cell, CONDUCTIVITY));
  }

  INLINE Real temperature(const Cell &cell, const Number *field, Index shift = 0) const {
    if (d.holds_energy)
      return temperature_of(gas, d, load_diffused(grid, cell, field, shift));
    return cell.load(field + 2 * grid.plane, shift);
  }

  // From the cell before to the cell after one that lies at `shift`. Beside a wall it is one-sided.
  INLINE Real rise(const Cell &cell, const Axis &axis, const Number *plane, Index shift) const {
    const Real before = cell.load(plane, shift - axis.stride),
               after = cell.load(plane, shift + axis.stride);
    if (!d.is_cut)
      return after - before;
    const Number *apertures = cuts + grid.plane + axis.plane;
    const Real low = cell.load(apertures, shift), high = cell.load(apertures, shift + axis.stride);
    if (!any_above(1e-30, lesser(low, high)))
      return after - before;
    const Real own = cell.load(plane, shift);
    return if_above(low, 0.0, if_above(high, 0.0, after - before, 2.0 * (own - before)),
                    if_above(high, 0.0, 2.0 * (after - own), 0.0));
  }

  INLINE DiffusiveFlux flux(const Cell &cell, const Number *field, int number, int face) const {
    const Axis axis = axis_of(grid, number), other = axis_of(grid, 1 - number);
    const Index high = face * axis.stride, low = high - axis.stride;
    const auto per_gap = axis.per_gap(cell, face);
    const Number *u = field + axis.plane, *v = field + other.plane;
    const auto across = [&](const Number *plane) LAMBDA {
      return per_gap * (cell.load(plane, high) - cell.load(plane, low));
    };
    const auto along = [&](const Number *plane) LAMBDA {
      return (0.5 * other.per_span(cell)) *
             (rise(cell, other, plane, low) + rise(cell, other, plane, high));
    };
    const Coefficients c = coefficients(cell, axis, face);
    Real sideways = along(v); // the rest of the divergence
    if (axis.is_radial)
      sideways = fused(0.5 * axis.look(cell, FACE_PER_RADIUS, face, 0.0),
                       cell.load(u, low) + cell.load(u, high), sideways);
    if (other.is_radial)
      sideways =
          fused(0.5 * other.per_radius(cell), cell.load(v, low) + cell.load(v, high), sideways);
    Real normal = c.viscosity * fused(4.0 / 3, across(u), (-2.0 / 3) * sideways);
    Real shear = c.viscosity * (across(v) + along(u));
    const Real low_t = temperature(cell, field, low), high_t = temperature(cell, field, high);
    Real heat = c.conductivity * (per_gap * (high_t - low_t));
    if (d.mixing > 0.0) {
      normal = fused(c.eddy, across(u), normal), shear = fused(c.eddy, across(v), shear);
      // It mixes the potential temperature, whose gradient has the pressure's in it.
      const Real squeeze =
          d.holds_energy ? (d.constant * per_gap) *
                               (own(cell, DENSITY, high) * high_t - own(cell, DENSITY, low) * low_t)
                         : across(frozen + PRESSURE * grid.plane);
      heat = fused(-d.mixing, squeeze, heat);
    }
    const Real work = (cell.load(u, low) + cell.load(u, high)) * normal +
                      (cell.load(v, low) + cell.load(v, high)) * shear;
    DiffusiveFlux all{normal, shear, heat, (0.5 * gas.mach2) * work,
                      gas.mach2 * fused(normal, across(u), shear * across(v))};
    if (d.is_cut) {
      const Real open = cell.load(cuts + grid.plane + axis.plane, high);
      all.normal = open * normal, all.shear = open * shear, all.work = open * all.work;
      all.dissipation = if_above(open, 0.0, all.dissipation, 0.0);
      all.heat = heat * (d.has_conductors ? conductor(cell, X_LINK + number, high) : open);
    }
    return all;
  }

  // Around an axis of symmetry, the stress on a ring's flanks pulls it inwards.
  INLINE void add_hoop_stress(const Cell &cell, const Number *field, Gains &all) const {
    const auto slope = [&](const Axis &axis) LAMBDA {
      return axis.per_span(cell) * rise(cell, axis, field + axis.plane, 0);
    };
    const Real per_radius = per_radius_of(grid, cell);
    const Real strain = per_radius * cell.load(field + (grid.radial - 1) * grid.plane);
    const Real others = slope(axis_of(grid, 0)) + slope(axis_of(grid, 1));
    const Real stress =
        fused(material(cell, VISCOSITY), fused(4.0 / 3, strain, (-2.0 / 3) * others),
              d.mixing * own(cell, DENSITY) * strain);
    all.u = all.u - (grid.radial == 1 ? per_radius * stress : 0.0);
    all.v = all.v - (grid.radial == 2 ? per_radius * stress : 0.0);
    all.dissipation = fused(gas.mach2 * gas_share(cell), stress * strain, all.dissipation);
  }

  // The rate at which that stress slows a unit of radial velocity, times the density.
  INLINE Real hoop_friction(const Cell &cell) const {
    const Real per_radius = is_round(grid) ? per_radius_of(grid, cell) : 0.0;
    return per_radius * per_radius *
           fused(4.0 / 3, material(cell, VISCOSITY), d.mixing * own(cell, DENSITY));
  }

  INLINE Gains gains(const Cell &cell, const Number *field) const {
    const auto along = [&](int number) LAMBDA {
      const Axis axis = axis_of(grid, number);
      const DiffusiveFlux low = flux(cell, field, number, 0), high = flux(cell, field, number, 1);
      const auto aperture = [&](int face) LAMBDA {
        return cell.load(cuts + grid.plane + axis.plane, face * axis.stride);
      };
      const auto gain = [&](Real DiffusiveFlux::*part)
                            LAMBDA { return axis.divergence(cell, low.*part, high.*part); };
      return DiffusiveFlux{
          gain(&DiffusiveFlux::normal), gain(&DiffusiveFlux::shear), gain(&DiffusiveFlux::heat),
          gain(&DiffusiveFlux::work),
          (d.is_cut ? if_above(lesser(aperture(0), aperture(1)), 0.0, 0.5, 1.0) : 0.5) *
              (low.dissipation + high.dissipation)};
    };
    const DiffusiveFlux x = along(0), y = along(1);
    Gains all{x.normal + y.shear, x.shear + y.normal,
              x.heat + y.heat,    0.0,
              x.work + y.work,    gas_share(cell) * (x.dissipation + y.dissipation)};
    if (is_round(grid))
      add_hoop_stress(cell, field, all);
    if (d.has_conductors)
      all.from_bodies = fused(wall_conductance(cell),
                              conductor(cell, WALL_TEMPERATURE) - temperature(cell, field),
                              levelled(cell, conductor(cell, WALL_FLUX)));
    if (d.slides) // a wall bears the friction on its cut cells, and does that work
      all.work = all.work - gas.mach2 * fused(cell.load(cuts + 3 * grid.plane), all.u,
                                              cell.load(cuts + 4 * grid.plane) * all.v);
    return all;
  }

  // The rates of change of the three planes.
  INLINE Diffused rates(const Cell &cell, const Number *field) const {
    const Gains all = gains(cell, field);
    Real heat = all.conducted + all.from_bodies;
    if (!d.holds_energy)
      heat = (1.0 / d.heat_capacity) * (heat + all.dissipation);
    if (d.is_cut)
      heat = heat / capacity(cell);
    return reciprocal(own(cell, INERTIA)) *
           Diffused{all.u, all.v, d.holds_energy ? heat + all.work : heat};
  }
};

// The rows of the table `dirichlet`: the sides' u, v, temperature and swirl; the weight of each,
// which is 1 for a Dirichlet condition and 0 for no gradient; and the flux of heat into the gas.
enum DirichletRow {
  FIXED_VALUES = 0,
  FIXED_SWIRL = 3,
  FIXED_WEIGHTS = 4,
  HEAT_FLUX = 8,
  DIRICHLET_ROWS
};

constexpr double MOST_LEAD = 0.1; // of the temperature, by which it is extrapolated
