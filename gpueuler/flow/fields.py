"""A snapshot of one rank's state on the host, and the output fields that are derived from it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpueuler.case.model import SWIRL
from gpueuler.flow.domain import Domain
from gpueuler.flow.state import State
from gpueuler.grid.layout import cells_of, row_blocks
from gpueuler.kernel_types import BoundaryType, Gas
from gpueuler.physics.gas import (
    density_on_isentrope,
    internal_energy,
    local_gas,
    sound_speed,
    specific_entropy,
    to_primitive,
)
from gpueuler.physics.rigid_body import Pose

BASIC_FIELDS = ("rho", "u", "v", "p", "p2")
TOTALS = ("mass", "momentum_x", "momentum_y", "energy", "kinetic_energy")
DERIVATIVES = frozenset({"vorticity", "divergence"})

RowReader = Callable[[slice], dict[str, np.ndarray]]  # returns some of a rank's rows, by name


def padded_centres(edges: np.ndarray, wraps: bool) -> np.ndarray:
    """Return the cell centres, with one ghost cell at each end."""
    centres, widths = 0.5 * (edges[1:] + edges[:-1]), np.diff(edges)
    first, last = widths[[-1, 0] if wraps else [0, -1]]
    return np.r_[edges[0] - 0.5 * first, centres, edges[-1] + 0.5 * last]


class Frame(NamedTuple):
    """The coordinates and constants that derived fields need."""

    x: np.ndarray  # the centres, with one ghost cell at each end
    y: np.ndarray
    radial: int | None  # the axis that is the radius, if any
    p0: float  # the reference pressure of p2
    constant: Any  # the gas constant
    reference_pressure: float  # that of the potential temperature
    pose: Pose  # of a moving grid


class Block:
    """Some rows of a primitive state, with one layer of ghost cells around them."""

    def __init__(
        self,
        padded: np.ndarray,
        gas: Gas,
        frame: Frame,
        swirl: np.ndarray | float = 0.0,
        is_open: np.ndarray | None = None,
        law: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        """`is_open` marks the open west and south faces, and has one more row and column.

        With several gases, `law` has gamma and the gas constant in each cell.
        """
        self._is_open = is_open
        self.padded, self.gas, self.swirl = padded, gas, swirl
        self.x, self.y, self.radial, self.p0, self.constant, self.reference_pressure, pose = frame
        if law:
            self.gas, self.constant = local_gas(gas, law[0]), law[1]
        self.state = padded[:, 1:-1, 1:-1]
        self.rho, u, v, self.q = self.state
        self.u, self.v = pose.to_fixed_axes(u, v)

    @cached_property
    def kinetic(self) -> np.ndarray:
        return 0.5 * self.rho * (self.u**2 + self.v**2 + self.swirl**2)

    @cached_property
    def speed(self) -> np.ndarray:
        return np.hypot(np.hypot(self.u, self.v), self.swirl)

    @cached_property
    def spreading(self) -> np.ndarray | float:
        """The term u_r / r that an axis of symmetry adds to the divergence."""
        if self.radial is None:
            return 0.0
        return self.v / self.y[1:-1, None] if self.radial else self.u / self.x[1:-1]

    @cached_property
    def p(self) -> np.ndarray:
        return self.gas.p0 + self.q

    def d_dx(self, component: int) -> np.ndarray:
        is_open = True if self._is_open is None else self._is_open[0, :-1]
        return _slopes(self.padded[component, 1:-1], self.x, is_open)

    def d_dy(self, component: int) -> np.ndarray:
        is_open = True if self._is_open is None else self._is_open[1, :, :-1].T
        return _slopes(self.padded[component, :, 1:-1].T, self.y, is_open).T


def _slopes(padded: np.ndarray, centres: np.ndarray, is_open: np.ndarray | bool) -> np.ndarray:
    """Return central differences along the last axis. Next to a closed face they are one-sided."""
    if is_open is True:
        return (padded[:, 2:] - padded[:, :-2]) / (centres[2:] - centres[:-2])
    rises, runs = (np.where(is_open, np.diff(values), 0.0) for values in (padded, centres))
    return (rises[:, 1:] + rises[:, :-1]) / np.maximum(runs[:, 1:] + runs[:, :-1], 1e-300)


FIELDS: dict[str, Callable[[Block], np.ndarray]] = {
    "rho": lambda b: b.rho,
    "u": lambda b: b.u,
    "v": lambda b: b.v,
    "p": lambda b: b.p,
    "p2": lambda b: ((b.gas.p0 - b.p0) + b.q) / b.gas.mach2,
    "vorticity": lambda b: b.d_dx(2) - b.d_dy(1),
    "divergence": lambda b: b.d_dx(1) + b.d_dy(2) + b.spreading,
    "mach_number": lambda b: b.speed / sound_speed(b.gas, b.state),
    "temperature": lambda b: b.p / (b.constant * b.rho),
    "potential_temperature": lambda b: (
        density_on_isentrope(b.gas, b.reference_pressure, b.p / b.reference_pressure)
        / (b.constant * b.rho)
    ),
    "entropy": lambda b: specific_entropy(b.gas, b.constant, b.rho, b.p),
    "rho_u": lambda b: b.rho * b.u,
    "rho_v": lambda b: b.rho * b.v,
    "E": lambda b: internal_energy(b.gas, b.p) + b.gas.mach2 * b.kinetic,
}


class HostState:
    """A snapshot of the state on the host.

    A copy from a GPU stays valid while the run goes on. Otherwise it is valid until the next step.
    """

    def __init__(
        self,
        domain: Domain,
        state: State,
        time: float,
        statistics: Sequence[RowReader] = (),
        has_derivatives: bool = False,
    ) -> None:
        """`statistics` read the fields that monitors keep, such as the time means."""
        if has_derivatives:
            state.fill_ghosts_for_derivatives(time)
        self.stored = domain.backend.begin_download("state", state.current.array)
        self._tracer_names, self._gravity = list(domain.case.tracers), domain.case.source.gravity
        own_rows = domain.mesh.rows
        self._heights = domain.background.rows.height[own_rows.start : own_rows.stop, None]
        if state.tracers is not None:
            self._tracers = domain.backend.begin_download("tracers", state.tracers)
        self._gases, self._per_gamma1 = domain.case.gases, None
        if state.carried_per_gamma1 is not None:
            self._per_gamma1 = domain.backend.begin_download("per_gamma1", state.carried_per_gamma1)
        self._statistics = statistics
        self._volume_fractions = domain.bodies.volume_fractions if domain.bodies else None
        self._is_open = domain.bodies.is_open if domain.bodies else None
        self._mesh, self._conserved = domain.mesh, state.is_conserved
        grid, self._has_swirl = domain.case.grid, domain.case.has_swirl
        wraps = [side == BoundaryType.PERIODIC for side in domain.mesh.sides[::2]]
        x, y = (padded_centres(grid.edges(axis), wraps[axis]) for axis in (0, 1))
        constants = state.output_p0, domain.case.gas.constant, state.reference_pressure
        self._frame = Frame(x, y[own_rows.start :], grid.radial, *constants, domain.pose)
        self._gas = Gas.from_buffer_copy(state.gas)

    def component_reader(self, name: str) -> Callable[[], np.ndarray] | None:
        """Return a function that gives an array of a checkpoint, if this snapshot has copied it."""
        field, _, number = name.rpartition(".")
        if field == "state.current":
            return lambda: self.stored()[int(number)]
        return (lambda: self._tracers()[int(number)]) if field == "state.tracers" else None

    def tracers(self) -> dict[str, np.ndarray]:
        return {name: self._tracers()[n] for n, name in enumerate(self._tracer_names)}

    def _gas_law(
        self, ready: dict[str, np.ndarray], rows: slice
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return gamma and R of several gases, and add their derived fields to `ready`."""
        if not self._gases:
            return None
        fractions = [ready[name] for name in self._gases.added]
        ready |= self._gases.derived(fractions)
        gamma = self._gases.gamma(fractions)
        if self._per_gamma1:
            gamma = 1 + 1 / cells_of(self._mesh.grid, self._per_gamma1())[rows].astype(float)
        return gamma, self._gases.constant(fractions)

    def blocks(
        self, names: Iterable[str]
    ) -> Iterator[tuple[int, dict[str, np.ndarray], np.ndarray]]:
        """Yield each block's first row in the whole grid, its fields, and its rows' TOTALS."""
        mesh = self._mesh
        state = cells_of(mesh.grid, self.stored(), 1)
        for rows in row_blocks(len(mesh.rows), mesh.nx):
            padded = state[:, rows.start : rows.stop + 2].astype(float, copy=False)
            with np.errstate(all="ignore"):  # the ghost cells may not be filled
                padded = to_primitive(self._gas, padded) if self._conserved else padded
            ready = {
                name: cells_of(mesh.grid, component)[rows].astype(float, copy=False)
                for name, component in self.tracers().items()
            }
            for read in self._statistics:
                ready |= read(rows)
            frame = self._frame._replace(y=self._frame.y[rows.start : rows.stop + 2])
            faces = slice(rows.start, rows.stop + 1)
            is_open = None if self._is_open is None else self._is_open[:, faces]
            swirl = ready[SWIRL] if self._has_swirl else 0.0
            block = Block(padded, self._gas, frame, swirl, is_open, self._gas_law(ready, rows))
            densities = [FIELDS[name](block) for name in ("rho", "rho_u", "rho_v", "E")]
            densities.append(block.kinetic)
            if self._gravity:
                densities[3] += self._gas.mach2 * self._gravity * self._heights[rows] * block.rho
            if self._volume_fractions is not None:
                ready["solid"] = 1 - self._volume_fractions[rows]
                densities = [self._volume_fractions[rows] * values for values in densities]
            fields = {name: ready[name] if name in ready else FIELDS[name](block) for name in names}
            for name in fields.keys() - {"solid"} if "solid" in ready else ():
                fields[name] = np.where(ready["solid"] < 1, fields[name], np.nan)
            if mesh.metric:
                weights = np.outer(mesh.weights(1)[mesh.rows.start :][rows], mesh.weights(0))
                densities = [weights * values for values in densities]
            totals = np.array([values.sum(axis=1) for values in densities]) * mesh.cell_volume
            yield mesh.rows[rows.start], fields, totals


def add_rows(row_totals: list[np.ndarray]) -> dict[str, float]:
    """Add up the rows' totals, so that the bits do not depend on the number of ranks."""
    return dict(zip(TOTALS, np.hstack(row_totals).sum(axis=1).tolist(), strict=True))
