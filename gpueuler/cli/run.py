"""gpueuler run"""

from argparse import Namespace

from gpueuler.driver.run import run

_OPTIONS = ("overrides", "backend", "threads", "device", "resume", "overwrite", "plot", "quiet")


def main(arguments: Namespace) -> int:
    run(arguments.case, arguments.output, **{name: getattr(arguments, name) for name in _OPTIONS})
    return 0
