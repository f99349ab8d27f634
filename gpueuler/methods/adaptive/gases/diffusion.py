"""The interdiffusion of gases. kernels/gases/diffusion.cu has its equations."""

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import AdvectedField, CellField, DeviceArray, StateField
from gpueuler.kernel_types import GasWork
from gpueuler.methods.adaptive.diffusion.tracers import TracerDiffusion
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.terms.base import HalfStep, SplitTerm, StageTerm, Terms
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.storage import declare

STIFF = 8.0  # Euler steps in one half step, beyond which its start is no guide to the gradients


class Interdiffusion(SplitTerm, StageTerm):
    """Half a step of diffusion before the advection, and half after it, in either regime.

    In the compressible regime the gases carry their enthalpy. At low Mach number the two stages'
    sources of P add up to exactly the volume that the two halves need.
    """

    _work: DeviceArray = declare(count=GasWork.GAS_WORK_ROWS)
    _spares: DeviceArray = declare(count=lambda case: 2 * case.added_gases)
    _expansions: DeviceArray = declare(count=2)  # in the two stages

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return case.gases_diffuse

    @classmethod
    def adds_heat(cls, case: Case) -> bool:
        return True

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        self._tracers, self._diffusion = terms.require(Tracers), terms.require(TracerDiffusion)
        self._kernels = self._kernels.bind(work=self._work, diffusivities=self._diffusion.relative)
        self._first, self._second = self._expansions
        self._is_advected = False

    def apply(self, field: StateField, half: HalfStep) -> None:
        diffused, step = self._diffuse(half.dt, field, None, None)
        self._tracers.writable()[: diffused.shape[0]] = diffused
        self._kernels.find_enthalpy_gain(diffusion_number=step[0], old_weight=step[1])
        total, magnitude = self._backend.read_sums(2)
        self._kernels.add_enthalpy_gain(excess=total / (magnitude or 1.0), energy=field.energy)

    def begin_step(self, first: Stage, sources: StageSources) -> None:
        half, self._is_advected = 0.5 * first.step.dt, False
        self._expand(half, None, first.fields.rho_theta, (1 / half, 0.0), self._first)
        sources.first_gas_expansion = self._first

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        sources.expansion = self._first if stage.is_first else self._second
        if stage.is_first:
            return
        step, advected, rho_theta = stage.step, stage.fields.advected, stage.fields.rho_theta
        weights = 1 / step.tau, -step.after_advection / step.tau
        self._expand(0.5 * step.dt, advected.chi, rho_theta, weights, self._second)
        self._apply_first(step.after_advection, advected, rho_theta)

    def apply_first_rates(self, dt: float, advected: AdvectedField, rho_theta: CellField) -> None:
        """Hold back the expansion after the advection, until the gases have diffused again.

        The terms of the second stage then see the right temperature.
        """
        if self._is_advected:
            self._apply_first(-dt, advected, rho_theta)
        self._is_advected = True

    def _apply_first(self, dt: float, advected: AdvectedField, rho_theta: CellField) -> None:
        self._kernels.expand(dt=dt, expansion=self._first, chi=advected.chi, rho_theta=rho_theta)

    def _expand(
        self,
        dt: float,
        chi: CellField | None,
        rho_theta: CellField,
        weights: tuple[float, float],
        expansion: CellField,
    ) -> None:
        """Diffuse. Set `expansion` to a weighted sum of the gain of P and the first stage's."""
        diffused, step = self._diffuse(dt, self._state.primitive, chi, rho_theta)
        self._kernels.expand_diffused_gases(
            diffusion_number=step[0],
            old_weight=step[1],
            rho_theta=rho_theta,
            diffused=diffused,
            factor=weights[0],
            earlier_weight=weights[1],
            earlier=self._first,
            fractions=self._tracers.writable(),
            expansion=expansion,
        )

    def _diffuse(
        self, dt: float, field: StateField, chi: CellField | None, rho_theta: CellField | None
    ) -> tuple[DeviceArray, tuple[float, float]]:
        """Return the new fractions; and the diffusivity times dt, and the weight of the start."""
        diffusion, density, count = (
            self._diffusion,
            self._work[GasWork.GAS_DENSITY],
            self._case.added_gases,
        )
        fractions = self._tracers.values[:count]
        self._kernels.begin_interdiffusion(
            state=field,
            conserved=self._state.is_conserved,
            chi=chi,
            rho_theta=rho_theta,
            fractions=fractions,
        )
        temperature, true_density = (
            self._work[GasWork.GAS_TEMPERATURE],
            self._work[GasWork.TRUE_DENSITY],
        )
        diffusion.follow_gas(temperature, true_density, fractions)
        spares = [self._spares[:count], self._spares[count:]]
        diffused = diffusion.diffuse(dt, density, fractions, spares, are_gases=True)
        self._kernels.find_diffused_capacity(fractions=diffused)
        self._domain.ghosts.fill_neighbours(
            *self._work[GasWork.GAS_TEMPERATURE : GasWork.OLD_CONSTANT]
        )
        old_weight = 0.5 / (1 + (dt * diffusion.euler_rate / STIFF) ** 2)
        return diffused, (diffusion.diffusivity * dt, old_weight)
