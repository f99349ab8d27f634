"""Compiles the cuda back end's source with NVRTC, without a device, and reads the result."""

import importlib.metadata
import os
import re
import subprocess
import tempfile
from collections import ChainMap
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from cuda.bindings import nvrtc

from gpueuler.backends.cuda import BLOCK, COMPILE_OPTIONS
from gpueuler.backends.source import assemble
from gpueuler.driver.gpu_model import Build, Instructions
from gpueuler.kernel_headers import declarations

MODELLED = 80  # the architecture whose instructions are counted
ADDED_BY_CUPY = ("-ftz=true",)
# Threads and kilobytes of shared memory on one multiprocessor. All have 65536 registers.
MULTIPROCESSORS = {
    70: (2048, 96),
    75: (1024, 64),
    80: (2048, 164),
    89: (1536, 100),
    90: (2048, 228),
    120: (1536, 100),
}
_FP64 = re.compile(r"\b(DADD|DMUL|DFMA|DSETP|DMNMX|MUFU\.\w+64H|F2F\.\S*F64)\b")


class Kernel(NamedTuple):
    """What the compiler reports of one kernel."""

    registers: int
    spilled_bytes: int
    shared_bytes: int
    occupancy: float
    # Those of its longest loop over cells, with both sides of each branch.
    instructions: Instructions


def build(architecture: int, units: Iterable[tuple[str, int]]) -> dict[Build, Kernel]:
    """Compile some files, each in one variant, as the back end would.

    Raises RuntimeError with the compiler's log if a source does not compile.
    """

    def of_unit(unit: tuple[str, int]) -> dict[Build, Kernel]:
        found = _build_unit(architecture, assemble("cuda", *unit))
        if missing := {k.name for k in declarations().values() if k.file == unit[0]} - found.keys():
            raise RuntimeError(f"NVRTC did not report on {', '.join(missing)}")
        return {(name, unit[1]): kernel for name, kernel in found.items()}

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return dict(ChainMap(*pool.map(of_unit, units)))


def _build_unit(architecture: int, source: str) -> dict[str, Kernel]:
    options = [*COMPILE_OPTIONS, *ADDED_BY_CUPY, f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernels.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [o.encode() for o in options])
    log = _fetch(program, nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog).decode()
    if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
        raise RuntimeError(log)
    cubin = _fetch(program, nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN)
    listings = _disassemble(cubin) if architecture == MODELLED else {}
    kernels = {}
    for entry in log.split("Compiling entry function '")[1:]:
        name = entry.partition("'")[0]
        registers, spilled, shared = (
            sum(map(int, re.findall(rf"(\d+) {what}", entry)))
            for what in ("registers", "bytes spill stores", "bytes smem")
        )
        occupancy = _occupancy(architecture, registers, shared)
        counts = _count(listings[name], "sweep_gases" in name) if listings else Instructions(0, 0)
        kernels[name] = Kernel(registers, spilled, shared, occupancy, counts)
    return kernels


def _fetch(program: Any, get_size: Any, get: Any) -> bytes:
    buffer = bytes(get_size(program)[1])
    get(program, buffer)
    return buffer


def _disassemble(cubin: bytes) -> dict[str, str]:
    files = importlib.metadata.files("nvidia-cuda-cuobjdump") or []
    tool = Path(str(next(file for file in files if file.name == "cuobjdump").locate()))
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        Path(file.name).write_bytes(cubin)
        sass = subprocess.run(
            [tool, "-sass", file.name],
            env={"PATH": str(tool.parent)},
            capture_output=True,
            text=True,
            check=True,
        ).stdout
    return {part.split()[0]: part for part in sass.split("Function : ")[1:]}


def _count(listing: str, loops_over_gases: bool) -> Instructions:
    code = {int(at, 16): text for at, text in re.findall(r"/\*([0-9a-f]{4,})\*/(.*?);", listing)}
    jumps = [(at, re.search(r"\bBRA\b.*0x([0-9a-f]+)", text)) for at, text in code.items()]
    loops = [(int(jump[1], 16), at) for at, jump in jumps if jump and int(jump[1], 16) < at]

    def within(loop: tuple[int, int], pattern: re.Pattern[str]) -> int:
        return sum(
            bool(pattern.search(text)) for at, text in code.items() if loop[0] <= at <= loop[1]
        )

    # A loop over cells loads from memory and holds no other such loop.
    loading = [loop for loop in loops if within(loop, re.compile(r"\bLDG"))]
    if loops_over_gases:  # those loops only load, and are a part of each cell's work
        loading = [loop for loop in loading if within(loop, re.compile(r"\bSTG"))]
    inner = [
        a for a in loading if not any(a != b and a[0] <= b[0] and b[1] <= a[1] for b in loading)
    ]
    return max(
        (Instructions(within(loop, re.compile("")), within(loop, _FP64)) for loop in inner),
        default=Instructions(0, 0),
    )


def _occupancy(architecture: int, registers: int, shared: int) -> float:
    threads, shared_kb = MULTIPROCESSORS[architecture]
    warps_by_registers = 4 * (16384 // (32 * 8 * -(-registers // 8)))
    reserved = 1024 if architecture >= 80 else 0
    blocks = min(
        threads // BLOCK,
        warps_by_registers // (BLOCK // 32),
        1024 * shared_kb // max(shared + reserved, 1),
    )
    return blocks * BLOCK / threads
