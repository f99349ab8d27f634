"""What a finished run reports."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpueuler.flow.fields import TOTALS
from gpueuler.output.result import Result, as_xarray


@dataclass(frozen=True)
class Summary:
    """What `run` returns. It can stand for its `path` wherever a file name is wanted."""

    path: Path
    backend: str
    device: str
    steps: int
    time: float
    regime: str
    acoustic_cfl: float  # the largest of any step
    cg_iterations: int  # the most in any solve, including its initial V-cycles
    cell_steps_per_second: float
    drift: dict[str, float]  # the relative changes of mass, momentum and energy
    closed: bool  # whether every side is periodic or a wall
    steady: bool | None = None  # whether it became steady, if it was meant to
    residual: float = math.inf
    series: dict[str, float] | None = None  # with [steady], the bodies' and the patches' results

    def __fspath__(self) -> str:
        return str(self.path)

    def to_xarray(self) -> Any:
        """The output file, as an xarray Dataset."""
        return as_xarray(self.path)

    def __str__(self) -> str:
        if self.series is not None:
            results = [f"{name} = {value:.6g}" for name, value in self.series.items() if value]
            return (
                f"back end  {self.backend} ({self.device})\n"
                f"steady    after {self.steps} iterations (residual {self.residual:.2g})\n"
                + "".join(f"          {result}\n" for result in results)
                + f"output    {self.path}"
            )
        drift = ", ".join(f"{name} {change:.1e}" for name, change in self.drift.items())
        solves = f", up to {self.cg_iterations} CG iterations" if self.cg_iterations else ""
        ends = {
            None: "",
            True: ", where it was steady",
            False: ", which is time.end; it was not steady",
        }
        end = ends[self.steady] + f" (residual {self.residual:.2g})" * (self.steady is not None)
        return (
            f"back end  {self.backend} ({self.device})\n"
            f"steps     {self.steps}, to t = {self.time:g}{end}\n"
            f"regime    {self.regime}, acoustic CFL up to {self.acoustic_cfl:.3g}{solves}\n"
            f"speed     {self.cell_steps_per_second / 1e6:.3g} million cell-steps/s\n"
            f"drift     {drift}{', with what crossed the sides' * (not self.closed)}\n"
            f"          relative to the start; for momentum, to sqrt(2 mass peak_kinetic_energy)\n"
            f"output    {self.path}"
        )


def drift_in(output: Path) -> dict[str, float]:
    """Return the relative change of each conserved total, from the first snapshot to the last."""
    with Result(output) as result:
        totals = {name: result.series(name).tolist() for name in TOTALS}
        if result.radial is not None:  # radial momentum is not conserved
            totals[f"momentum_{'xy'[result.radial]}"] = [0.0]
    change = {name: values[-1] - values[0] for name, values in totals.items()}
    # Net momentum is often zero, so its change is divided by sqrt(2 mass kinetic energy).
    moving = math.sqrt(2 * totals["mass"][0] * max(totals["kinetic_energy"]))
    return {
        "mass": change["mass"] / totals["mass"][0],
        "momentum": math.hypot(change["momentum_x"], change["momentum_y"]) / (moving or 1.0),
        "energy": change["energy"] / totals["energy"][0],
    }
