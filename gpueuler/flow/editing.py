"""Replaces some of a flow's fields between steps."""

from typing import Any

import numpy as np

from gpueuler.case.sampling import Sampler
from gpueuler.errors import CaseError, suggestion
from gpueuler.flow.state import Flow

_PLANES = {"rho": 0, "temperature": 0, "u": 1, "v": 2, "p": 3, "p2": 3}


def replace_fields(flow: Flow, time: float, given: dict[str, Any]) -> None:
    """Leaves the flow in its primitive form; or as it was, if a value is not valid."""
    case, rows = flow.case, flow.mesh.rows
    places = _PLANES | {name: 4 + number for number, name in enumerate(case.tracers)}
    with flow.backend.ranks.together():
        for name in (name for name in given if name not in places):
            raise CaseError(f"cannot set {name}; {suggestion(name, places)}")
        if len({places[name] for name in given}) < len(given):
            raise CaseError("give only one of rho and temperature, and one of p and p2")
        x, y = case.grid.centres(0)[None, :], case.grid.centres(1)[rows.start : rows.stop, None]
        sampler = Sampler(case, "set_fields: ", given, x, y, time)
        floors = {"rho": 0.0, "temperature": 0.0, "p": 0.0, "p2": -flow.p0 / case.gas.mach**2}
        values = {name: sampler.checked(name, floors.get(name)) for name in given}
    flow.wait_for_reader()
    flow.set_form(conserved=False)
    for name in sorted(values, key=lambda name: name == "temperature"):  # which needs the pressure
        new: np.ndarray = values[name]
        if name == "temperature":
            q = flow.get_rows(flow.state[3], slice(0, len(rows)), flow.mesh.nx)
            new = (flow.gas.p0 + q) / (case.gas.constant * new)
        elif name == "p2":
            new = case.gas.mach**2 * new + (flow.p0 - flow.gas.p0)
        flow.put_rows(flow.planes()[places[name]], 0, new - flow.gas.p0 if name == "p" else new)
    flow.take_new_values()
