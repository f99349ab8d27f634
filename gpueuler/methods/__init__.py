"""The methods. Each chooses steps and orders stages; none knows what device runs them."""

from gpueuler.case.model import Case
from gpueuler.methods.adaptive.method import Adaptive
from gpueuler.methods.base import Method
from gpueuler.methods.paper.central_upwind import CentralUpwind
from gpueuler.methods.paper.dual import Dual
from gpueuler.methods.steady.method import Steady

METHODS: dict[str, type[Method]] = {
    "adaptive": Adaptive,
    "dual": Dual,
    "primitive": Dual,
    "central-upwind": CentralUpwind,
}


def method_of(case: Case) -> type[Method]:
    return Steady if case.steady_solver else METHODS[case.scheme.method]
