"""Checks `grid.around` and its options, and keeps a copy of the generated edges in the case."""

import base64
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpueuler.case import values
from gpueuler.case.auto_grid import DISTANCE, edges_around
from gpueuler.case.checker import Checker
from gpueuler.case.model import Case
from gpueuler.errors import suggestion

# `counts` is what an override of grid.cells becomes, and `copy` holds the edges.
AROUND_KEYS = ("around", "refinement", "distance", "counts", "copy")
REPLACED_KEYS = ("x", "y", "cells", "spacing_x", "spacing_y")
_READERS: dict[str, values.Reader] = {
    "refinement": values.between(0.1, 100),
    "distance": values.between(0.5, 1e5),
    "counts": values.cell_counts,
}
PINNED = "pinned"  # the label of a copy that is never out of date
FAR = 1e6  # the half-width of the provisional grid, on whose sides the free stream is sampled


def pinned_grid(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return the override that makes a case use the very grid that an output's settings hold."""
    copy = settings["grid"].get("copy")
    return {"grid.copy": f"{PINNED}:{copy.partition(':')[2]}"} if copy else {}


def provisional_grid(axis: Any) -> dict[str, Any]:
    """Return the keys of a grid with which the rest of the case can be checked first."""
    radius = {"x": "y", "y": "x"}.get(str(axis).lower())
    return {name: [0 if name == radius else -FAR, FAR] for name in "xy"} | {"cells": [8, 8]}


def default_sides(axis: Any) -> dict[str, Any]:
    radius = {"x": "y", "y": "x"}.get(str(axis).lower())
    return {name: ["axis", "open"] if name == radius else "open" for name in "xy"}


def check_around(
    checker: Checker, given: Mapping[str, Any], provisional: Case
) -> tuple[dict[str, Any], list[np.ndarray]]:
    """Return the keys as the case's text must hold them, and the edges along x and y."""
    written: dict[str, Any] = {}
    for key in (key for key in _READERS if key in given):
        with checker.at(f"grid.{key}"):
            written[key] = checker.read(f"grid.{key}", _READERS[key], given[key])
    with checker.at("grid.around"):
        checker.require_adaptive()
        written["around"] = names = _names(given["around"], provisional)
        if checker.problems:
            return written, []
        label = _label(provisional, written)
        edges = _unpacked(label, given.get("copy")) or edges_around(
            provisional,
            names,
            written.get("refinement", 1.0),
            written.get("distance", DISTANCE),
            written.get("counts"),
        )
        parts = (base64.b64encode(own.astype("<f8").tobytes()).decode() for own in edges)
        return written | {"copy": ":".join([label, *parts])}, edges
    return written, []


def _names(given: Any, case: Case) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not (isinstance(names, list | tuple) and names):
        raise ValueError(f"must be a body's name or a list of names, not {values.shown(given)}")
    for name in (str(name) for name in names if str(name) not in case.obstacles):
        hint = suggestion(name, case.obstacles) if case.obstacles else "there are no [obstacles]"
        raise ValueError(f"there is no body {name[:60]}; {hint}")
    return list(dict.fromkeys(names))


def _label(case: Case, written: dict[str, Any]) -> str:
    """Return a digest of what the grid was made for. A copy with another label is out of date."""
    bodies = [case.settings["obstacles"][name] for name in written["around"]]
    stream = [f"{value:.9g}" for value in (case.free_stream or ())[:4]]
    gas = [case.settings["gas"].get(key) for key in ("viscosity", "mixing")]
    options = [np.ravel(written.get(key, 0)).tolist() for key in _READERS]
    constants = sorted(case.settings.get("constants", {}).items())
    made_for = [sorted(body.items()) for body in bodies], stream, gas, options, constants
    moved = [case.settings["motion"]] if case.motion and not case.free_stream else []
    return hashlib.sha256(repr((made_for, case.grid.axis, *moved)).encode()).hexdigest()[:16]


def _unpacked(label: str, copy: Any) -> list[np.ndarray]:
    own_label, *parts = str(copy).split(":")
    if own_label not in (label, PINNED):
        return []
    try:
        edges = [np.frombuffer(base64.b64decode(part), "<f8").astype(float) for part in parts]
    except ValueError:
        edges = []
    if len(edges) != 2 or not all(len(own) > 1 and (np.diff(own) > 0).all() for own in edges):
        raise ValueError("its copy is damaged; remove the key `copy`, and the grid is made again")
    return edges
