"""Assembles the files of kernels/ into one translation unit, and reads its kernels' headings."""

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
    "{target}/march.{header}",
    "flow/state.cu",
    "flow/ghosts.cu",
    "paper/reconstruction.cuh",
    "paper/fluxes.cuh",
    "{target}/sweep.{header}",
    "paper/conservative.cu",
    "paper/semi_implicit.cu",
    "adaptive/ghosts.cu",
    "adaptive/transport.cuh",
    "adaptive/sweep.cuh",
    "compressible/roe.cuh",
    "compressible/fused_sweeps.cu",
    "compressible/single_sweep.cu",
    "low_mach/medium.cuh",
    "low_mach/pressure.cuh",
    "low_mach/ghosts.cu",
    "low_mach/prediction.cu",
    "low_mach/advection.cu",
    "low_mach/correction.cu",
    "low_mach/sound.cu",
    "terms/gravity.cu",
    "terms/sources.cu",
    "terms/tracers.cu",
    "terms/diffusion.cu",
    "bodies/solids.cu",
    "bodies/walls.cu",
    "pressure/matrix.cu",
    "pressure/tridiagonal.cu",
    "pressure/multigrid.cu",
    "pressure/v_cycle.cu",
    "pressure/small_levels.cu",
)


class Declaration(NamedTuple):
    name: str
    file: str
    shape: str  # how a GPU shares the work out
    extent: str  # the parameter that says how much work there is
    parameters: dict[str, str]  # each one's kind: "double", "Index", "array" or a struct's name


def assemble(target: str) -> str:
    """The source for "cpu" or "cuda"."""
    names = [
        name.format(target=target, header="h" if target == "cpu" else "cuh") for name in _FILES
    ]
    return "".join(f'#line 1 "{name}"\n{(KERNELS / name).read_text()}' for name in names)


@functools.cache
def declarations() -> dict[str, Declaration]:
    heading = re.compile(r"^KERNEL\((\w+), (\w+)\)\s+(\w+)\(([^)]*)\)", re.MULTILINE)
    return {
        name: Declaration(name, file, shape, extent, dict(map(_parameter, listed.split(","))))
        for file in _FILES
        if file.endswith(".cu")
        for shape, extent, name, listed in heading.findall((KERNELS / file).read_text())
    }


def _parameter(declaration: str) -> tuple[str, str]:
    words = re.findall(r"\w+", declaration)
    return words[-1], "array" if "*" in declaration else words[-2]


def constant(name: str) -> int:
    """An integer constant of the CUDA source, such as the block size."""
    return int(re.findall(rf"constexpr int {name} = (\d+);", assemble("cuda"))[0])
