"""A case's sources on the device: the planes of those that are given, and the code of the rest."""

from typing import TypedDict

import numpy as np

from gpueuler.backends.translation import translated, translation_of
from gpueuler.case.formula import Formula
from gpueuler.case.model import SWIRL
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.staged import constants_of
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError, RunError
from gpueuler.flow.fields import HostState
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray

_PLANES = {"acceleration[0]": 0, "acceleration[1]": 1, "heating": 2}


class Compiled(TypedDict):
    """The arguments by which a kernel of kernels/terms/reactions.cu has the case's formulas."""

    variant: int
    times: DeviceArray
    columns: DeviceArray
    rows: DeviceArray


class Sources:
    """The given accelerations and heating at any time, and the formulas of the state."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self._time, case, backend = flow, 0.0, flow.case, flow.backend
        self._planes = backend.zeros((3, *flow.mesh.shape))
        self._x, self._y = (
            case.grid.centres(0),
            case.grid.centres(1)[flow.mesh.rows.start : flow.mesh.rows.stop],
        )
        self._changing = {
            name: value for name, value in case.sources.items() if depends_on_time(value)
        }
        self._sample(case.sources, 0.0, is_checked=True)
        self._timed = {
            _PLANES[name]: own for name, own in self._changing.items() if isinstance(own, Formula)
        }
        tracers = tuple(case.tracers)
        self.reacting = tuple(map(tracers.index, case.source.reactions))
        rows = _PLANES | {f"tracers.{name}": 3 + n for n, name in enumerate(case.source.reactions)}
        of_state = {rows[name]: formula for name, formula in case.sources_of_state.items()}
        for name in (
            name for name, own in case.sources_of_state.items() if SWIRL in own.names - {*tracers}
        ):
            raise CaseError(
                f"{case.origin}: source.{name}: uses swirl, and nothing in the case has any"
            )
        variant = int(translated(self._timed, of_state, tracers, self.reacting))
        self._parts = translation_of(variant).parts
        tables = (
            backend.table(self._values_of(name, at))
            for name, at in (("t", np.float64(0)), ("x", self._x), ("y", self._y))
        )
        self.compiled = Compiled(
            variant=variant, times=next(tables), columns=next(tables), rows=next(tables)
        )
        self._has_time = bool(self._timed) or any("t" in own.names for own in of_state.values())

    def at(self, time: float) -> DeviceArray:
        """The given accelerations along x and y, and the heating. They and `compiled` are for that
        time until the next call."""
        flow = self._flow
        if time != self._time:
            if self._has_time:
                flow.backend.upload(self.compiled["times"], self._values_of("t", np.float64(time)))
            if self._timed:
                flow.backend.kernels.find_timed_sources(
                    grid=flow.grid, **self.compiled, given=self._planes
                )
            # A Python function can only run on the host.
            if functions := {
                name: own for name, own in self._changing.items() if not isinstance(own, Formula)
            }:
                self._sample(functions, time, is_checked=False)
        self._time = time
        return self._planes

    def check(self) -> None:
        """After a failed step, say so if a source was no number in it."""
        try:
            self._sample(self._changing, self._time, is_checked=True)
        except CaseError as error:
            raise RunError(f"{error}, t = {self._time:g}") from None
        if self._flow.case.sources_of_state:
            state = HostState(self._flow, self._time)
            with self._flow.backend.ranks.together():
                self._check_state(state)

    def _check_state(self, state: HostState) -> None:
        case, names = (
            self._flow.case,
            ("rho", "u", "v", "p", "temperature", *self._flow.case.tracers),
        )
        for first, fields, _ in state.blocks(names):
            y = case.grid.centres(1)[first : first + len(fields["rho"]), None]
            known = (
                fields | constants_of(case) | {"t": np.float64(self._time), "x": self._x, "y": y}
            )
            for name, formula in case.sources_of_state.items():
                for j, i in np.argwhere(
                    ~np.isfinite(formula(known.__getitem__)) & np.isfinite(fields["rho"])
                )[:1]:
                    used = "".join(
                        f", {key} = {fields[key][j, i]:.6g}"
                        for key in names
                        if key in formula.names
                    )
                    raise RunError(
                        f'source.{name} = "{formula.text[:80]}" is not finite '
                        f"in cell ({i}, {first + j}), "
                        f"at x = {self._x[i]:.6g}, y = {y[j, 0]:.6g}{used}"
                    )

    def _values_of(self, name: str, at: np.ndarray | np.float64) -> np.ndarray:
        known = constants_of(self._flow.case) | {name: at}
        return np.array(
            [np.broadcast_to(part(known.__getitem__), at.shape) for part in self._parts[name]],
            float,
        )

    def _sample(self, values: dict[str, Value], time: float, is_checked: bool) -> None:
        flow = self._flow
        sampler = Sampler(flow.case, "source.", values, self._x[None, :], self._y[:, None], time)
        with flow.backend.ranks.together():
            for name in values:
                flow.put_rows(
                    self._planes[_PLANES[name]],
                    0,
                    sampler.checked(name) if is_checked else sampler.unchecked(name),
                )
