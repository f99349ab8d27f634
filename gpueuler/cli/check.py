"""gpueuler check: everything that can be said of a case without taking a step."""

import math
import resource
import shutil
from argparse import Namespace
from pathlib import Path

from gpueuler.case.reader import load_case
from gpueuler.case.spacing import max_growth
from gpueuler.driver.forecast import forecast, rounded
from gpueuler.errors import SetupError, byte_size
from gpueuler.kernel_types import BoundaryType
from gpueuler.output.names import beside, chosen_path, files_of_run
from gpueuler.time_loop import TimeLoop


def main(arguments: Namespace) -> int:
    case = load_case(arguments.case, arguments.overrides)
    loop = TimeLoop.start(case, arguments.backend, arguments.threads, arguments.device)
    backend, needs = loop.domain.backend, forecast(loop)
    print(f"{case.origin}: valid; {case.grid.size} cells, method {case.scheme.method}")
    if "around" in case.settings["grid"]:
        extents = (
            f"{name} from {a:.4g} to {b:.4g}"
            for name, (a, b) in zip("xy", (case.grid.x, case.grid.y), strict=True)
        )
        print(f"grid    around {', '.join(case.settings['grid']['around'])}: {', '.join(extents)}")
    for axis in (axis for axis in (0, 1) if case.grid.is_stretched(axis)):
        widths = case.grid.widths(axis)
        growth, _ = max_growth(widths, case.sides[2 * axis].kind == BoundaryType.PERIODIC)
        print(
            f"widths  along {'xy'[axis]} from {widths.min():.3g} to {widths.max():.3g}; "
            f"neighbours differ by up to {growth:.0%}"
        )
    print(f"regime  {loop.regime}: {loop.method.reason}")
    if scales := case.scales:
        print(
            f"scales  of the coefficients: a length of {scales.length:.6g}, a dynamic pressure of "
            f"{scales.dynamic_pressure:.6g}, and moments about ({scales.point_x:.4g}, "
            f"{scales.point_y:.4g})"
        )
    if needs.sound:
        print(f"sound   {needs.sound}")
    for inflow in needs.inflows:
        print(f"inflow  {inflow}")
    if math.isfinite(needs.first_acoustic_cfl):
        loop.method.warn_of_limits(needs.first_acoustic_cfl, before_the_run=True)
    output = chosen_path(arguments.output, Path(f"{case.name}.nc"))
    if arguments.plot:
        print(f"picture {_save_layout(loop, output)}")
    del loop  # so that its memory counts as free
    print(
        f"memory  up to {byte_size(needs.memory_bytes)} on {backend.name}; "
        f"{byte_size(backend.free_bytes())} is free"
    )
    if needs.pinned_bytes:
        print(f"        and {byte_size(needs.pinned_bytes)} of pinned host memory, for output")
    folder = next(folder for folder in output.absolute().parents if folder.is_dir())
    # A run that resumes or replaces these files can use their space too.
    held = sum(path.stat().st_size for path in files_of_run(output) if path.is_file())
    free = shutil.disk_usage(folder).free
    print(
        f"disk    {byte_size(needs.output_bytes)} for {needs.snapshots} snapshots and up to "
        f"{byte_size(needs.checkpoint_bytes)} for checkpoints; "
        f"{byte_size(free)} is free in {folder}"
    )
    if case.steady_solver:
        print(f"steady  within {needs.steps:.0f} iterations, and usually 20 to 200")
    else:
        print(
            f"steps   about {rounded(needs.steps)}, estimated from the initial speeds and the "
            "forcing"
        )
    if needs.doubt:
        print(f"        but the true count cannot be known in advance, since {needs.doubt}")
    advice = 'take fewer snapshots or fields, or output.precision = "float32"'
    if needs.output_bytes + needs.checkpoint_bytes > free + held:
        raise SetupError(f"the output will not fit the {byte_size(free)} in {folder}; {advice}")
    largest = max(needs.output_bytes, needs.checkpoint_bytes // 2)
    if 0 <= (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) < largest:
        raise SetupError(
            f"ulimit -f allows files of only {byte_size(limit)}; raise it, or {advice}"
        )
    return 0


def _save_layout(loop: TimeLoop, output: Path) -> Path:
    from gpueuler.analysis import drawing, layout_plot  # Matplotlib is slow to load

    path, bodies = beside(output, "-grid.png"), loop.domain.bodies
    with drawing.saving(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        figure = layout_plot.layout_figure(loop.case, bodies.geometry if bodies else None)
        figure.savefig(path, dpi=130)
    return path
