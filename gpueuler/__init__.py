"""The 2-D compressible Euler equations at every Mach number.

The names below are the public interface. Every submodule is internal.
"""

from gpueuler.case.model import Case
from gpueuler.case.reader import load_case
from gpueuler.driver.plot import plot
from gpueuler.driver.run import run
from gpueuler.driver.summary import Summary
from gpueuler.errors import CaseError, Interrupted, RunError, SetupError
from gpueuler.simulation import Simulation
from gpueuler.version import __version__

__all__ = [
    "Case",
    "CaseError",
    "Interrupted",
    "RunError",
    "SetupError",
    "Simulation",
    "Summary",
    "__version__",
    "load_case",
    "plot",
    "run",
]
