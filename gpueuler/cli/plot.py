"""gpueuler plot"""

from argparse import Namespace
from pathlib import Path

from gpueuler.analysis import drawing
from gpueuler.analysis.plots import default_fields, save_animation, series_figure, snapshot_figure
from gpueuler.output.result import Result


def main(arguments: Namespace) -> int:
    with Result(arguments.file) as result:
        kind = "series" if arguments.series else "slice" if arguments.slice else None
        stem = "-".join([result.path.stem, *(arguments.field or []), *([kind] if kind else [])])
        default = result.path.with_name(stem + (".gif" if arguments.animate else ".png"))
        path = Path(arguments.output or default)
        names = arguments.field or default_fields(result)
        if arguments.animate:
            save_animation(result, names, arguments.slice, path)
        else:
            index = result.nearest(arguments.time)
            figure = (
                series_figure(result)
                if arguments.series
                else snapshot_figure(result, names, index, arguments.slice)
            )
            with drawing.saving(path):
                figure.savefig(path, dpi=130)
    print(path)
    return 0
