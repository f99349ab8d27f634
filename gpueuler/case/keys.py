"""The plain keys of a case, each with its reader and default."""

from typing import Any

from gpueuler.case import values
from gpueuler.case.model import MethodDefault

MAX_SNAPSHOTS = 100_000

METHODS = ("adaptive", "dual", "primitive", "central-upwind")
CONSERVED_FIELDS = ("rho_u", "rho_v", "E")
EXTRA_FIELDS = (
    "vorticity",
    "mach_number",
    "divergence",
    "temperature",
    "potential_temperature",
    "entropy",
    *CONSERVED_FIELDS,
)


def _order(given: Any) -> int:
    if (order := values.number(given)) not in (2, 4):
        raise ValueError(f"must be 2 or 4, not {order:g}")
    return int(order)


REQUIRED = object()
KEYS: dict[str, dict[str, tuple[values.Reader, Any]]] = {
    "gas": {
        "gamma": (values.above(1), 1.4),
        "mach": (values.between(1e-30, 1e30), 1.0),
        "constant": (values.above(0), 1.0),
    },
    "grid": {
        "x": (values.interval, REQUIRED),
        "y": (values.interval, REQUIRED),
        "cells": (values.cell_counts, REQUIRED),
    },
    "time": {
        "end": (values.above(0), REQUIRED),
        "cfl": (values.above(0, 1), MethodDefault(0.475)),
        "acoustic_cfl": (values.above(0), None),
        "max_dt": (values.above(0), None),
        "steady": (values.above(0, 0.5), None),
        "integrator": (values.keyword(("heun", "ssprk3")), "heun"),
        "startup_steps": (values.between(0, 10**9, whole=True), 0),
        "startup_dt": (values.between(0, 1e100), 0.0),
    },
    "scheme": {
        "method": (values.keyword(METHODS), "adaptive"),
        "symmetric": (values.flag, False),
        "sound": (values.keyword(("auto", "resolve", "skip")), "auto"),
        "order": (_order, 2),
        "precision": (values.keyword(("float64", "float32")), "float64"),
        "theta": (values.between(1, 2), 1.3),
        "eps0": (values.above(0, 1), 0.15),
        "eps1": (values.above(0, 1), 0.4),
        "alpha": (values.above(0), 14.0),
    },
    "pressure": {
        "solver": (values.keyword(("pcg", "spectral")), "pcg"),
        "tolerance": (values.above(0, 0.1), MethodDefault(1e-8)),
    },
    "output": {
        "every": (values.above(0), None),
        "times": (values.times, ()),
        "average_from": (values.between(0, 1e100), None),
        "peaks": (values.flag, None),
        "history_steps": (values.between(1, 10**12, whole=True), None),
        "units": (values.keyword(("SI", "cgs", "none")), "none"),
        "fields": (values.keywords(EXTRA_FIELDS, conserved=CONSERVED_FIELDS), ()),
        "precision": (values.keyword(("float64", "float32")), "float64"),
        "compression": (values.between(0, 9, whole=True), 0),
        "checkpoint_seconds": (values.above(0), 600.0),
    },
}
# Tables that a case has only if it gives them.
OPTIONAL_KEYS: dict[str, dict[str, tuple[values.Reader, Any]]] = {
    "steady": {
        "tolerance": (values.above(0, 0.5), 1e-3),
        "max_iterations": (values.between(1, 10**9, whole=True), 1000),
    },
    "reference": {
        "length": (values.above(0), None),
        "speed": (values.above(0), None),
        "density": (values.above(0), None),
        "point": (lambda given: tuple(map(values.number, values.pair(given, "[x, y]"))), None),
    },
}
# The default method's defaults, where they differ from the paper's in KEYS.
ADAPTIVE_DEFAULTS = {("time", "cfl"): 0.9}
# The keys that the paper's methods refuse.
ADAPTIVE_KEYS = (
    ("scheme", "sound"),
    ("scheme", "order"),
    ("scheme", "precision"),
    ("time", "max_dt"),
    ("time", "steady"),
    ("output", "average_from"),
    ("output", "peaks"),
)
