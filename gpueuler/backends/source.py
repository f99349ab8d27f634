"""Assembles a file of kernels/ and the headers that it includes into one translation unit.

The compilers get a single string, because CuPy's cache would not notice a change in a header.
"""

import itertools

from gpueuler.backends.translation import FIRST_FORMULAS, translation_of
from gpueuler.kernel_headers import INCLUDE, declarations, included_by, text_of
from gpueuler.kernel_types import VariantBit

CASE_FORMULAS = "terms/case_formulas.cuh"  # which the code of a case's own formulas replaces
FOURTH_ORDER = "compressible/fourth_order.cuh"


def assemble(target: str, file: str, variant: int = 0) -> str:
    """Return the source of one variant of a file, for the target "cpu" or "cuda"."""
    lines, seen = [f"#define VARIANT {variant % FIRST_FORMULAS}"], set()

    def add(name: str) -> None:
        text = text_of(name, target)
        if name == CASE_FORMULAS:
            text = "\n".join([*(found[0] for found in INCLUDE.finditer(text)), ""])
            text += translation_of(variant).code
        lines.append(f'#line 1 "{name}"')
        for number, line in enumerate(text.splitlines(), 1):
            if not (header := INCLUDE.match(line)):
                lines.append("" if line == "#pragma once" else line)
                continue
            if header[1] not in seen:
                seen.add(header[1])
                add(header[1])
            lines.append(f'#line {number + 1} "{name}"')

    add(file)
    return "\n".join(lines) + "\n"


def units() -> list[tuple[str, int]]:
    """Return every file of kernels, with each variant in which it can be built."""
    found: dict[tuple[str, int], None] = {}
    for kernel in declarations().values():
        bits = [VariantBit.WITH_METRIC] * kernel.reads_metric
        if not kernel.file.startswith("paper/"):
            bits.append(VariantBit.WITH_FLOAT32)
        headers = included_by(kernel.file)
        if kernel.variant_index is not None and FOURTH_ORDER in headers:
            bits.append(VariantBit.WITH_FOURTH_ORDER)
        elif kernel.variant_index is not None and CASE_FORMULAS not in headers:
            bits += [VariantBit.WITH_FORCE, VariantBit.WITH_CUT_CELLS]
        for chosen in itertools.product(*((0, bit) for bit in bits)):
            found[kernel.file, sum(chosen)] = None
    return list(found)
