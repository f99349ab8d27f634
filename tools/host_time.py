"""The host's time for a step of the cuda back end, with kernels that do nothing.

The step first runs on the CPU. What its reductions gave, and the iterations that CG took, are then
played back to the real CuPy on a driver that does nothing, so that both runs launch the same.
"""

import collections
import time
from typing import Any, NamedTuple
from unittest import mock

import idle_gpu

from gpueuler import Case
from gpueuler.backends.base import Backend
from gpueuler.backends.cuda import CudaBackend
from gpueuler.driver.gpu_model import Trace
from gpueuler.pressure.cg import ConjugateGradients
from gpueuler.time_loop import TimeLoop

WARM_UP, STEPS = 4, 2
_verdicts = collections.deque[bool]()


class Step(NamedTuple):
    """The host's times for one step."""

    host_seconds: float
    trace: Trace  # a trace of STEPS steps


def install() -> None:
    idle_gpu.install(iter(_verdicts.popleft, None))
    download = CudaBackend.download

    def as_ones(self: CudaBackend, source: Any) -> Any:
        """Return ones. The idle driver copies nothing, and stale memory must not steer a step."""
        values = download(self, source)
        values.fill(1.0)
        return values

    mock.patch.object(CudaBackend, "download", as_ones).start()


def _recorded(case: Case) -> tuple[list[Any], list[bool]]:
    reads: list[Any] = []
    verdicts: list[bool] = []
    read, improve = Backend._read, ConjugateGradients.improve  # noqa: SLF001

    def noting_read(*arguments: Any) -> Any:
        reads.append(read(*arguments).copy())
        return reads[-1]

    def noting_improve(*arguments: Any) -> int:
        before, iterations = len(reads), improve(*arguments)
        del reads[before:]
        verdicts.extend([False] * (iterations - 1) + [True])
        return iterations

    with (
        mock.patch.object(Backend, "_read", noting_read),
        mock.patch.object(ConjugateGradients, "improve", noting_improve),
    ):
        _step(TimeLoop.start(case, "cpu"), WARM_UP + 2 * STEPS)
    return reads, verdicts


def _step(loop: TimeLoop, steps: int) -> float:
    started = time.perf_counter()
    for _ in range(steps):
        loop.step(1e6)
    return (time.perf_counter() - started) / steps


def measure(case: Case) -> Step:
    (reads, verdicts), read = _recorded(case), Backend._read  # noqa: SLF001

    answers = iter(reads)
    _verdicts.clear()
    _verdicts.extend(verdicts)
    with mock.patch.object(Backend, "_read", lambda *a: (read(*a), next(answers))[1]):
        loop = TimeLoop.start(case, "cuda")
        _step(loop, WARM_UP)
        seconds = min(_step(loop, 1) for _ in range(STEPS))
        trace = Trace(loop)
        _step(loop, STEPS)
    return Step(seconds, trace)
