"""gpueuler compare: the differences between two outputs."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from gpueuler.analysis import drawing
from gpueuler.analysis.norms import difference_norms
from gpueuler.analysis.plots import snapshot_at
from gpueuler.cli.plot import picture_path
from gpueuler.errors import SetupError
from gpueuler.flow.fields import BASIC_FIELDS
from gpueuler.output.names import stem_of
from gpueuler.output.result import Result


def main(arguments: Namespace) -> int:
    with Result(arguments.files[0]) as first, Result(arguments.files[1]) as second:
        if not np.allclose(first.bounds, second.bounds, rtol=1e-9, atol=0):
            raise SetupError(f"the domains differ: {first.bounds} and {second.bounds}")
        if first.radial != second.radial:
            raise SetupError("the grids differ in their axis of symmetry")
        i, j = _shared_snapshot(first, second, arguments.time)
        snapshot_at(first, arguments.time)  # this warns of a time outside the run
        names = arguments.field or list(BASIC_FIELDS)
        figure, panels = drawing.panels(len(names))
        heading = f"{'field':12}{'L1 (mean)':>12}{'L2 (rms)':>12}{'max':>12}"
        lines = [f"t = {first.times[i]:g}", heading]
        for axes, name in zip(panels, names, strict=True):
            a, b = first.field(name, i), second.field(name, j)
            if name == "p2" and first.mach == second.mach:  # measure both from one p0
                b = b + (second.p0 - first.p0) / first.mach**2
            norms = difference_norms(a, b, first.volumes_below, second.volumes_below)
            lines.append(f"{name:12}" + "".join(f"{norm:12.4e}" for norm in norms))
            line = arguments.slice or drawing.default_line(first)
            drawing.draw_slice(axes, first, name, i, line)
            drawing.draw_slice(axes, second, name, j, line, "--")
        panels[0].legend(fontsize="small")
        drawing.heading(figure, first, i)
    print("\n".join(lines))
    when = f"-t{first.times[i]:.10g}" * (arguments.time is not None)
    default = Path(f"{stem_of(first.path)}-vs-{stem_of(second.path)}{when}.png")
    path = picture_path(arguments.output, default, [first.path, second.path])
    with drawing.saving(path):
        figure.savefig(path, dpi=130)
    print(f"slices: {path}")
    return 0


def _shared_snapshot(first: Result, second: Result, time: float | None) -> tuple[int, int]:
    pairs = [(i, second.nearest(t)) for i, t in enumerate(first.times)]
    shared = [(i, j) for i, j in pairs if np.isclose(first.times[i], second.times[j], 1e-9, 0)]
    if time != 0:  # agreement at the start alone would mislead
        shared = [(i, j) for i, j in shared if first.times[i] > 0]
    if not shared:
        raise SetupError(
            f"the files have no snapshot at the same time after the start: "
            f"they end at t = {first.times[-1]:g} and t = {second.times[-1]:g}"
        )
    wanted = first.times[-1] if time is None else time
    return min(shared, key=lambda pair: abs(first.times[pair[0]] - wanted))
