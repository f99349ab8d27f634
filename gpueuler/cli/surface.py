"""gpueuler surface: writes the values along a body's wall or a patch, as CSV."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from gpueuler.analysis.drawing import saving
from gpueuler.analysis.plots import snapshot_at
from gpueuler.analysis.surface import chosen_surface, surface
from gpueuler.cli.plot import picture_path
from gpueuler.output.names import beside
from gpueuler.output.result import Result


def main(arguments: Namespace) -> int:
    source = Path(arguments.file)
    with Result(source) as result:
        name = chosen_surface(result, arguments.name)
        columns = surface(result, name, snapshot_at(result, arguments.time))
    path = picture_path(arguments.output, beside(source, f"-{name}.csv"), [source])
    with saving(path):
        rows = np.column_stack(list(columns.values()))
        np.savetxt(path, rows, "%.15g", ",", header=",".join(columns), comments="")
    print(path)
    return 0
