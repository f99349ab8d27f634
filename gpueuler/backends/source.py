"""Assembles the files of kernels/ into one translation unit, and reads its signatures."""

import functools
import re
from typing import NamedTuple

from gpueuler.shipped import KERNELS

# In the order in which they build on each other. One string, rather than #include, lets every
# compile cache see a change in any of them.
_FILES = (
    "{target}/real.{header}",
    "layout.cuh",
    "{target}/loops.{header}",
    "state.cuh",
    "reconstruction.cuh",
    "fluxes.cuh",
    "{target}/sweep.{header}",
    "conservative.cu",
    "semi_implicit.cu",
    "ghosts.cu",
    "pressure.cu",
    "tridiagonal.cu",
    "multigrid.cu",
)
# The kernels that reconstruct and take fluxes in one pass.
SWEEPS = ("euler_stage", "averaged_stage", "predict", "predict_motion", "predict_dual")


class Parameter(NamedTuple):
    kind: str  # "double", "Index", "array", or the name of a struct
    name: str


def assemble(target: str) -> str:
    """The source for "cpu" or "cuda"."""
    names = [
        name.format(target=target, header="h" if target == "cpu" else "cuh") for name in _FILES
    ]
    return "".join(f'#line 1 "{name}"\n{(KERNELS / name).read_text()}' for name in names)


@functools.cache
def signatures() -> dict[str, tuple[Parameter, ...]]:
    found = re.findall(r"^KERNEL\s+(\w+)\(([^)]*)\)", assemble("cuda"), re.MULTILINE)
    return {name: tuple(map(_parameter, listed.split(","))) for name, listed in found}


def _parameter(declaration: str) -> Parameter:
    words = re.findall(r"\w+", declaration)
    return Parameter("array" if "*" in declaration else words[-2], words[-1])


def constant(name: str) -> int:
    """An integer constant of the CUDA source, such as the block size."""
    return int(re.findall(rf"constexpr int {name} = (\d+);", assemble("cuda"))[0])
