"""The long name and the unit of each variable of an output file."""

import re

# Units are in SI. Totals are per unit depth, or with an axis for the whole revolution.
VARIABLES = {
    "rho": ("density", "kg m-3"),
    "u": ("velocity along x", "m s-1"),
    "v": ("velocity along y", "m s-1"),
    "swirl": ("velocity around the axis", "m s-1"),
    "p": ("pressure", "Pa"),
    "p2": ("scaled pressure departure, (p - p0) / mach^2", "Pa"),
    "vorticity": ("vorticity", "s-1"),
    "divergence": ("divergence of velocity", "s-1"),
    "mach_number": ("local Mach number", "1"),
    "temperature": ("temperature", "K"),
    "potential_temperature": ("potential temperature", "K"),
    "entropy": ("specific entropy, R ln(p / rho^gamma) / (gamma - 1)", "J kg-1 K-1"),
    "rho_u": ("momentum density along x", "kg m-2 s-1"),
    "rho_v": ("momentum density along y", "kg m-2 s-1"),
    "E": ("total energy density", "J m-3"),
    "solid": ("share of the cell that is solid", "1"),
    "p_max": ("greatest pressure so far", "Pa"),
    "impulse": ("time integral of the positive overpressure", "Pa s"),
    "arrival_time": ("time at which the overpressure first passed its threshold", "s"),
    "shear": ("shear stress of the gas on a wall", "Pa"),
    "heat_flux": ("heat conducted into the gas", "J m-2 s-1"),
    "mass": ("total mass", "kg m-1"),
    "momentum_x": ("total momentum along x", "kg s-1"),
    "momentum_y": ("total momentum along y", "kg s-1"),
    "energy": ("total energy", "J m-1"),
    "kinetic_energy": ("integral of rho |u|^2 / 2", "J m-1"),
    "acoustic_cfl": ("acoustic CFL number of the last step", "1"),
    "step": ("steps taken", "1"),
    "regime": ("regime of the last step", "1"),
    "motion_x": ("displacement of the grid along x", "m"),
    "motion_y": ("displacement of the grid along y", "m"),
    "motion_angle": ("rotation of the grid, clockwise", "degree"),
    "motion_x_rate": ("velocity of the grid's pivot along x", "m s-1"),
    "motion_y_rate": ("velocity of the grid's pivot along y", "m s-1"),
    "motion_angle_rate": ("angular velocity of the grid, clockwise", "degree s-1"),
    "time": ("time", "s"),
    "x": ("x of the cell centre", "m"),
    "y": ("y of the cell centre", "m"),
}
_SERIES = {  # the series of a probe, a body or a patch
    "_p_max": ("greatest pressure so far at {}", "Pa"),
    "_p_min": ("least pressure so far at {}", "Pa"),
    "_force_x": ("force of the gas on {}, along x", "kg s-2"),
    "_force_y": ("force of the gas on {}, along y", "kg s-2"),
    "_moment": ("moment of the gas on {}, anticlockwise", "kg m s-2"),
    "_cl": ("lift coefficient of {}", "1"),
    "_cd": ("drag coefficient of {}", "1"),
    "_cm": ("moment coefficient of {}, nose up", "1"),
    "_mass_flow": ("mass flow into the gas through {}", "kg m-1 s-1"),
    "_mass": ("total mass of {}", "kg m-1"),
    "_mole_fraction": ("mole fraction of {}", "1"),
    "_heat_flow": ("heat conducted into the gas through {}", "J m-1 s-1"),
}
_AVERAGES = {"mean": "mean over time of {}", "rms": "root mean square about its mean of {}"}
_WHOLE_TURN = {
    "kg m-1": "kg",
    "kg s-1": "kg m s-1",
    "J m-1": "J",
    "kg s-2": "kg m s-2",
    "kg m s-2": "kg m2 s-2",
    "kg m-1 s-1": "kg s-1",
    "J m-1 s-1": "J s-1",
}
_CGS = {"kg": "g", "m": "cm", "J": "erg", "Pa": "dyne cm-2"}


def _described(name: str) -> tuple[str, str]:
    for ending, (text, unit) in _SERIES.items():
        if name.endswith(ending) and name != ending:
            return text.format(name.removesuffix(ending)), unit
    field, _, end = name.rpartition("_")
    if end in _AVERAGES and field:
        text, unit = _described(field)
        return _AVERAGES[end].format(text), unit
    return VARIABLES.get(name, (name, "1"))


def long_name(name: str) -> str:
    return _described(name)[0]


def unit_of(name: str, system: str, has_axis: bool = False) -> str:
    """Return a variable's unit. `system` is a value of output.units."""
    unit = _described(name)[1] if system != "none" else "1"
    unit = _WHOLE_TURN.get(unit, unit) if has_axis else unit
    if system == "cgs":
        return re.sub("[A-Za-z]+", lambda base: _CGS.get(base[0], base[0]), unit)
    return unit
