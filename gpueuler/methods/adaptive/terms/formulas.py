"""A case's source formulas on the device: as fields, or as compiled code of the state."""

from typing import Any

import numpy as np

from gpueuler.backends.translation import translated, translation_of
from gpueuler.case.formula import Formula
from gpueuler.case.model import SWIRL, Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.staged import constants_of
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError, RunError
from gpueuler.flow import Domain, State
from gpueuler.flow.fields import HostState
from gpueuler.grid.fields import SourceField
from gpueuler.methods.adaptive.terms.base import OptionalPart, Terms
from gpueuler.storage import declare

_COMPONENTS = {"acceleration[0]": 0, "acceleration[1]": 1, "heating": 2}


class SourceFormulas(OptionalPart):
    """Evaluates the keys of [source] at any time."""

    _prescribed: SourceField = declare()

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        return bool(case.sources or case.reacts)

    def __init__(self, domain: Domain, state: State, terms: Terms) -> None:
        super().__init__(domain, state, terms)
        case, tracers, self._time = domain.case, tuple(domain.case.tracers), 0.0
        for name, formula in case.sources_of_state.items():
            if SWIRL in formula.names - {*tracers}:
                raise CaseError(
                    f"{case.origin}: source.{name}: uses swirl, but the case defines no swirl"
                )
        self._x, self._y = domain.centres()
        self._sample(case.sources, 0.0, is_checked=True)
        self._unsteady = {name: own for name, own in case.sources.items() if depends_on_time(own)}
        # A Python function can only be evaluated on the host.
        unsteady = self._unsteady.items()
        self._functions = {k: own for k, own in unsteady if not isinstance(own, Formula)}
        self._timed = {_COMPONENTS[k]: own for k, own in unsteady if isinstance(own, Formula)}
        self.reacting = tuple(map(tracers.index, case.source.reactions))  # tracers with a source
        of_tracers = {case.source_key(name): 3 + n for n, name in enumerate(case.source.reactions)}
        rows = _COMPONENTS | of_tracers
        of_state = {rows[name]: formula for name, formula in case.sources_of_state.items()}
        variant = translated(self._timed, of_state, tracers, self.reacting)
        self._parts = translation_of(variant).parts
        self._has_time = bool(self._timed) or any("t" in own.names for own in of_state.values())
        # The arguments through which the kernels of terms/reactions.cu get the formulas.
        self.arguments: dict[str, Any] = {
            "variant": variant,
            "times": self._backend.table(self._table_of("t", np.float64(0))),
            "columns": self._backend.table(self._table_of("x", self._x[0])),
            "rows": self._backend.table(self._table_of("y", self._y[:, 0])),
        }

    def at(self, time: float) -> SourceField:
        """Return the prescribed sources. They and `arguments` are valid until the next call."""
        if time != self._time:
            if self._has_time:
                self._backend.upload(self.arguments["times"], self._table_of("t", np.float64(time)))
            if self._timed:
                self._kernels.find_timed_sources(**self.arguments, given=self._prescribed.array)
            if self._functions:
                self._sample(self._functions, time, is_checked=False)
        self._time = time
        return self._prescribed

    def explain_failure(self) -> None:
        """After a failed step, raise RunError if the cause was a source that is not finite."""
        try:
            self._sample(self._unsteady, self._time, is_checked=True)
        except CaseError as error:
            raise RunError(f"{error}, t = {self._time:g}") from None
        if self._case.sources_of_state:
            snapshot = HostState(self._domain, self._state, self._time)
            with self._backend.ranks.together():
                self._check_state(snapshot)

    def _check_state(self, snapshot: HostState) -> None:
        case, x = self._case, self._x[0]
        names = ("rho", "u", "v", "p", "temperature", *case.tracers)
        for first, fields, _ in snapshot.blocks(names):
            y = case.grid.centres(1)[first : first + len(fields["rho"]), None]
            known = fields | constants_of(case) | {"t": np.float64(self._time), "x": x, "y": y}
            for name, formula in case.sources_of_state.items():
                is_wrong = ~np.isfinite(formula(known.__getitem__)) & np.isfinite(fields["rho"])
                for j, i in np.argwhere(is_wrong)[:1]:
                    used = "".join(
                        f", {k} = {fields[k][j, i]:.6g}" for k in names if k in formula.names
                    )
                    raise RunError(
                        f'source.{name} = "{formula.text[:80]}" is not finite in cell '
                        f"({i}, {first + j}), at x = {x[i]:.6g}, y = {y[j, 0]:.6g}{used}"
                    )

    def _table_of(self, name: str, at: np.ndarray | np.float64) -> np.ndarray:
        """Evaluate the parts of the formulas that depend only on t, x or y."""
        known = constants_of(self._case) | {name: at}
        values = [np.broadcast_to(part(known.__getitem__), at.shape) for part in self._parts[name]]
        return np.array(values, float)

    def _sample(self, values: dict[str, Value], time: float, is_checked: bool) -> None:
        sampler = Sampler(self._case, "source.", values, self._x, self._y, time)
        with self._backend.ranks.together():
            for name in values:
                rows = sampler.checked(name) if is_checked else sampler.unchecked(name)
                self._domain.put_rows(self._prescribed.array[_COMPONENTS[name]], 0, rows)
