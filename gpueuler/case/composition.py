"""The composition that a table gives: [initial], a boundary, a patch, or `set_fields`."""

from collections.abc import Collection
from typing import Any

import numpy as np

from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler
from gpueuler.physics.mixture import MOLE_FRACTION, Mixture

ROUNDING = 1e-6  # by which given fractions may leave [0, 1], or miss a sum of 1


def composition_keys(gases: Collection[str]) -> tuple[str, ...]:
    return *gases, *(name + MOLE_FRACTION for name in gases)


def mixes_kinds(gases: Collection[str], keys: Collection[str]) -> str | None:
    """Return the problem, if the keys have both mass fractions and mole fractions."""
    masses = [name for name in gases if name in keys]
    moles = [key for name in gases if (key := name + MOLE_FRACTION) in keys]
    if masses and moles:
        advice = "give only mass fractions, or only mole fractions"
        return f"{moles[0]}: cannot be given beside {masses[0]}; {advice}"
    return None


def gives_composition(case: Case, keys: Collection[str]) -> bool:
    return bool(case.gases) and any(key in keys for key in composition_keys(case.gas_names))


def constant_formula(mixture: Mixture, keys: Collection[str]) -> str:
    """Return the text of R as a formula of those keys."""
    first, added = (
        mixture.constants[0],
        list(zip(mixture.added, mixture.constants[1:], strict=True)),
    )
    if moles := [
        (name + MOLE_FRACTION, own) for name, own in added if name + MOLE_FRACTION in keys
    ]:
        terms = "".join(f" + {1 / own - 1 / first!r} * {key}" for key, own in moles)
        return f"(1 / ({1 / first!r}{terms}))"
    terms = "".join(f" + {own - first!r} * {name}" for name, own in added if name in keys)
    return f"({first!r}{terms})"


def sampled_fractions(case: Case, sampler: Sampler, keys: Collection[str]) -> list[np.ndarray]:
    """Return the checked mass fractions of all gases but the first. One that is not given is 0."""
    if not case.gases:
        return []
    is_by_moles = any(name + MOLE_FRACTION in keys for name in case.gas_names)
    first, *added = (name + MOLE_FRACTION * is_by_moles for name in case.gas_names)
    fractions, total = [], np.zeros(sampler.shape)
    for key in added:
        own = sampler.checked(key) if key in keys else np.zeros(sampler.shape)
        total = total + own
        sampler.require(key, own, own >= -ROUNDING, "is a fraction, and may not be negative")
        sampler.require(
            key, total, total <= 1 + ROUNDING, "the sum of the fractions must be at most 1"
        )
        fractions.append(np.maximum(own, 0.0))
    if first in keys:
        whole = total + sampler.checked(first)
        sampler.require(
            first, whole, np.abs(whole - 1) <= ROUNDING, "the sum of the fractions must be 1"
        )
    excess = np.maximum(sum(fractions), 1.0)
    fractions = [own / excess for own in fractions]
    return case.gases.from_mole_fractions(fractions) if is_by_moles else fractions


def gas_constant(case: Case, tracers: Any) -> Any:
    """Return R, given a sequence that starts with the gases' mass fractions."""
    return case.gases.constant(tracers[: case.added_gases]) if case.gases else case.gas.constant
