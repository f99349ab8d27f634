"""Loads a case's initial state, and fits the hydrostatic background to a state."""

import numpy as np

from gpueuler.case.initial import InitialState
from gpueuler.flow.domain import Domain
from gpueuler.flow.rounding import InitialRanges
from gpueuler.flow.state import State
from gpueuler.grid.layout import DOUBLE, cells_of, row_blocks
from gpueuler.grid.remap import fill_gaps, row_medians
from gpueuler.kernel_types import Gas
from gpueuler.physics.gas import to_primitive


def load_initial_state(domain: Domain, state: State) -> InitialRanges:
    """Fill the state, in primitive form. Return its ranges from before any rounding to float32."""
    case, ranks = domain.case, domain.backend.ranks
    with ranks.together():
        initial = InitialState(case, domain.mesh.rows)
        state.gas.p0 = initial.p0 or 0.0
    if case.start.hydrostatic:
        initial.balance(ranks, domain.is_gas)
    ranges = InitialRanges(Gas.from_buffer_copy(state.gas))

    def store(q_shift: float | None) -> None:
        """Pass over the initial values. Store them with q less `q_shift`, unless that is None."""
        with ranks.together():
            for rows, values in initial.blocks(ranges.gas.p0):
                is_gas = None if domain.is_gas is None else domain.is_gas[rows]
                ranges.add(np.array(values[:4]), is_gas)
                if q_shift is not None:
                    values[1:3] = domain.pose.to_grid_axes(*values[1:3])
                    shifted = [*values[:3], values[3] - q_shift, *values[4:]]
                    for field, own in zip(state.components(), shifted, strict=True):
                        domain.put_rows(field, rows.start, own)

    # By default p0 is the lowest pressure. Floats would lose the variation before that is known,
    # so they are stored in a second pass.
    is_float32 = domain.backend.dtype != DOUBLE
    store(None if is_float32 and initial.p0 is None else 0.0)
    ranges.combine(ranks)
    if is_float32:
        ranges.require_float32_range(case)
    if initial.p0 is None:
        state.gas.p0 = ranges.min_q
        if is_float32:
            store(state.gas.p0)
        else:
            pressure = cells_of(domain.grid, state.primitive.pressure)
            pressure -= state.gas.p0
    state.output_p0 = state.gas.p0
    state.take_new_values()
    state.reference_pressure = state.output_p0 + state.extremes.q_max
    return ranges


def fit_background(domain: Domain, state: State) -> None:
    """Fit the hydrostatic background to each row's median pressure and R T."""
    medians = []
    for rows in row_blocks(domain.grid.ny, domain.grid.nx):
        cells = np.array([domain.get_rows(field, rows) for field in state.current.array])
        rho, _, _, q = to_primitive(state.gas, cells) if state.is_conserved else cells
        is_gas = None if domain.is_gas is None else domain.is_gas[rows]
        is_unsealed = state.sealed.is_outside[rows] if state.sealed else is_gas
        rt = (state.gas.p0 + q) / rho
        of_rows = row_medians(q[None], is_unsealed), row_medians(rt[None], is_gas)
        medians.append(np.vstack(of_rows))
    q, rt = np.hstack(domain.backend.ranks.everyones(np.hstack(medians)))
    domain.background.fit(state.gas.p0, q, fill_gaps(rt))
    state.take_new_values()
