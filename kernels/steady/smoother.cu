// The steady solver's Runge-Kutta smoother, with block-Jacobi preconditioning (Pierce and Giles, J.
// Comput. Phys. 136, 1997). Each cell's time step is a matrix: the inverse of the sum over the axes
// of |A| / width, where |A| is the matrix of the upwinding. So each wave takes its own longest
// step, even in a cell that is a thousand times as long as it is high.

#include "diffusion/operator.cuh"
#include "steady/preconditioning.cuh"

// In the unknowns (dp, rho du, rho dv) that sum is [a, bx, by; bx, dx, 0; by, 0, dy], and the
// entropy is decoupled. These components of `steps` hold the factors of its inverse.
enum StepRow {
  MOMENTUM_STEPS = 0, // 1 / dx and 1 / dy
  COUPLINGS = 2,      // bx / dx and by / dy
  PRESSURE_STEP = 4,  // 1 / (a - bx^2 / dx - by^2 / dy)
  ENTROPY_STEP,
  STEP_ROWS
};

// The least speeds that the steps allow for, relative to that of pseudo sound: of an acoustic wave,
// of an entropy or shear wave, and of any wave in a cut cell, where a wall mixes them.
constexpr double MIN_ACOUSTIC_SPEED = 0.2, MIN_CONVECTIVE_SPEED = 0.02, MIN_SPEED_AT_WALL = 0.3;
// The diagonal of diffusion is multiplied by this, since the stages are tuned for convection.
constexpr double DIFFUSIVE_WEIGHT = 1.3;

// Finds the `steps` for a primitive state with its ghost cells, which is copied to `start`.
// `frozen` has the coefficients of diffusion, if there is any.
KERNEL(cells, grid)
find_steady_steps(Grid grid, Gas gas, Preconditioning scales, double gravity, Diffusive d,
                  Optional<const Number *> cut_cells, Optional<const Number *> conductors,
                  Optional<const Number *> frozen, Index imposes_velocity, In<StateField> state,
                  Out<StateField> start, Number *steps) {
  const DiffusionOperator diffusion{grid, gas, d, cut_cells, conductors, frozen};
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const State a = load_state(grid, cell, state);
    const Real per_rho = reciprocal(a.rho), c2 = rho_c2(gas, gas.p0 + a.q) * per_rho;
    const Real per_c2 = reciprocal(c2), is_whole = diffusion.is_whole(cell);
    Real pressure = 0.0, entropy = 0.0, thermal = 0.0, stratification = 0.0, beta2 = 0.0;
    Real crossing_time = 0.0; // of pseudo sound, along y
    Real momentum[2] = {0.0, 0.0}, coupling[2];
    UNROLL
    for (int n = 0; n < 2; ++n) {
      const Axis axis = axis_of(grid, n);
      const Number *velocity = state + (1 + n) * grid.field_size;
      const Real u = n ? a.v : a.u, per_width = axis.per_width(cell);
      const Acoustics sound(scales, u, c2, per_c2, per_width);
      const Real pseudo = 0.5 * (sound.right - sound.left);
      const Real fix = scales.entropy_fix * (absolute(a.u) + absolute(a.v));
      const Real lower =
          maximum(scales.acoustic_fix * (absolute(a.u) + absolute(a.v)),
                  if_above(is_whole, 0.0, MIN_ACOUSTIC_SPEED, MIN_SPEED_AT_WALL) * pseudo);
      const Real left = maximum(absolute(u + sound.left), lower),
                 right = maximum(absolute(u + sound.right), lower);
      const Real beside = maximum(absolute(cell.load(velocity, -axis.stride)),
                                  absolute(cell.load(velocity, axis.stride)));
      const Real slenderness =
          minimum(axis.width(cell) * axis_of(grid, 1 - n).per_width(cell), 1.0);
      const Real slowest = if_above(is_whole, 0.0, mul_add(0.1, slenderness, MIN_CONVECTIVE_SPEED),
                                    MIN_SPEED_AT_WALL) *
                           pseudo;
      const Real convective =
          per_width * maximum(maximum(absolute(u), beside), maximum(slowest, fix));
      const Real weight = sound.per_range * per_width;
      pressure = mul_add(weight / sound.speed2, sound.right * right - sound.left * left, pressure);
      coupling[n] = weight * (right - left);
      momentum[n] = mul_add(weight, sound.right * left - sound.left * right, momentum[n]);
      momentum[1 - n] = momentum[1 - n] + convective, entropy = entropy + convective;
      beta2 = maximum(beta2, sound.speed2 * per_c2);
      if (gravity != 0.0 && n)
        crossing_time = 2.0 * sound.per_range * axis.width(cell);
      if (gravity != 0.0)
        stratification =
            mul_add(axis.per_span(cell),
                    absolute(cell.load(state, axis.stride) - cell.load(state, -axis.stride)),
                    stratification);
      UNROLL
      for (int face = 0; face < 2; ++face) {
        if (!frozen)
          continue;
        const Coefficients c = diffusion.coefficients(cell, axis, face);
        const Real link = DIFFUSIVE_WEIGHT * per_rho * axis.conductance(cell, face);
        momentum[n] = mul_add(link, mul_add(4.0 / 3, c.viscosity, c.eddy), momentum[n]);
        momentum[1 - n] = mul_add(link, c.viscosity + c.eddy, momentum[1 - n]);
        thermal = mul_add(link * (1.0 / enthalpy(gas, d.constant)), c.conductivity, thermal);
      }
    }
    // Buoyancy makes the gas oscillate, at up to this frequency. Any imbalance of its weight also
    // drives a mass flux through the upwinding, which moves the stratification.
    const Real buoyancy = square_root(gravity * stratification * per_rho);
    entropy = entropy + mul_add(mul_add(gruneisen(gas), beta2, 1.0), thermal,
                                buoyancy * (1.0 + buoyancy * crossing_time));
    pressure = mul_add(gruneisen(gas) * per_c2, thermal, pressure);
    const Real hoop = frozen && HAS_METRIC ? per_rho * diffusion.hoop_damping(cell) : 0.0;
    const Real has_gas = if_above(diffusion.gas_fraction(cell), 0.0, 1.0, 0.0);
    const Real is_free = imposes_velocity ? is_whole : has_gas;
    UNROLL
    for (int n = 0; n < 2; ++n) {
      const Real step = is_free / (momentum[n] + buoyancy + (grid.radial == 1 + n ? hoop : 0.0));
      pressure = mul_add(-step * coupling[n], coupling[n], pressure);
      cell.store(steps + (MOMENTUM_STEPS + n) * grid.field_size, step);
      cell.store(steps + (COUPLINGS + n) * grid.field_size, step * coupling[n]);
    }
    cell.store(steps + PRESSURE_STEP * grid.field_size, has_gas / pressure);
    cell.store(steps + ENTROPY_STEP * grid.field_size, has_gas / entropy);
    store_state(grid, cell, start, a);
  });
}

// Sets state = start + weight steps (rates + forcing). The rates are those of the conserved
// variables, and the states are primitive.
KERNEL(cells, grid)
take_steady_stage(Grid grid, Gas gas, Preconditioning scales, double weight, const Number *steps,
                  In<StateField> start, In<StateField> rates, Optional<In<StateField>> forcing,
                  Out<StateField> state) {
  for_cells(grid, [=](const Cell &cell) LAMBDA {
    const auto step = [&](int row) LAMBDA { return cell.load(steps + row * grid.field_size); };
    const State a = load_state(grid, cell, start);
    State r = load_state(grid, cell, rates);
    if (forcing)
      r = r + load_state(grid, cell, forcing);
    const Real p = gas.p0 + a.q, stiffness = rho_c2(gas, p);
    const Real per_product = reciprocal(a.rho * stiffness), per_rho = stiffness * per_product;
    const Real per_c2 = a.rho * (a.rho * per_product);
    // The rates of rho u and rho v at constant density, and that of the pressure over c^2.
    const Real along_x = mul_add(-a.u, r.rho, r.u), along_y = mul_add(-a.v, r.rho, r.v);
    const Real work = mul_add(a.u, along_x + r.u, a.v * (along_y + r.v));
    const Real compression = gruneisen(gas) * per_c2 * mul_add(gas.per_mach2, r.q, -0.5 * work);
    const Real dp = weight * step(PRESSURE_STEP) *
                    (compression - step(COUPLINGS) * along_x - step(COUPLINGS + 1) * along_y);
    const Real du =
        per_rho * mul_add(weight * step(MOMENTUM_STEPS), along_x, -step(COUPLINGS) * dp);
    const Real dv =
        per_rho * mul_add(weight * step(MOMENTUM_STEPS + 1), along_y, -step(COUPLINGS + 1) * dp);
    const State change{mul_add(weight * step(ENTROPY_STEP), r.rho - compression, dp * per_c2), du,
                       dv, gas.mach2 * dp};
    const State next = limited_update(gas, scales, a, change);
    const auto in_gas = [&](Real State::*part) LAMBDA {
      return if_above(step(ENTROPY_STEP), 0.0, next.*part, a.*part);
    };
    store_state(grid, cell, state,
                {in_gas(&State::rho), in_gas(&State::u), in_gas(&State::v), in_gas(&State::q)});
  });
}
