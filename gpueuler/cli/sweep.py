"""gpueuler sweep: runs a case for each value of one key, and collects the results."""

import csv
import math
import re
import sys
from argparse import Namespace
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from gpueuler.case.model import Case
from gpueuler.case.reader import case_path, load_case, parse_override
from gpueuler.cli.run import status_kept_in
from gpueuler.driver.run import run
from gpueuler.errors import RunError, SetupError
from gpueuler.grid.launcher import is_first_process, launched_ranks
from gpueuler.output import names
from gpueuler.output.output_file import series_names
from gpueuler.output.records import replacing, reporting
from gpueuler.output.result import Result

MAX_VALUES = 1000
_OPTIONS = ("backend", "threads", "device", "resume", "overwrite", "quiet")


def main(arguments: Namespace) -> int:
    with status_kept_in(arguments.status):
        _sweep(arguments)
    return 0


def parse_values(text: str) -> tuple[str, list[str]]:
    """Split KEY=A,B,C or KEY=START:STOP:STEP into the key and the text of each value."""
    key, _, given = (part.strip() for part in text.partition("="))
    if not (key and given):
        raise SetupError(f"{text}: write the sweep as KEY=A,B,C or KEY=START:STOP:STEP")
    if ":" not in given:  # commas within brackets belong to a value
        values = [own.strip() for own in re.split(r",(?![^\[(]*[\])])", given)]
    else:
        try:
            start, stop, step = map(Decimal, given.split(":"))
            count = math.floor((stop - start) / step) + 1
        except (ValueError, ArithmeticError, InvalidOperation):
            count = 0
        if count < 1:
            raise SetupError(f"{text}: needs three numbers, with a step from the start to the stop")
        values = [f"{start + n * step:f}" for n in range(min(count, MAX_VALUES + 1))]
    if len(values) > MAX_VALUES:
        raise SetupError(f"{text}: has more than the limit of {MAX_VALUES} values")
    if not all(values) or len({_file_name("", own) for own in values}) < len(values):
        raise SetupError(f"{text}: has an empty or a repeated value")
    return key, values


def _file_name(key: str, value: str) -> str:
    return re.sub(r"[^\w.+=-]+", "_", f"{key.rpartition('.')[2]}={value}")[:200] + ".nc"


def _sweep(arguments: Namespace) -> None:
    ranks = launched_ranks()
    with ranks.together():
        key, texts = parse_values(arguments.values)
        values = [parse_override(f"{key}={text}")[1] for text in texts]
        # Every case is checked, and no file is replaced, before the first run starts.
        cases = [load_case(arguments.case, arguments.overrides | {key: own}) for own in values]
        folder = Path(arguments.output or f"{cases[0].name}-sweep")
        paths, table = [folder / _file_name(key, text) for text in texts], folder / "sweep.csv"
        names.require_apart([table, folder / "sweep.png"], [case_path(arguments.case)])
        for path in () if arguments.resume or arguments.overwrite else (*paths, table):
            if path.exists():
                raise SetupError(f"{path} exists; add resume=True to go on, or overwrite=True")
    with ranks.together():
        names.make_folder(f"{folder}/")
    series = list(dict.fromkeys(name for case in cases for name in series_names(case)))
    columns: dict[str, list[Any]] = {name: [] for name in (key, *series)}
    failed = []
    for text, value, case, path in zip(texts, values, cases, paths, strict=True):
        if not arguments.quiet and is_first_process():
            print(f"\n{key} = {text}", file=sys.stderr)
        results = _results(arguments, case, path)
        failed += [] if results else [text]
        columns[key].append(value if isinstance(value, int | float) else text)
        for name in series:
            columns[name].append(results.get(name, math.nan))
        with ranks.together():
            _write(table, columns)
    if is_first_process():
        print(table)
        if arguments.plot:
            print(_save_picture(folder / "sweep.png", cases[0].title, columns))
    if failed:
        raise RunError(f"{key} = {', '.join(failed)} failed; {table} has NaN there")


def _results(arguments: Namespace, case: Case, path: Path) -> dict[str, float]:
    """Run one case. Return the last value of each series, or nothing if the run fails."""
    try:
        run(case, path, **{name: getattr(arguments, name) for name in _OPTIONS})
    except RunError as error:
        if is_first_process():
            print(f"error: {error}", file=sys.stderr)
        return {}
    with launched_ranks().together(), Result(path) as result:
        return {name: result.series(name)[-1].item() for name in series_names(case)}


def _write(path: Path, columns: dict[str, list[Any]]) -> None:
    if is_first_process():
        with reporting(path), replacing(path) as temporary, temporary.open("w", newline="") as file:
            rows = zip(*columns.values(), strict=True)
            csv.writer(file, lineterminator="\n").writerows([columns, *rows])


def _save_picture(path: Path, title: str, columns: dict[str, list[Any]]) -> Path:
    from gpueuler.analysis import drawing, plots  # Matplotlib is slow to load

    with drawing.saving(path):
        plots.sweep_figure(title, columns).savefig(path, dpi=130)
    return path
