"""Assembles the files of kernels/ into translation units, and reads the kernels' headings."""

import functools
import itertools
import re
from typing import NamedTuple

from gpueuler.backends.structs import HAS_METRIC, IS_SINGLE
from gpueuler.backends.translation import FIRST_FORMULAS, translation_of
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
    "flow/statistics.cu",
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
    "low_mach/fluxes.cuh",
    "low_mach/prediction.cu",
    "low_mach/advection.cu",
    "low_mach/correction.cu",
    "low_mach/sound.cu",
    "terms/gravity.cu",
    "terms/sources.cu",
    "terms/tracers.cu",
    "terms/swirl.cu",
    "terms/sponge.cu",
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
    "terms/formula.cuh",
    "terms/reactions.cu",
    "paper/reconstruction.cuh",
    "paper/fluxes.cuh",
    "{target}/sweep.{header}",
    "paper/conservative.cu",
    "paper/semi_implicit.cu",
)
_WITHOUT_METRIC = re.compile(
    r"paper/|pressure/(?!assembly)|boundaries/(state_|compressible_|lag)|bodies/(walls|redis)|terms/(reac|sponge)"
)
_IN_DOUBLES = "pressure/tridiagonal.cu"  # which computes in them, whatever the planes hold
_OF_FORMULAS = "terms/reactions.cu"  # which is compiled with a case's own
_ALONE = (_IN_DOUBLES, _OF_FORMULAS)  # on which no other file builds
VARIANTS = 4  # of a kernel that has any
_DEFINITION = re.compile(r"^KERNEL\(.*?^}$", re.MULTILINE | re.DOTALL)


class Declaration(NamedTuple):
    """A kernel's heading."""

    name: str
    file: str
    shape: str  # how a GPU shares the work out
    extent: str  # the parameter that says how much work there is
    # Each one's kind: "double", "Index", "Variant", a struct's name, an "array" of the run's
    # numbers, a "table" of doubles, or a plane of "floats".
    parameters: dict[str, str]
    by_rows: tuple[str, ...]  # the arrays that are laid out by the grid's rows
    variant_place: int | None  # which argument, if any, chooses among builds of the kernel
    reads_metric: bool


def assemble(target: str, file: str | None = None, variant: int = 0) -> str:
    """The source for "cpu" or "cuda": of every kernel, or else only of those in one file."""
    is_single = bool(variant & IS_SINGLE)
    parts = [
        f"constexpr int VARIANT = {variant % FIRST_FORMULAS};\n#define SINGLE_NUMBERS "
        f"{is_single:d}\n"
        f"#define SINGLE_REALS {is_single and file != _IN_DOUBLES:d}\n"
    ]
    for pattern in _FILES:
        name = pattern.format(target=target, header="h" if target == "cpu" else "cuh")
        if name in _ALONE and file not in (None, name):
            continue
        if name == _OF_FORMULAS:
            parts += ['#line 1 "the case\'s formulas"\n', translation_of(variant).code]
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
        own = (
            [0] if kernel.variant_place is None or kernel.file == _OF_FORMULAS else range(VARIANTS)
        )
        metrics = (0, HAS_METRIC) if kernel.reads_metric else (0,)
        types = (0,) if kernel.file.startswith("paper/") else (0, IS_SINGLE)
        found |= {(kernel.file, sum(bits)): None for bits in itertools.product(types, metrics, own)}
    return list(found)


def _parameter(declaration: str) -> tuple[str, str]:
    words = re.findall(r"\w+", declaration)
    if words[-2] == "Table" or (words[-2] == "double" and "*" in declaration):
        return words[-1], "table"
    if words[-2] == "float":
        return words[-1], "floats"
    return words[-1], "array" if "*" in declaration else words[-2]


def constant(name: str) -> int:
    """An integer constant of the CUDA source, such as the block size."""
    return int(re.findall(rf"constexpr int {name} = (\d+);", assemble("cuda"))[0])
