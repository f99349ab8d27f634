"""gpueuler cases: lists the shipped cases, or prints one."""

from argparse import Namespace

from gpueuler.case.reader import load_case
from gpueuler.errors import SetupError, suggestion
from gpueuler.shipped import shipped_cases


def main(arguments: Namespace) -> int:
    cases = shipped_cases()
    if arguments.name is None:
        for name, path in cases.items():
            case = load_case(path)
            print(f"{name:26}{case.title} ({case.grid.size}, {case.scheme.method})")
    elif arguments.name.lower() in cases:
        print(cases[arguments.name.lower()].read_text(encoding="utf-8"), end="")
    else:
        raise SetupError(f"no shipped case {arguments.name}; {suggestion(arguments.name, cases)}")
    return 0
