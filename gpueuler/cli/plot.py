"""gpueuler plot: draws an output file or its history."""

from argparse import Namespace
from pathlib import Path

from gpueuler.analysis import drawing
from gpueuler.analysis.plots import save_animation
from gpueuler.driver.plot import plot
from gpueuler.output import names
from gpueuler.output.result import Result

_STYLE = ("limits", "cmap", "log", "contours", "streamlines", "view")


def main(arguments: Namespace) -> int:
    source, fields = Path(arguments.file), arguments.field or []
    style = {name: getattr(arguments, name) for name in _STYLE}
    kind = ["series"] if arguments.series else ["slice"] if arguments.slice else []
    kind += [arguments.surface] if arguments.surface else []
    is_of_all_times = arguments.series or arguments.animate or source.suffix == ".csv"
    if arguments.time is not None and not is_of_all_times:
        with Result(source) as result:
            kind.append(f"t{result.times[result.nearest(arguments.time)]:.10g}")
    suffix = ".gif" if arguments.animate else ".png"
    ending = "".join(f"-{part}" for part in (*fields, *kind)) + suffix
    path = picture_path(arguments.output, names.beside(source, ending), [source])
    if arguments.animate:
        with Result(source) as result:
            save_animation(result, fields, arguments.slice, drawing.Style(**style), path)
    else:
        figure = plot(
            source,
            fields,
            time=arguments.time,
            slice=arguments.slice,
            series=arguments.series,
            surface=arguments.surface,
            **style,
        )
        with drawing.saving(path):
            figure.savefig(path, dpi=130)
    print(path)
    return 0


def picture_path(given: str | None, default: Path, inputs: list[Path]) -> Path:
    path = names.chosen_path(given, default)
    if path.suffix[1:2].isdigit() or not path.suffix:
        path = path.with_name(path.name + default.suffix)
    names.require_apart([path], [file for source in inputs for file in names.files_of_run(source)])
    names.make_folder(given)
    return path
