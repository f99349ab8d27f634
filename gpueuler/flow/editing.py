"""Replaces some of a flow's fields between steps."""

from typing import Any

import numpy as np

from gpueuler.case.composition import composition_keys, gas_constant, mixes_kinds, sampled_fractions
from gpueuler.case.sampling import Sampler
from gpueuler.errors import CaseError, suggestion
from gpueuler.flow.domain import Domain
from gpueuler.flow.state import State

_COMPONENTS = {"rho": 0, "temperature": 0, "u": 1, "v": 2, "p": 3, "p2": 3}


def replace_fields(domain: Domain, state: State, time: float, given: dict[str, Any]) -> None:
    """Replace the given fields, and leave the state primitive. A bad value changes nothing."""
    case, rows = domain.case, domain.mesh.rows
    places = _COMPONENTS | {name: 4 + number for number, name in enumerate(case.tracers)}
    places |= dict.fromkeys(composition_keys(case.gas_names), -1)
    with domain.backend.ranks.together():
        for name in (name for name in given if name not in places):
            raise CaseError(f"cannot set {name}; {suggestion(name, places)}")
        if problem := mixes_kinds(case.gas_names, given):
            raise CaseError(f"cannot set {problem}")
        plain = [name for name in given if places[name] >= 0]
        if len({places[name] for name in plain}) < len(plain):
            raise CaseError("give only one of rho and temperature, and one of p and p2")
        x, y = domain.centres()
        if case.motion:
            x, y = domain.pose.placed(x, y, case.motion.pivot)
        sampler = Sampler(case, "set_fields: ", given, x, y, time)
        floors = {
            "rho": 0.0,
            "temperature": 0.0,
            "p": 0.0,
            "p2": -state.output_p0 / case.gas.mach**2,
        }
        values = {name: sampler.checked(name, floors.get(name)) for name in plain}
        fractions = sampled_fractions(case, sampler, given) if len(plain) < len(given) else []
    state.wait_for_reader()
    state.set_form(conserved=False)
    gases, all_rows = state.components()[4:][: case.added_gases], slice(0, len(rows))
    for field, fraction in zip(gases, fractions, strict=False):
        domain.put_rows(field, 0, fraction)
    if domain.pose.angle and values.keys() & {"u", "v"}:  # which are along the fixed axes
        old = (domain.get_rows(own, all_rows) for own in state.primitive.velocity.components)
        kept = zip("uv", domain.pose.to_fixed_axes(*old), strict=True)
        values["u"], values["v"] = domain.pose.to_grid_axes(
            *(values.get(k, own) for k, own in kept)
        )
    # Last, since it needs the pressure.
    for name in sorted(values, key=lambda name: name == "temperature"):
        new: np.ndarray = values[name]
        if name == "temperature":
            q = domain.get_rows(state.primitive.pressure, all_rows)
            constant = gas_constant(case, [domain.get_rows(field, all_rows) for field in gases])
            new = (state.gas.p0 + q) / (constant * new)
        elif name == "p2":
            new = case.gas.mach**2 * new + (state.output_p0 - state.gas.p0)
        stored = new - state.gas.p0 if name == "p" else new
        domain.put_rows(state.components()[places[name]], 0, stored)
    state.take_new_values()
