"""A case's acceleration and heating, as three planes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.staged import Staged, constants_of
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError, RunError
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray, cells_of

_PLANES = {"acceleration[0]": 0, "acceleration[1]": 1, "heating": 2}


class Sources:
    """The given accelerations and heating, at any time."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self._time = flow, 0.0
        self._planes = flow.backend.zeros((3, *flow.mesh.shape))
        self._changing: dict[str, Callable[[float], Any]] = {}
        with flow.backend.ranks.together():
            for name, value in flow.case.sources.items():
                flow.put_rows(
                    self._planes[_PLANES[name]], 0, self._sampler(name, value, 0.0).checked(name)
                )
                if depends_on_time(value):
                    self._changing[name] = self._in_time(name, value)

    def at(self, time: float) -> DeviceArray:
        """The accelerations along x and y, and the heating. Valid until the next call."""
        if time != self._time:
            for name, evaluate in self._changing.items():
                cells_of(self._flow.grid, self._planes[_PLANES[name]])[...] = evaluate(time)
        self._time = time
        return self._planes

    def check(self) -> None:
        """After a failed step, say so if a source was no number in it."""
        with self._flow.backend.ranks.together():
            for name in self._changing:
                try:
                    self._sampler(name, self._flow.case.sources[name], self._time).checked(name)
                except CaseError as error:
                    raise RunError(f"{error}, t = {self._time:g}") from None

    def _sampler(self, name: str, value: Value, time: float) -> Sampler:
        case, rows = self._flow.case, self._flow.mesh.rows
        x, y = case.grid.centres(0)[None, :], case.grid.centres(1)[rows.start : rows.stop, None]
        return Sampler(case, "source.", {name: value}, x, y, time)

    def _in_time(self, name: str, value: Value) -> Callable[[float], Any]:
        backend = self._flow.backend

        def sampled(part: Value, time: float = 0.0) -> Any:
            values = self._sampler(name, part, time).unchecked(name)
            if isinstance(part, Formula) and part.names.isdisjoint("xy"):
                return float(values[0, 0])
            return backend.holding(np.ascontiguousarray(values))

        if isinstance(value, Formula):
            return Staged(
                value, "t", sampled, backend.array_function, constants_of(self._flow.case)
            )
        return lambda time: sampled(value, time)  # a Python function can only run on the host
