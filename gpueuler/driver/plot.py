"""The public function that draws a file or a simulation."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gpueuler.output.output_file import in_memory
from gpueuler.output.result import Result
from gpueuler.simulation import Simulation, loop_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    source: str | os.PathLike[str] | Simulation,
    field: str | Sequence[str] = (),
    *,
    time: float | None = None,
    slice: str | None = None,
    series: bool = False,
    surface: str | None = None,
    limits: tuple[float, float] | None = None,
    cmap: str | None = None,
    log: bool = False,
    contours: int = 0,
    streamlines: bool = False,
    view: tuple[float, float, float, float] | None = None,
) -> "Figure":
    """Do what `gpueuler plot` does, but return the figure. `source` is an output file, its history,
    a `Summary` or a `Simulation`."""
    from gpueuler.analysis import drawing, plots  # Matplotlib is slow to load

    names = [field] if isinstance(field, str) else list(field)
    levels = 15 if contours is True else contours
    style = drawing.Style(limits, cmap, log, levels, streamlines, view)
    if not isinstance(source, Simulation) and Path(source).suffix == ".csv":
        return plots.history_figure(Path(source), names, style)
    with Result(in_memory(loop_of(source)) if isinstance(source, Simulation) else source) as result:
        if surface:
            return plots.surface_figure(
                result, surface, names, plots.snapshot_at(result, time), style
            )
        if series:
            return plots.series_figure(result, names, style)
        return plots.snapshot_figure(result, names, plots.snapshot_at(result, time), slice, style)
