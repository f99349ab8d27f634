// Several gases in the low-Mach regime. P = (p / p0)^(1 / gamma_0) keeps the first gas's gamma_0,
// so the gas's own gamma enters the source of P:
//
// P_t + div Phi = (1 - gamma_0 / gamma) DP/Dt + P (gamma - 1) Q / (gamma p).

#include "gases/mixture.cuh"
#include "loops.cuh"
#include "low_mach/central_advection.cuh"

// Returns 1 / (gamma - 1) after the gas has moved for `tau` with the `velocity`.
INLINE Real predicted_per_gamma1(const Grid &grid, const Gases &gases, const Number *cut_cells,
                                 const Cell &cell, double tau, const Number *velocity,
                                 const Number *per_gamma1) {
  const AnyApertures apertures(grid, cut_cells, bool(cut_cells));
  const Real change =
      tau > 0.0 ? tau * advection_rate(grid, apertures, cell, velocity, per_gamma1) : 0.0;
  return gases.bounded(cell.load(per_gamma1) - change);
}

// Stores (1 - gamma_0 / gamma) P in `response`, times the volume fraction, and reduces to its sum
// and to that of P.
KERNEL(cells, grid)
find_compression_response(Grid grid, Gas gas, Table gases, const double *background_rows,
                          Optional<const Number *> cut_cells, double tau, In<VectorField> velocity,
                          const Number *per_gamma1, Number *response, double *reduced) {
  const Background<true> background{background_rows};
  reduce_cells<Total, 2>(grid, reduced, [=](const Cell &cell) LAMBDA {
    const Real own =
        predicted_per_gamma1(grid, {gases}, cut_cells, cell, tau, velocity, per_gamma1);
    const Real fraction = cut_cells ? cell.load(cut_cells) : 1.0,
               rho_theta = fraction * background.at(cell.row).rho_theta;
    const Real excess = if_above(fraction, 0.0,
                                 rho_theta * (internal_energy(gas, 1.0) - own) /
                                     (internal_energy(gas, 1.0) * (own + 1.0)),
                                 0.0);
    cell.store(response, excess);
    return Values<2>{{cell_weight(grid, cell) * excess, cell_weight(grid, cell) * rho_theta}};
  });
}

// Sets `expansion` to any `other` source, plus the `response` to the compression by the
// thermodynamic pressure and by the background. The first has the relative `rate`, or in sealed
// regions `rates`. `result` receives the heating that would expand the first gas as much as
// `heating` and the volume fraction times `given` expand this one.
KERNEL(cells, grid)
find_gas_expansion(Grid grid, Gas gas, const double *background_rows,
                   Optional<const Number *> cut_cells, double gravity, double rate,
                   Optional<const Number *> rates, In<VectorField> velocity, const Number *response,
                   Optional<const Number *> heating, Optional<const Number *> given,
                   Optional<const Number *> per_scale, Optional<const Number *> other,
                   Number *expansion, Number *result) {
  const Background<true> background{background_rows};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const BackgroundRow ref = background.at(cell.row);
    const Real fraction = cut_cells ? cell.load(cut_cells) : 1.0, excess = cell.load(response);
    const double slope =
        -gas.mach2 * gravity * ref.chi * ref.per_exner / isentropic_exponent(gas); // of ln P
    const Real compression =
        mul_add(slope, cell.load(velocity + grid.field_size), rates ? cell.load(rates) : rate);
    cell.store(
        expansion,
        if_above(fraction, 0.0, mul_add(excess, compression, other ? cell.load(other) : 0.0), 0.0));
    const Real own = (given ? cell.load(given) : 0.0) * (per_scale ? cell.load(per_scale) : 1.0);
    const Real power = mul_add(fraction, own, heating ? cell.load(heating) : 0.0);
    // This is (gamma - 1) / gamma, divided by the same for the first gas.
    const Real factor = 1.0 + (internal_energy(gas, 1.0) * ref.per_rho_theta) * excess / fraction;
    cell.store(result, if_above(fraction, 0.0, factor * power, 0.0));
  });
}

// Lets a source of P act on `chi` = rho / P for `dt`, without changing P.
KERNEL(cells, grid)
thin_by_expansion(Grid grid, double dt, const Number *expansion, const Number *rho_theta,
                  Number *chi) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const Real own = cell.load(rho_theta);
    cell.store(chi, cell.load(chi) * own / mul_add(dt, cell.load(expansion), own));
  });
}
