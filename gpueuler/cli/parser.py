"""The commands and their flags."""

import argparse
import os
import re

from gpueuler.backends import NAMES
from gpueuler.version import __version__

CONTOURS = 15


def parse(words: list[str]) -> argparse.Namespace:
    return _parser().parse_args(_one_value_to_a_flag(words))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gpueuler", description="Solve 2-D gas flow at any Mach number."
    )
    parser.add_argument("--version", action="version", version=f"gpueuler {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, *parents: argparse.ArgumentParser) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, parents=parents)

    changes = argparse.ArgumentParser(add_help=False)
    changes.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="replace keys of the case, as in --set gas.mach=0.01 time.end=2",
    )
    case = argparse.ArgumentParser(add_help=False, parents=[changes])
    case.add_argument("case", metavar="CASE", help="a case file, or a shipped case's name")
    target = argparse.ArgumentParser(add_help=False)
    target.add_argument(
        "-o", "--output", metavar="FILE", help="a file or a folder; by default CASE.nc"
    )
    manner = argparse.ArgumentParser(add_help=False)
    manner.add_argument("--plot", action="store_true", help="draw the result")
    manner.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    manner.add_argument(
        "--status", metavar="FILE.status", help="a file to hold the run's status, for job scripts"
    )
    where = argparse.ArgumentParser(add_help=False)
    where.add_argument("--backend", type=str.lower, choices=("auto", *NAMES), default="auto")
    where.add_argument("--threads", type=int, metavar="N", help="for cpu; by default all cores")
    where.add_argument("--device", type=int, metavar="N", help="for cuda: which GPU")
    view = argparse.ArgumentParser(add_help=False)
    view.add_argument("-o", "--output", metavar="PICTURE")
    view.add_argument(
        "--field",
        action="append",
        metavar="NAME",
        help="one or more stored fields, or vorticity, mach_number, schlieren, speed, ...",
    )
    view.add_argument("--time", type=float, help="take the nearest snapshot; by default the last")
    view.add_argument("--slice", metavar="LINE", help="x, y, x=VALUE, y=VALUE or diagonal")

    run = command("run", "run a case into a NetCDF file", case, target, where, manner)
    sweep = command("sweep", "run a case for each value of a key", case, where, manner)
    sweep.add_argument("values", metavar="KEY=A,B,C", help="or KEY=START:STOP:STEP, STOP included")
    sweep.add_argument("-o", "--output", metavar="FOLDER", help="by default CASE-sweep")
    for own in (run, sweep):
        existing = own.add_mutually_exclusive_group()
        existing.add_argument("--resume", action="store_true", help="continue from the checkpoint")
        existing.add_argument("--overwrite", action="store_true", help="replace an existing output")
    resume = command("resume", "continue the run in an output file", changes, where, manner)
    resume.add_argument("file", metavar="FILE")

    command("cases", "list the shipped cases, or print one").add_argument("name", nargs="?")
    check = command("check", "validate a case, and estimate what it needs", case, target, where)
    check.add_argument(
        "--plot", action="store_true", help="draw the grid, the bodies and the patches"
    )

    plot = command("plot", "draw maps, slices, time series or an animation", view)
    plot.add_argument("file", metavar="FILE", help="an output file, or its history")
    plot.add_argument(
        "--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the colour range"
    )
    plot.add_argument("--cmap", metavar="NAME", help="a colour map of Matplotlib")
    plot.add_argument("--log", action="store_true", help="use a logarithmic scale")
    plot.add_argument(
        "--contours",
        type=int,
        nargs="?",
        const=CONTOURS,
        default=0,
        metavar="N",
        help="draw N contour lines (15)",
    )
    plot.add_argument("--streamlines", action="store_true")
    plot.add_argument(
        "--view",
        type=float,
        nargs=4,
        metavar=("LEFT", "RIGHT", "BOTTOM", "TOP"),
        help="the part of the domain to draw",
    )
    kind = plot.add_mutually_exclusive_group()
    kind.add_argument("--series", action="store_true", help="draw the totals against time")
    kind.add_argument("--animate", action="store_true", help="draw every snapshot into a GIF")

    kind.add_argument("--surface", metavar="NAME", help="draw the values along a body or a patch")
    surface = command("surface", "write the values along a body or a patch as CSV")
    surface.add_argument("file", metavar="FILE")
    surface.add_argument("name", nargs="?", metavar="NAME", help="needed if there are several")
    surface.add_argument("-o", "--output", metavar="FILE.csv")
    surface.add_argument(
        "--time", type=float, help="take the nearest snapshot; by default the last"
    )
    compare = command("compare", "error norms and overlaid slices of two outputs", view)
    compare.add_argument("files", nargs=2, metavar="FILE")

    converge = command("converge", "errors and orders as the grid is refined", case, where)
    converge.add_argument("--levels", type=int, default=3, help="grids, each twice as fine (3)")

    bench = command("bench", "measure this machine's throughput", where)
    bench.add_argument("--cells", type=int, default=2000, help="along each side (2000)")
    bench.add_argument("--steps", type=int, default=10, help="timed steps in each regime (10)")
    bench.add_argument("--precision", choices=("float64", "float32"), default="float64")
    doctor = command("doctor", "report what is installed, and test each back end")
    doctor.add_argument(
        "--full", action="store_true", help="also check every kernel and time the GPU, or the CPU"
    )
    doctor.add_argument("--device", type=int, metavar="N", help="which GPU to test")
    return parser


def _one_value_to_a_flag(words: list[str]) -> list[str]:
    """Repeat --set and --field for each value. With nargs they would swallow a following file."""
    spread: list[str] = []
    for word in words:
        flag = spread[-2] if len(spread) > 1 and not word.startswith("-") else ""
        is_value = "=" in word if flag == "--set" else flag == "--field" and word.isidentifier()
        if re.fullmatch(r"-[\d.]+[eE][-+]?\d+", word):
            word = f" {word}"  # argparse would take -1e-3 for a flag
        if spread[-1:] == ["--contours"] and not word.isdigit():
            spread.append(str(CONTOURS))
        spread += [flag, word] if is_value and not os.path.isfile(word) else [word]
    return spread
