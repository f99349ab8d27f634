"""Run the benchmarks of several gases, and print each result beside its right value."""

import time
from typing import Any

import numpy as np
from benchmarking import Figures, by_name, cells, crossings, report

from gpueuler import Simulation


def helium_cylinder(fineness: float) -> Figures:
    """The speeds along the axis, against those that Quirk and Karni (1996) computed."""
    simulation = Simulation("helium-cylinder", overrides={"grid.cells": cells(fineness, 900, 150)})
    impact, x = 0.005 / (1.22 * np.sqrt(1.4 * 101325 / 1.225)), simulation.x
    tracks: dict[int, dict[str, float]] = {}
    for microseconds in range(0, 251, 5):
        simulation.advance(impact + 1e-6 * microseconds)
        fields = simulation.fields("p", "helium_mole_fraction")
        edges = crossings(x, fields["helium_mole_fraction"][0] - 0.475)
        shock = crossings(x, fields["p"][0] - 1.1 * 101325)[-1]
        tracks[microseconds] = {"shock": shock, "upstream": edges[0], "downstream": edges[-1]}

    def speed(name: str, first: int, last: int) -> float:
        times = np.arange(first, last + 1, 5)
        return float(np.polyfit(1e-6 * times, [tracks[own][name] for own in times.tolist()], 1)[0])

    return {
        "refracted shock": (speed("shock", 10, 45), 943),
        "transmitted shock": (speed("shock", 60, 240), 377),
        "upstream edge": (speed("upstream", 0, 100), 178),
        "jet": (speed("upstream", 100, 250), 227),
        "downstream edge": (speed("downstream", 100, 250), 146),
    }


def richtmyer_meshkov(fineness: float) -> Figures:
    """The early growth of the amplitude, against the experiment of Collins and Jacobs (2002)."""
    simulation = Simulation("richtmyer-meshkov", overrides={"grid.cells": cells(fineness, 96, 280)})
    times, amplitudes = np.linspace(3e-4, 9e-4, 7), []
    for until in times:
        simulation.advance(until)
        columns = simulation.fields("sf6_mole_fraction")["sf6_mole_fraction"].T
        amplitudes.append(0.5 * np.ptp([crossings(simulation.y, own - 0.5)[0] for own in columns]))
    return {"growth": (np.polyfit(times, amplitudes, 1)[0], 6.28)}


def helium_plume(fineness: float) -> Figures:
    """The frequency of its puffs, against the fit of Cetegen and Kasper (1996)."""
    simulation = Simulation("helium-plume", overrides={"grid.cells": cells(fineness, 64, 128)})
    times, row, speeds = np.linspace(1, 2, 201), np.abs(simulation.y - 0.036).argmin(), []
    for until in times:
        simulation.advance(until)
        speeds.append(simulation.fields("v")["v"][row, 0])
    spectrum = np.abs(np.fft.rfft((speeds - np.mean(speeds)) * np.hanning(len(times)), 20_000))
    return {"frequency": (np.fft.rfftfreq(20_000, times[1] - times[0])[spectrum.argmax()], 8.4)}


def flame(fineness: float) -> Figures:
    """A one-step flame with a Lewis number of 1, against its travelling wave's eigenvalue."""
    rate = "1800 * fuel * exp(12 - 72 / temperature)"
    same = {"gamma": 1.4, "constant": 1}
    case = {
        "gases": {"products": same, "fuel": same},
        "gas": {
            "mach": 1e-6,
            "viscosity": 0.7,
            "conductivity": "3.5 / temperature",
            "diffusivity": 1,
        },
        "grid": {"x": [0, 20], "y": [0, 1], "cells": [round(800 * fineness), 1]},
        "boundary": {"x": ["open", "wall"], "y": "periodic"},
        "source": {"gases": {"fuel": f"-{rate}"}, "heating": f"17.5 * rho * {rate}"},
        "initial": {"fuel": "1 - minimum(1, exp(5 - x))", "temperature": "6 - 5 * fuel"}
        | {"u": 0, "v": 0, "p": 1},
        "time": {"end": 5},
    }
    simulation, masses = Simulation(case), []
    for until in (3, 5):
        simulation.advance(until)
        fields = simulation.fields("rho", "fuel")
        masses.append(20 * (fields["rho"] * fields["fuel"]).mean())
    return {"speed": ((masses[0] - masses[1]) / 2, 1.05)}


def stirred_box(count: int, sound: str, size: int) -> dict[str, Any]:
    """Return a box in which every cell has a gradient of each gas, or of one gas's density."""
    blend = "(0.5 + 0.5 * sin(2 * pi * ({} * x + y)))"
    case: dict[str, Any] = {
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [size, size]},
        "boundary": {"x": "periodic", "y": "periodic"},
        "initial": {"u": "5 * sin(2 * pi * y)", "v": "5 * sin(2 * pi * x)", "p": 1e5},
        "scheme": {"sound": sound},
        "time": {"end": 1},
    }
    if count == 1:
        case["initial"]["rho"] = f"1.16 - {blend.format(1)}"
        return case
    added = {f"gas{n}": {"gamma": 5 / 3, "constant": 2077 - n} for n in range(1, count)}
    shares = {f"gas{n}_mole_fraction": f"{blend.format(n)} / {count - 1}" for n in range(1, count)}
    case["initial"] |= shares | {"temperature": 300}
    return case | {"gases": {"air": {}} | added}


def cost(fineness: float) -> Figures:
    """A step's time over one gas's, on 768 x 768 cells, beside the limit for two gases."""
    figures: Figures = {}
    for regime, sound, limit in (("compressible", "resolve", 1.8), ("low-Mach", "skip", 1.4)):
        runs = {n: Simulation(stirred_box(n, sound, round(768 * fineness))) for n in (1, 2, 4, 8)}
        best = dict.fromkeys(runs, np.inf)
        for round_ in range(8):
            for count, simulation in runs.items():
                started = time.perf_counter()
                simulation.step()
                simulation.step()
                best[count] = (
                    min(best[count], time.perf_counter() - started) if round_ > 1 else np.inf
                )
        figures |= {
            f"{regime}, {n} gases": (best[n] / best[1], limit if n == 2 else np.nan)
            for n in (2, 4, 8)
        }
    return figures


BENCHMARKS = by_name(helium_cylinder, richtmyer_meshkov, helium_plume, flame, cost)

if __name__ == "__main__":
    report(__doc__, BENCHMARKS)
