"""gpueuler check: everything that can be said of a case without taking a step."""

import shutil
from argparse import Namespace

from gpueuler.case.reader import load_case
from gpueuler.driver.forecast import forecast, rounded
from gpueuler.errors import byte_size
from gpueuler.time_loop import TimeLoop


def main(arguments: Namespace) -> int:
    case = load_case(arguments.case, arguments.overrides)
    loop = TimeLoop.start(case, arguments.backend, arguments.threads, arguments.device)
    backend, needs = loop.flow.backend, forecast(loop)
    print(f"{case.origin}: valid; {case.cells[0]} x {case.cells[1]} cells, method {case.method}")
    print(f"regime  {loop.regime}: {loop.method.reason}")
    if needs.sound:
        print(f"sound   {needs.sound}")
    del loop  # so that its memory counts as free
    print(
        f"memory  up to {byte_size(needs.memory_bytes)} on {backend.name}; "
        f"{byte_size(backend.free_bytes())} is free"
    )
    if needs.pinned_bytes:
        print(f"        and {byte_size(needs.pinned_bytes)} of pinned host memory, for output")
    print(
        f"disk    {byte_size(needs.output_bytes)} for {needs.snapshots} snapshots and up to "
        f"{byte_size(needs.checkpoint_bytes)} for checkpoints; "
        f"{byte_size(shutil.disk_usage('.').free)} is free here"
    )
    print(f"steps   about {rounded(needs.steps)}, if the flow keeps its starting speeds")
    return 0
