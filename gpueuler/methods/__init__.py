"""The methods. Each chooses steps and orders stages; none knows what device runs them."""

from gpueuler.methods.adaptive.method import Adaptive
from gpueuler.methods.base import Method
from gpueuler.methods.paper.central_upwind import CentralUpwind
from gpueuler.methods.paper.dual import Dual

METHODS: dict[str, type[Method]] = {
    "adaptive": Adaptive,
    "dual": Dual,
    "primitive": Dual,
    "central-upwind": CentralUpwind,
}
