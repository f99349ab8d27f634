"""The steady solver as a method, whose every step is one iteration and takes a unit of time."""

from typing import Any

import numpy as np

from gpueuler.errors import CaseError
from gpueuler.flow import Domain, StageFailed, State
from gpueuler.flow.rounding import InitialRanges
from gpueuler.kernel_types import Preconditioning
from gpueuler.methods.adaptive import startup
from gpueuler.methods.base import Method, Regime
from gpueuler.methods.steady.anderson import Anderson
from gpueuler.methods.steady.closed_domain import ClosedDomain
from gpueuler.methods.steady.convergence import Convergence
from gpueuler.methods.steady.level import Level
from gpueuler.methods.steady.multigrid import Damping, Multigrid
from gpueuler.methods.steady.scales import preconditioning, sizes_of_variables
from gpueuler.monitors.loads import Loads
from gpueuler.restart import Registry

# Each is taken up when a cycle with the one before fails, or when the iteration stalls. Coarse
# grids can keep a strong shock from settling, so the last two do without them.
DAMPINGS = tuple(Damping(*own) for own in ((0.9, 1), (0.8, 0.75), (0.75, 0.5), (0.7, 0), (0.35, 0)))
SINGLE_GRID_STEPS = 12  # in one iteration, which then costs about as much as a cycle
STALL_WINDOW, STALLED = 20, 0.8  # the iterations in which the change must fall by this factor
NEARLY_STEADY = 1e-4  # the relative change in one smoothing
SMALL_FORCE = 0.02  # times rho U^2 and a body's size; a smaller force need not converge further
COMPRESSIBLE_MACH = 0.35  # from which the output calls the regime compressible


class Steady(Method):
    """Multigrid cycles with Anderson's acceleration."""

    @classmethod
    def start(
        cls, domain: Domain, state: State, registry: Registry, loads: Loads, ranges: InitialRanges
    ) -> "Steady":
        _refuse_unsupported(domain, state)
        startup.derive_from_initial_state(domain, state, ranges)
        method = cls(domain, state, registry, loads, is_resumed=False)
        method.take_new_state(0.0)
        return method

    @classmethod
    def resume(cls, domain: Domain, state: State, registry: Registry, loads: Loads) -> "Steady":
        _refuse_unsupported(domain, state)
        return cls(domain, state, registry, loads, is_resumed=True)

    def __init__(
        self, domain: Domain, state: State, registry: Registry, loads: Loads, is_resumed: bool
    ) -> None:
        super().__init__(domain, state, registry, loads)
        startup.register_derived_state(domain, state, registry)
        self._finest = Level(domain, state, loads)
        self._multigrid = Multigrid(self._finest, registry, is_resumed)
        self._scales = Preconditioning()
        self._anderson, self.convergence = Anderson(domain, state), Convergence()
        self._closed = ClosedDomain(domain, state) if domain.mesh.closed else None
        self._damping, self._damped_for = 0, 0  # which one, and for how many iterations so far
        self._has_rates = False  # whether the finest level's belong to the present state
        registry.register("steady", self)
        registry.register("steady.anderson", self._anderson)
        registry.register("steady.convergence", self.convergence)
        if self._closed:
            registry.register("steady.closed_domain", self._closed)

    def save(self) -> dict[str, Any]:
        return {"damping": self._damping, "damped_for": self._damped_for}

    def load(self, saved: dict[str, Any]) -> None:
        self._damping, self._damped_for = saved["damping"], saved["damped_for"]

    @property
    def levels(self) -> int:
        return len(self._multigrid.levels)

    @property
    def regime(self) -> Regime:
        extremes = self._state.extremes_with_sides(0.0)
        is_fast = max(extremes.speeds) > COMPRESSIBLE_MACH * extremes.c_min
        return Regime.COMPRESSIBLE if is_fast else Regime.LOW_MACH

    @property
    def reason(self) -> str:
        return "the steady solver has one scheme for every Mach number"

    def stable_step(self, time: float) -> float:
        return 1.0

    def take_new_state(self, time: float) -> None:
        self._anderson.clear()
        self.convergence.clear()
        self._has_rates = False
        if self._closed:
            self._closed.remember()

    def advance(self, time: float, dt: float) -> None:
        state = self._state
        state.wait_for_reader()  # the state is changed in place
        start, p0, extremes = state.work, state.gas.p0, state.extremes
        start.array[...] = state.primitive.array
        while True:
            change = self._iterate(is_first=not time)
            if not state.extremes.unphysical:
                break
            self._finest.start.array[...] = state.primitive.array
            state.primitive.array[...] = start.array
            state.gas.p0, state.extremes, self._has_rates = p0, extremes, False
            if not self._damp_more():
                raise StageFailed(self._finest.start)
        self._scales = preconditioning(self._finest)
        self._finest.measure_loads(self._scales)
        self._has_rates = True
        self.convergence.add(change, self._relative_forces())
        self._damped_for += 1
        if self._has_stalled():
            self._damp_more()

    def _has_stalled(self) -> bool:
        """Return whether the iteration makes no progress, and more damping may help."""
        if self._damped_for < 2 * STALL_WINDOW or not DAMPINGS[self._damping].correction:
            return False
        may_have_shocks = max(self._state.extremes.speeds) > self._state.extremes.c_min
        may_help = may_have_shocks or DAMPINGS[self._damping + 1].correction > 0
        return may_help and self.convergence.progress(STALL_WINDOW) > STALLED

    def _iterate(self, is_first: bool) -> float:
        """Take one iteration, and return the relative change that it made."""
        state, finest, damping = self._state, self._finest, DAMPINGS[self._damping]
        damping = damping._replace(cfl=damping.cfl * min(self._case.time.cfl / 0.9, 1.0))
        if is_first and damping.correction and not self._is_nearly_steady(damping):
            self._multigrid.guess_on_coarse_grids(damping)
            state.update_extremes()
        if not self._has_rates:
            self._scales = preconditioning(finest)
            finest.find_rates(self._scales)
        sizes = sizes_of_variables(finest, self._scales)
        # The smoother's own change counts too, since a bad correction could just cancel it.
        finest.smooth(self._scales, damping.cfl, False)
        change = self._anderson.change_so_far(sizes)
        if damping.correction:
            self._multigrid.correct(0, self._scales, damping)
        for _ in range(0 if damping.correction else SINGLE_GRID_STEPS - 1):
            finest.find_rates(self._scales)
            finest.smooth(self._scales, damping.cfl, False)
        if self._closed:
            warming = self._closed.restore(finest.has_isothermal_wall)
            change = max(change, warming * state.extremes.rho_max / sizes[0])
        if damping.correction:
            change = max(change, self._anderson.accelerate(self._scales, sizes))
        else:  # the waves that a single grid carries would only mislead the acceleration
            change = self._anderson.change_so_far(sizes)
        if is_first:  # its change includes the first guess
            self._anderson.clear()
        finest.impose_wall_velocities()
        state.update_extremes()
        return change

    def _is_nearly_steady(self, damping: Damping) -> bool:
        """Return whether the start is so good that a guess from coarser grids would spoil it."""
        state, finest, scales = self._state, self._finest, preconditioning(self._finest)
        finest.find_rates(scales)
        finest.smooth(scales, damping.cfl, False)
        change = self._anderson.change_so_far(sizes_of_variables(finest, scales))
        state.primitive.array[...] = state.work.array
        return change < NEARLY_STEADY

    def _damp_more(self) -> bool:
        """Go on more cautiously, or return False if no more caution is left."""
        if self._damping + 1 == len(DAMPINGS):
            return False
        self._damping, self._damped_for = self._damping + 1, 0
        self._anderson.clear()
        return True

    def _relative_forces(self) -> list[float]:
        bodies = self._domain.bodies
        if not bodies:
            return []
        series, lattice, facets = (
            self._loads.read(),
            bodies.geometry.lattice,
            bodies.geometry.walls.facets,
        )
        area = 0.5 * float(facets.lengths @ lattice.depth(facets.midpoints))
        small = SMALL_FORCE * self._state.extremes.rho_max * self._scales.speed**2 * area
        return np.divide([series[name] for name in self._case.force_names], small).tolist()


def _refuse_unsupported(domain: Domain, state: State) -> None:
    origin = domain.case.origin
    if domain.backend.name == "numpy":
        raise CaseError(f"{origin}: steady: needs the cpu or the cuda back end, not numpy")
    if state.sealed:
        raise CaseError(
            f"{origin}: obstacles: seal off a region of gas, which [steady] does not support; fill "
            f"that region with a body, or replace [steady] by time.end and time.steady"
        )
