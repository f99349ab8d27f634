"""Checks the [gases] table, and mixes the gases' own coefficients of diffusion."""

from collections.abc import Collection, Mapping
from typing import Any

from gpueuler.case import values
from gpueuler.case.checker import Checker
from gpueuler.case.formula import Formula
from gpueuler.case.tables import Value
from gpueuler.case.term_tables import RESERVED_NAMES
from gpueuler.physics.mixture import KNOWN_GASES, MOLAR_GAS_CONSTANT, MOLE_FRACTION, Mixture

MAX_GASES = 12  # with more, the formula of Wilke's rule would be too long
TRACE = 1e-12  # a mass fraction that counts as none
_READERS = {
    "gamma": values.above(1),
    "constant": values.above(0),
    "molar_mass": values.above(0),
    "viscosity": values.above(0),
    "conductivity": values.above(0),
    "diffusivity": values.above(0),
}


def check_gases(checker: Checker, table: Any, gas: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Return each gas's checked keys. The first one's gamma and constant go into `gas`."""
    for law in sorted(gas.keys() & {"gamma", "constant"}):
        checker.problems.append(f"gas.{law}: cannot be given beside [gases]; give each gas its own")
    named, found = checker.named("gases", table), dict[str, dict[str, float]]()
    if not 0 < len(named) <= MAX_GASES:
        checker.problems.append(f"gases: must name from 1 to {MAX_GASES} gases")
    for name, given in list(named.items())[:MAX_GASES]:
        found[name] = {"gamma": 1.4, "constant": 1.0}  # so that the other tables can be checked
        with checker.at(f"gases.{name}"):
            others = (own.lower() for own in (*checker.constants, *found) if own != name)
            taken = {*RESERVED_NAMES, *others, "swirl", "p0", "file", "exact", "hydrostatic"}
            if name.lower() in taken or name in checker.constants or name.endswith(MOLE_FRACTION):
                raise ValueError("is the name of another field, key or constant; choose another")
            found[name] = _properties(checker, name, given)
    for key in ("viscosity", "conductivity", "diffusivity"):
        lacking = [name for name, own in found.items() if key not in own]
        if len(lacking) == len(found):
            continue
        if key in gas:
            checker.problems.append(f"gas.{key}: cannot be given beside the gases' own")
        for name in lacking:
            if key != "diffusivity" or name != next(iter(found)):
                checker.problems.append(f"gases.{name}.{key}: is missing, and another gas has one")
    gas |= {key: own[key] for own in list(found.values())[:1] for key in ("gamma", "constant")}
    checker.settings["gases"] = found
    return found


def _properties(checker: Checker, name: str, given: Any) -> dict[str, float]:
    own, known = {}, KNOWN_GASES.get(name.lower())
    entries = checker.table(f"gases.{name}.", given, _READERS)
    for key, value in entries.items():
        own[key] = 2.0
        with checker.at(place := f"gases.{name}.{key}"):
            own[key] = checker.read(place, _READERS[key], value)
    if "molar_mass" in own:
        if "constant" in own:
            raise ValueError("give only one of constant and molar_mass")
        if own["molar_mass"] > 1:
            raise ValueError(f"its molar_mass is in kg/mol; write {own['molar_mass'] / 1000:g}")
        own["constant"] = MOLAR_GAS_CONSTANT / own.pop("molar_mass")
        checker.derived.pop(f"gases.{name}.molar_mass", None)
    if known:
        return {"gamma": known[0], "constant": MOLAR_GAS_CONSTANT / known[1]} | own
    if not own.keys() >= {"gamma", "constant"}:
        raise ValueError(
            f"needs gamma, and constant or molar_mass; only these gases are built in: "
            f"{', '.join(KNOWN_GASES)}"
        )
    return own


def mixed_coefficients(gases: Mapping[str, Mapping[str, float]]) -> dict[str, Value]:
    """Return the mixture's coefficients that follow from the gases' own."""
    first, *others = gases.values()
    found: dict[str, Value] = {}
    for key in ("viscosity", "conductivity"):
        if all(key in own for own in gases.values()):
            found[key] = _by_wilkes_rule(gases, key) if others else first[key]
    if others and all("diffusivity" in own for own in others):
        found["diffusivity"] = _mean_diffusivity(gases)
    return found


def _formula(text: str, gases: Collection[str]) -> Formula:
    """Parse a formula of Y1, Y2 and so on, whose text is short whatever the gases are called."""
    numbered = {f"Y{number}": name for number, name in enumerate(gases)}
    return Formula(text, numbered).renamed(numbered)


def _by_wilkes_rule(gases: Mapping[str, Mapping[str, float]], key: str) -> Formula:
    """Return  sum_k X_k c_k / sum_l X_l phi_kl,  after Wilke (J. Chem. Phys. 18, 1950).

    Mason and Saxena (Phys. Fluids 1, 1958) use the same weights for the conductivity.
    """

    def phi(own: Mapping[str, float], other: Mapping[str, float]) -> float:
        heavier = other["constant"] / own["constant"]
        thicker = own.get("viscosity", 1.0) / other.get("viscosity", 1.0)
        return (1 + thicker**0.5 * heavier**-0.25) ** 2 / (8 * (1 + heavier)) ** 0.5

    terms, of_first = [], "-".join(["1", *(f"Y{n}" for n in range(1, len(gases)))])
    for number, own in enumerate(gases.values()):
        first, *others = (g["constant"] / own["constant"] * phi(own, g) for g in gases.values())
        rest = "".join(f"{weight - first:+.12g}*Y{n}" for n, weight in enumerate(others, 1))
        fraction = f"Y{number}" if number else f"({of_first})"
        terms.append(f"{own[key]!r}*{fraction}/({first:.12g}{rest})")
    return _formula("+".join(terms), gases)


def _mean_diffusivity(gases: Mapping[str, Mapping[str, float]]) -> Value:
    """Return the mean by moles over all gases but the first, through which they diffuse."""
    added = list(gases.values())[1:]
    if len({own["diffusivity"] for own in added}) == 1:
        return added[0]["diffusivity"]
    moles = [f"{own['constant']!r}*(abs(Y{n})+{TRACE})" for n, own in enumerate(added, 1)]
    weighted = (f"{own['diffusivity']!r}*{text}" for own, text in zip(added, moles, strict=True))
    return _formula(f"({'+'.join(weighted)})/({'+'.join(moles)})", gases)


def mixture_of(gases: Mapping[str, Mapping[str, float]]) -> Mixture | None:
    """Return the mixture, unless there is only one gas."""
    return Mixture.of(gases) if len(gases) > 1 else None
