"""Assembles the files of kernels/ into translation units, and reads the kernels' headings."""

import functools
import re
from typing import NamedTuple

from gpueuler.backends.structs import HAS_METRIC
from gpueuler.shipped import KERNELS

# In the order in which they build on each other. One string, rather than #include, lets every
# compile cache see a change in any of them.
_FILES = (
    "{target}/real.{header}",
    "layout.cuh",
    "{target}/loops.{header}",
    "state.cuh",
    "gas.cuh",
    "extremes.cuh",
    "metric.cuh",
    "background.cuh",
    "flow/state.cu",
    "boundaries/ghost.cuh",
    "boundaries/bernoulli.cuh",
    "boundaries/condition.cuh",
    "boundaries/free.cuh",
    "boundaries/wall.cuh",
    "boundaries/inflow.cuh",
    "boundaries/outlet.cuh",
    "boundaries/open.cuh",
    "boundaries/kinds.cuh",
    "boundaries/state_ghosts.cu",
    "boundaries/compressible_ghosts.cu",
    "boundaries/low_mach_ghosts.cu",
    "boundaries/lag.cu",
    "{target}/march.{header}",
    "adaptive/transport.cuh",
    "adaptive/sweep.cuh",
    "compressible/roe.cuh",
    "compressible/fused_sweeps.cu",
    "compressible/single_sweep.cu",
    "low_mach/weights.cuh",
    "low_mach/pressure.cuh",
    "low_mach/prediction.cu",
    "low_mach/advection.cu",
    "low_mach/correction.cu",
    "low_mach/sound.cu",
    "terms/gravity.cu",
    "terms/sources.cu",
    "terms/tracers.cu",
    "terms/swirl.cu",
    "bodies/solids.cu",
    "bodies/walls.cu",
    "bodies/strips.cu",
    "bodies/redistribution.cu",
    "bodies/regions.cu",
    "pressure/matrix.cu",
    "pressure/uniform_matrix.cu",
    "pressure/assembly.cu",
    "pressure/tridiagonal.cu",
    "pressure/multigrid.cu",
    "pressure/v_cycle.cu",
    "pressure/small_levels.cu",
    "diffusion/operator.cuh",
    "diffusion/operator.cu",
    "diffusion/implicit.cu",
    "diffusion/compressible.cu",
    "diffusion/low_mach.cu",
    "diffusion/tracers.cu",
    "diffusion/swirl.cu",
    "boundaries/flows.cu",
    "bodies/forces.cu",
    "paper/reconstruction.cuh",
    "paper/fluxes.cuh",
    "{target}/sweep.{header}",
    "paper/conservative.cu",
    "paper/semi_implicit.cu",
)
_WITHOUT_METRIC = re.compile(
    r"paper/|pressure/(?!assembly)|boundaries/(state_|compressible_|lag)|bodies/(walls|redis)"
)
VARIANTS = 4  # of a kernel that has any
_DEFINITION = re.compile(r"^KERNEL\(.*?^}$", re.MULTILINE | re.DOTALL)


class Declaration(NamedTuple):
    """A kernel's heading."""

    name: str
    file: str
    shape: str  # how a GPU shares the work out
    extent: str  # the parameter that says how much work there is
    # Each one's kind: "double", "Index", "Variant", "array" or a struct's name.
    parameters: dict[str, str]
    by_rows: tuple[str, ...]  # the arrays that are laid out by the grid's rows
    variant_place: int | None  # which argument, if any, chooses among builds of the kernel
    reads_metric: bool


def assemble(target: str, file: str | None = None, variant: int = 0) -> str:
    """The source for "cpu" or "cuda": of every kernel, or else only of those in one file."""
    parts = [f"constexpr int VARIANT = {variant};\n"]
    for pattern in _FILES:
        name = pattern.format(target=target, header="h" if target == "cpu" else "cuh")
        parts += [f'#line 1 "{name}"\n', _text(name) if file in (None, name) else _helpers(name)]
        if name == file:
            break
    return "".join(parts)


@functools.cache
def _text(name: str) -> str:
    return (KERNELS / name).read_text()


@functools.cache
def _helpers(name: str) -> str:
    """A file with blank lines in the place of its kernels."""
    return _DEFINITION.sub(lambda found: "\n" * found[0].count("\n"), _text(name))


@functools.cache
def declarations() -> dict[str, Declaration]:
    heading = re.compile(r"^KERNEL\((\w+), (\w+)\)\s+(\w+)\(([^)]*)\)", re.MULTILINE)
    found = {}
    for file in (file for file in _FILES if file.endswith(".cu")):
        for shape, extent, name, listed in heading.findall(_text(file)):
            parameters = dict(map(_parameter, listed.split(",")))
            kinds = list(parameters.values())
            found[name] = Declaration(
                name,
                file,
                shape,
                extent,
                parameters,
                by_rows=tuple(re.findall(r"\*(?!reduced)(\w+)", listed)),
                variant_place=kinds.index("Variant") if "Variant" in kinds else None,
                reads_metric=not _WITHOUT_METRIC.match(file),
            )
    return found


def units() -> list[tuple[str, int]]:
    """Every file of kernels, with each variant that it has."""
    found: dict[tuple[str, int], None] = {}
    for kernel in declarations().values():
        own = [0] if kernel.variant_place is None else range(VARIANTS)
        metrics = (0, HAS_METRIC) if kernel.reads_metric else (0,)
        found |= {(kernel.file, variant | metric): None for metric in metrics for variant in own}
    return list(found)


def _parameter(declaration: str) -> tuple[str, str]:
    words = re.findall(r"\w+", declaration)
    return words[-1], "array" if "*" in declaration or words[-2] == "Table" else words[-2]


def constant(name: str) -> int:
    """An integer constant of the CUDA source, such as the block size."""
    return int(re.findall(rf"constexpr int {name} = (\d+);", assemble("cuda"))[0])
