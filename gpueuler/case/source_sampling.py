"""Finds sources that are too narrow for the grid, which evaluates them only at cell centres."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.tables import Value
from gpueuler.grid.layout import row_blocks

MAX_ERROR = 0.1  # of the integral of a source's magnitude
POINTS, MAX_PER_CELL = 2**19, 256  # the samples of one integral; each cell has at least one
TIMES = 0.0, 0.382, 0.707, 1.0  # fractions of the run, at which an unsteady source is sampled
NEGLIGIBLE = 1e-3  # of the largest row or column; the second pass leaves out the rest
# Roberts' additive recurrence, from the plastic number, spreads points evenly over a square.
STRIDES = 0.7548776662466927, 0.5698402909980532


def unresolved_sources(case: Case, typical_gas: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning for each source whose integral the cell centres get wrong.

    A source that depends on the gas is evaluated for the uniform `typical_gas`.
    """
    sources: dict[str, Value | None] = {**case.sources, **case.sources_of_state}
    for name, value in (sources | {"sponge": case.source.sponge}).items():
        is_formula = isinstance(value, Formula) and "noise" not in value.text.lower()
        if value is None or not (
            is_formula or (callable(value) and not isinstance(value, Formula))
        ):
            continue
        seen, true = _Integrals(case, f"source.{name}", value, typical_gas).compare()
        if abs(seen - true) > MAX_ERROR * true:
            yield (
                f"source.{name}: is too narrow for the grid, whose cell centres see "
                f"{seen / max(true, 1e-300):.0%} of its true strength; widen it, put its edges on "
                f"grid lines, or use more cells"
            )


@dataclasses.dataclass
class _Integrals:
    """The integrals of one source's magnitude: by the cell centres, and by points within cells."""

    case: Case
    key: str
    value: Value
    gas: Mapping[str, float]

    def compare(self) -> tuple[float, float]:
        names = self.value.names if isinstance(self.value, Formula) else {"x", "y"}
        varies = [name in names and self.case.grid.cells[n] > 1 for n, name in enumerate("xy")]
        if not any(varies):
            return 1.0, 1.0
        spans = [np.arange(self.case.grid.cells[n] if varies[n] else 1) for n in (0, 1)]
        seen, true, profiles = self._over(spans, varies)
        # A compact source gets all the points of a second pass.
        found = [np.flatnonzero(own > NEGLIGIBLE * own.max()) for own in profiles]
        spans = [
            span[max(own[0] - 2, 0) : own[-1] + 3]
            for span, own in zip(spans, found, strict=True)
            if len(own)
        ]
        if (
            len(spans) == 2
            and 2 * len(spans[0]) * len(spans[1]) < profiles[0].size * profiles[1].size
        ):
            seen, true, _ = self._over(spans, varies)
        return seen, true

    def _over(
        self, spans: list[np.ndarray], varies: list[bool]
    ) -> tuple[float, float, list[np.ndarray]]:
        """Return both integrals over some columns and rows, and their sum by column and by row."""
        grid, (columns, rows) = self.case.grid, spans
        count = int(np.clip(POINTS // (len(columns) * len(rows)), 1, MAX_PER_CELL))
        seen, true, profiles = 0.0, 0.0, [np.zeros(len(span)) for span in spans]
        for block in row_blocks(len(rows), count * len(columns)):
            cells = columns[None, :, None], rows[block, None, None]
            # Every cell continues the sequence, so that a line across cells is sampled evenly too.
            number = count * (cells[0] + cells[1]) + np.arange(count)
            centres = [grid.centres(axis)[cells[axis]] for axis in (0, 1)]
            offsets = [((0.5 + number * STRIDES[n]) % 1 - 0.5) * varies[n] for n in (0, 1)]
            points = [centres[n] + offsets[n] * grid.widths(n)[cells[n]] for n in (0, 1)]
            areas = grid.widths(0)[cells[0]] * grid.widths(1)[cells[1]]
            at_centres, within = (
                (areas * self._at(*own)).mean(axis=2) for own in (centres, points)
            )
            seen, true = seen + float(at_centres.sum()), true + float(within.sum())
            profiles[0] += (at_centres + within).sum(axis=0)
            profiles[1][block] = (at_centres + within).sum(axis=1)
        return seen, true, profiles

    def _at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the magnitude, summed over some times. Around an axis it is weighted by radius."""
        case, entries = self.case, {**self.gas, self.key: self.value}
        times = case.time.end * np.array(TIMES if depends_on_time(self.value) else TIMES[:1])
        # A function is given arrays of two dimensions, as it is in the run.
        shape = np.broadcast_shapes(x.shape, y.shape)
        x, y = (np.broadcast_to(own, shape).reshape(shape[0], -1) for own in (x, y))
        values = [Sampler(case, "", entries, x, y, time).unchecked(self.key) for time in times]
        total = np.nan_to_num(np.abs(values), posinf=0).sum(axis=0)
        return (total if case.grid.radial is None else total * (x, y)[case.grid.radial]).reshape(
            shape
        )
