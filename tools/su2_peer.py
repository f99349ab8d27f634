"""Time the transonic airfoil beside SU2, on one core. SU2_CFD must be on the path.

Both solve the profile of Vassberg and Jameson at Mach 0.8 and 1.25 degrees, whose drag coefficient
is 0.0225. SU2 takes the JST scheme with implicit steps and multigrid, on O-meshes. Its time is that
until its lift stays within 0.5% of the converged value, without making the mesh. gpueuler's is that
of the whole command, at its default tolerance, with its kernels already compiled.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w
from steady_benchmarks import in_stream, sharp_naca_0012

MESHES = ((128, 64, 300), (256, 128, 500))  # cells around and outwards, and iterations
DISTANCE, REPEATS = 86.0, 3
SETTINGS = """
SOLVER= EULER
MACH_NUMBER= 0.8
AOA= 1.25
REF_AREA= 1
MARKER_EULER= (wing)
MARKER_FAR= (far)
MARKER_MONITORING= (wing)
CONV_NUM_METHOD_FLOW= JST
JST_SENSOR_COEFF= (0.5, 0.02)
TIME_DISCRE_FLOW= EULER_IMPLICIT
CFL_NUMBER= 1000
LINEAR_SOLVER= FGMRES
LINEAR_SOLVER_PREC= ILU
LINEAR_SOLVER_ERROR= 0.1
LINEAR_SOLVER_ITER= 10
MGLEVEL= 3
MGCYCLE= W_CYCLE
CONV_RESIDUAL_MINVAL= -30
MESH_FILENAME= wing.su2
HISTORY_OUTPUT= (ITER, AERO_COEFF)
OUTPUT_FILES= (RESTART)
OUTPUT_WRT_FREQ= 100000
"""


def o_mesh(around: int, outwards: int) -> np.ndarray:
    """Return the nodes as complex numbers, from circles in the plane of a Karman-Trefftz map."""
    profile = np.array(sharp_naca_0012(0)["points"]) @ (1, 1j)
    tail, nose, power = profile[0].real, 0.008, 2 - 16.3 / 180
    ratio = (profile[1:] - tail) / (profile[1:] - nose)
    root = np.abs(ratio) ** (1 / power) * np.exp(1j * np.unwrap(np.angle(ratio)) / power)
    near_circle = np.r_[1, (1 + root) / (1 - root)]
    turns, angles = np.unwrap(np.angle(near_circle)), 2 * np.pi * np.arange(around) / around
    radii = np.interp(angles, turns, np.abs(near_circle), period=2 * np.pi)
    out, first = np.linspace(0, 1, outwards + 1)[:, None], 2 * np.pi * outwards / around
    logs = first * out + (np.log(4 * DISTANCE) - first) * out**2
    plane = radii * np.exp(logs + 1j * angles)
    ratio = ((plane - 1) / (plane + 1)) ** power
    return (tail - nose * ratio) / (1 - ratio)


def write_mesh(nodes: np.ndarray, path: Path) -> None:
    number = np.arange(nodes.size).reshape(nodes.shape)
    after = np.roll(number, -1, axis=1)
    corners = np.stack([number[:-1], number[1:], after[1:], after[:-1]], axis=-1).reshape(-1, 4)
    lines = [
        "NDIME= 2",
        f"NELEM= {len(corners)}",
        *(f"9 {a} {b} {c} {d}" for a, b, c, d in corners),
    ]
    lines += [f"NPOIN= {nodes.size}", *(f"{z.real:.15g} {z.imag:.15g}" for z in nodes.ravel())]
    lines.append("NMARK= 2")
    for name, row in (("wing", 0), ("far", -1)):
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {nodes.shape[1]}"]
        lines += [f"3 {a} {b}" for a, b in zip(number[row], after[row], strict=True)]
    path.write_text("\n".join(lines) + "\n")


def timed(command: list[str], folder: Path) -> float:
    started, one_core = time.perf_counter(), os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(command, cwd=folder, env=one_core, check=True, capture_output=True)
    return time.perf_counter() - started


def columns_of(path: Path) -> dict[str, np.ndarray]:
    header, *rows = csv.reader(path.read_text().splitlines(), skipinitialspace=True)
    return dict(zip(map(str.strip, header), np.array(rows, float).T, strict=True))


def su2(around: int, outwards: int, iterations: int, folder: Path) -> str:
    def run(count: int) -> float:
        (folder / "wing.cfg").write_text(f"{SETTINGS}ITER= {count}\n")
        return timed(["SU2_CFD", "wing.cfg"], folder)

    write_mesh(o_mesh(around, outwards), folder / "wing.su2")
    run(iterations)
    lift, drag = (columns_of(folder / "history.csv")[name] for name in ("CL", "CD"))
    needed = np.flatnonzero(np.abs(lift / lift[-1] - 1) > 0.005)[-1] + 2
    seconds = min(run(needed) for _ in range(REPEATS))
    return f"| SU2, {around} x {outwards} | {lift[-1]:.4f} | {drag[-1]:.5f} | {seconds:.2f} |"


def gpueuler(folder: Path) -> str:
    case = in_stream(sharp_naca_0012(1.25), 0.8)
    (folder / "wing.toml").write_text(tomli_w.dumps(case))
    command = [sys.executable, "-m", "gpueuler", "run", "wing.toml", "--overwrite", "--quiet"]
    seconds = min(timed(command, folder) for _ in range(1 + REPEATS))
    lift, drag = (columns_of(folder / "wing.nc.csv")[name][-1] for name in ("body_cl", "body_cd"))
    return f"| gpueuler, default grid | {lift:.4f} | {drag:.5f} | {seconds:.2f} |"


if __name__ == "__main__":
    print("| Solver | C_L | C_D | Seconds |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        print(gpueuler(Path(name)), flush=True)
        for mesh in MESHES:
            print(su2(*mesh, Path(name)), flush=True)
