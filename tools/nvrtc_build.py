"""Compiles the cuda back end's source with NVRTC, without a device, and reads the result."""

import importlib.metadata
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from cuda.bindings import nvrtc

from gpueuler.backends.cuda import BLOCK, COMPILE_OPTIONS
from gpueuler.backends.source import assemble, declarations, units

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
_FP64 = re.compile(r"\b(DADD|DMUL|DFMA|DSETP|DMNMX|MUFU\.\w+64H)\b")


class Kernel(NamedTuple):
    """What the compiler reports of one kernel."""

    registers: int
    spilled_bytes: int
    shared_bytes: int
    occupancy: float
    fp64: int  # instructions in the whole kernel
    fp64_in_loops: list[int]  # over cells, one for each variant; both sides of a branch count


def build(architecture: int) -> dict[str, Kernel]:
    """Every kernel, as the back end builds it. A variant other than 0 follows its name. Raises
    RuntimeError with the compiler's log if the source does not compile."""
    kernels: dict[str, Kernel] = {}
    for file, variant in units():
        found = _build_unit(architecture, assemble("cuda", file, variant))
        kernels |= {f"{name} {variant}" if variant else name: k for name, k in found.items()}
    if missing := declarations().keys() - kernels.keys():
        raise RuntimeError(f"NVRTC did not report on {', '.join(missing)}")
    return kernels


def _build_unit(architecture: int, source: str) -> dict[str, Kernel]:
    options = [*COMPILE_OPTIONS, *ADDED_BY_CUPY, f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernels.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [o.encode() for o in options])
    log = _fetch(program, nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog).decode()
    if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
        raise RuntimeError(log)
    cubin = _fetch(program, nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN)
    listings = _disassemble(cubin) if architecture > 70 else {}  # the tools have dropped sm_70
    kernels = {}
    for entry in log.split("Compiling entry function '")[1:]:
        name = entry.partition("'")[0]
        registers, spilled, shared = (
            sum(map(int, re.findall(rf"(\d+) {what}", entry)))
            for what in ("registers", "bytes spill stores", "bytes smem")
        )
        occupancy = _occupancy(architecture, registers, shared)
        fp64 = _count_fp64(listings[name]) if listings else (0, [0])
        kernels[name] = Kernel(registers, spilled, shared, occupancy, *fp64)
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


def _count_fp64(listing: str) -> tuple[int, list[int]]:
    code = {int(at, 16): text for at, text in re.findall(r"/\*([0-9a-f]{4,})\*/(.*?);", listing)}
    jumps = [(at, re.search(r"\bBRA\b.*0x([0-9a-f]+)", text)) for at, text in code.items()]
    loops = [(int(jump[1], 16), at) for at, jump in jumps if jump and int(jump[1], 16) < at]

    def within(loop: tuple[int, int], pattern: re.Pattern[str]) -> int:
        return sum(
            bool(pattern.search(text)) for at, text in code.items() if loop[0] <= at <= loop[1]
        )

    # A loop over cells loads from memory and holds no other such loop.
    loading = [loop for loop in loops if within(loop, re.compile(r"\bLDG"))]
    inner = [
        a for a in loading if not any(a != b and a[0] <= b[0] and b[1] <= a[1] for b in loading)
    ]
    return within((0, max(code)), _FP64), [within(loop, _FP64) for loop in inner] or [0]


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
