"""The methods. Each chooses steps and orders stages; none knows what device runs them."""

from gpueuler.schemes.adaptive import Adaptive
from gpueuler.schemes.base import Method
from gpueuler.schemes.conservative import CentralUpwind
from gpueuler.schemes.published import Published

METHODS: dict[str, type[Method]] = {
    "adaptive": Adaptive,
    "dual": Published,
    "primitive": Published,
    "central-upwind": CentralUpwind,
}
