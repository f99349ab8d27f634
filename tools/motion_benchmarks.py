"""Run the benchmarks of moving bodies, and print each result beside its right value."""

import time
from typing import Any

import numpy as np
from benchmarking import Figures, by_name, cells, crossings, report

from gpueuler import Simulation
from gpueuler.simulation import loop_of

STILL_GAS = {"rho": 1, "u": 0, "v": 0, "p": 1}
CYLINDER = "hypot(x, y) - 0.5"


def around_cylinder(fineness: float, half_width: float, count: int, **tables: Any) -> dict:
    """Return a low-Mach case with a cylinder of unit diameter, in an open square of still gas."""
    grid: dict[str, Any] = {"cells": cells(fineness, count, count)}
    for name in "xy":
        grid[name] = [-half_width, half_width]
        grid[f"spacing_{name}"] = f"1 + 3 * maximum(abs({name}) - 0.7, 0)"
    return {
        "gas": {"mach": 1e-3},
        "grid": grid,
        "boundary": {"x": "open", "y": "open"},
        "obstacles": {"body": {"shape": CYLINDER}},
        "initial": STILL_GAS,
    } | tables


def history(simulation: Simulation, start: float, end: float, *names: str) -> list[np.ndarray]:
    """Return the steps from `start` on: their middles, their lengths, and then these series.

    A force is the mean over a step, and so belongs to its middle.
    """
    simulation.advance(start)
    rows = []
    while simulation.time < end:
        dt = simulation.step(end)
        series = loop_of(simulation).loads.read()
        rows.append([simulation.time - 0.5 * dt, dt, *(series[name] for name in names)])
    return list(np.transpose(rows))


def harmonic(omega: float, times: np.ndarray, steps: np.ndarray, values: np.ndarray) -> complex:
    """Return A exp(i phase) of the part A sin(omega t + phase), over whole periods."""
    return complex(2j * np.average(values * np.exp(-1j * omega * times), weights=steps))


def piston(fineness: float) -> Figures:
    """A wall across a tube, started at once at half the speed of sound."""
    speed, gamma = 0.5, 1.4
    case = {
        "grid": {"x": [-2, 2], "y": [0, 1], "cells": [round(200 * fineness), 4]},
        "boundary": {"x": "open", "y": "wall"},
        "obstacles": {"body": {"shape": "abs(x - 0.003) - 0.1"}},
        "motion": {"x": f"{speed} * t"},
        "initial": STILL_GAS | {"rho": gamma},
        "time": {"end": 1},
    }
    simulation = Simulation(case)
    simulation.advance()
    half = (gamma + 1) / 4 * speed
    ahead = 1 + gamma * speed * (half + np.hypot(half, 1))
    behind = (1 - (gamma - 1) / 2 * speed) ** (2 * gamma / (gamma - 1))
    p = simulation.fields("p")["p"][0]
    return {
        "pressure ahead": (np.interp(0.4, simulation.x, p), ahead),
        "pressure behind": (np.interp(-0.4, simulation.x, p), behind),
        "force": (loop_of(simulation).loads.read()["body_force_x"], behind - ahead),
    }


def added_mass(fineness: float) -> Figures:
    """A cylinder that accelerates through still, inviscid gas."""
    motion = {"x": "0.3 * t**2", "y": "0.4 * t**2"}
    simulation = Simulation(around_cylinder(fineness, 30, 128, motion=motion, time={"end": 0.3}))
    _, _, x, y = history(simulation, 0.2, 0.3, "body_force_x", "body_force_y")
    return {"force": (0.6 * x[-1] + 0.8 * y[-1], -np.pi / 4)}


def torque(fineness: float) -> Figures:
    """A cylinder that turns within a fixed one. That turns backwards, as seen from the grid."""
    inner, outer, mu = 0.5, 1.0, 0.2
    casing = {"shape": f"{outer} - hypot(x, y)", "type": "no-slip", "u": "y", "v": "-x"}
    case = {
        "gas": {"mach": 1e-3, "viscosity": mu},
        "grid": {"x": [-1.05, 1.05], "y": [-1.05, 1.05], "cells": cells(fineness, 64, 64)},
        "boundary": {"x": "wall", "y": "wall"},
        "obstacles": {"body": {"shape": CYLINDER, "type": "no-slip"}, "casing": casing},
        "motion": {"angle": "-rad2deg(t)"},
        "initial": STILL_GAS,
        "time": {"end": 2},
    }
    *_, moments = history(Simulation(case), 1.9, 2, "body_moment")
    return {"torque": (moments[-1], -4 * np.pi * mu * inner**2 * outer**2 / (outer**2 - inner**2))}


def theodorsen(fineness: float) -> Figures:
    """A thin airfoil that pitches about its quarter chord, against Theodorsen's (1935) theory."""
    figures = {}
    for k, amplitude, lead in ((0.2, 4.759, 4.3), (0.5, 4.582, 33.1)):
        omega, period = 2 * k, np.pi / k
        case = {
            "gas": {"mach": 1e-3},
            "grid": {
                "x": [-30, 40],
                "y": [-30, 30],
                "cells": cells(fineness, 200, 90),
                "spacing_x": "1 + 15 * minimum(abs(x), abs(x - 1))",
                "spacing_y": "1 + 20 * abs(y)",
            },
            "boundary": {"x": "open", "y": "open"},
            "obstacles": {"body": {"naca": "0002"}},
            "motion": {"angle": f"0.25 * sin({omega} * t)", "pivot": [0.25, 0]},
            "initial": STILL_GAS | {"u": 1},
            "time": {"end": 2.5 * period},
        }
        found = harmonic(omega, *history(Simulation(case), 1.5 * period, 2.5 * period, "body_cl"))
        figures[f"lift slope at k = {k}"] = abs(found) / np.deg2rad(0.25), amplitude
        figures[f"error of phase in degrees at k = {k}"] = np.angle(found, deg=True) - lead, 0
    return figures


def agard_ct5(fineness: float) -> Figures:
    """The first harmonic of the shipped case's lift."""
    simulation = Simulation("pitching-airfoil", overrides={"grid.refinement": 0.5 * fineness})
    omega, end = 2 * 0.0814 * 0.755, simulation.case.end
    found = harmonic(omega, *history(simulation, end - 2 * np.pi / omega, end, "wing_cl"))
    return {"lift": (abs(found), 0.36), "lag in degrees": (-np.angle(found, deg=True), 21)}


def oscillating_cylinder(fineness: float) -> Figures:
    """Morison's coefficients at Re = 100 and KC = 5, against Dütsch et al. (1998)."""
    omega = 0.4 * np.pi
    case = around_cylinder(
        fineness,
        25,
        160,
        gas={"mach": 1e-3, "viscosity": 0.01},
        obstacles={"body": {"shape": CYLINDER, "type": "no-slip"}},
        motion={"x": f"-sin({omega} * t) / {omega}"},
        time={"end": 20},
    )
    # The velocity is -cos(omega t), and the acceleration omega sin(omega t).
    found = harmonic(omega, *history(Simulation(case), 15, 20, "body_force_x"))
    drag, inertia = found.imag / (0.5 * 8 / (3 * np.pi)), -found.real / (0.25 * np.pi * omega)
    return {"drag coefficient": (drag, 2.09), "added-mass coefficient": (inertia, 1.45)}


def spinning_cylinder(fineness: float) -> Figures:
    """Re = 200, with the rim at twice the stream's speed, against Mittal and Kumar (2003)."""
    lifts = []
    for wall, tables in (
        ({}, {"motion": {"angle": "rad2deg(4 * t)"}}),
        ({"u": "4 * y", "v": "-4 * x"}, {}),
    ):
        case = around_cylinder(
            fineness,
            15,
            140,
            gas={"mach": 1e-4, "viscosity": 0.005},
            obstacles={"body": {"shape": CYLINDER, "type": "no-slip"} | wall},
            initial=STILL_GAS | {"u": 1},
            time={"end": 25},
            **tables,
        )
        _, steps, lift = history(Simulation(case), 25 - np.pi, 25, "body_cl")
        lifts.append(np.average(lift, weights=steps))
    return {"lift": (lifts[0], 5.36), "lift, against a sliding wall": (lifts[0], lifts[1])}


def cylinder_on_a_spring(fineness: float) -> Figures:
    """The shipped case, against Shiels, Leonard and Roshko (2001)."""
    overrides = {"grid.cells": cells(fineness, 200, 150)}
    simulation = Simulation("vortex-induced-vibration", overrides=overrides)
    times, steps, y, drag = history(simulation, 70, 100, "motion_y", "cylinder_cd")
    zeros = crossings(times, y)
    return {
        "amplitude": (0.5 * np.ptp(y), 0.46),
        "frequency": (0.5 / np.diff(zeros).mean(), 0.156),
        "mean drag": (np.average(drag, weights=steps), 1.7),
    }


def cost(fineness: float) -> Figures:
    """The time of a step with a moving body, over that with a fixed one. 1.2 is the target."""
    motions = {
        "plunging": {"y": "0.01 * sin(t)"},
        "pitching": {"angle": "0.1 * sin(t)"},
        "free": {"y": {"mass": 1, "stiffness": 1}},
    }
    figures: Figures = {}
    for regime, mach in (("compressible", 0.8), ("low-Mach", 1e-3)):
        case = around_cylinder(fineness, 4, 384, gas={"mach": mach}, time={"end": 100})
        case["initial"] = STILL_GAS | {"u": "1 + 0.01 * sin(5 * x) * sin(5 * y)"}
        runs = [Simulation(case | {"motion": own}, threads=1) for own in (None, *motions.values())]
        best = np.full(len(runs), np.inf)
        for _ in range(8):
            for number, simulation in enumerate(runs):
                start = time.perf_counter()
                for _ in range(6):
                    simulation.step()
                best[number] = min(best[number], time.perf_counter() - start)
        figures |= {
            f"{regime}, {n}": (t / best[0], 1.2) for n, t in zip(motions, best[1:], strict=True)
        }
    return figures


BENCHMARKS = by_name(
    piston,
    added_mass,
    torque,
    theodorsen,
    agard_ct5,
    oscillating_cylinder,
    spinning_cylinder,
    cylinder_on_a_spring,
    cost,
)

if __name__ == "__main__":
    report(__doc__, BENCHMARKS)
