"""The host's time for a step of the cuda back end, with kernels that do nothing.

The step first runs on the CPU. What its reductions gave, and the iterations that CG took, are then
played back to the real CuPy on a driver that does nothing, so that both runs launch the same.
"""

import collections
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import idle_gpu

from gpueuler.backends.base import Backend
from gpueuler.driver.benchmark import benchmark_case
from gpueuler.driver.gpu_model import Trace
from gpueuler.pressure.cg import ConjugateGradients
from gpueuler.time_loop import TimeLoop

WARM_UP, STEPS, REPLAYS = 4, 3, 5
_verdicts = collections.deque[bool]()


class Step(NamedTuple):
    """The host's times for one step."""

    host_seconds: float
    launch_seconds: float  # of the kernel with the most arguments
    trace: Trace  # of STEPS steps


def install() -> None:
    idle_gpu.install(iter(_verdicts.popleft, None))


def _recorded(regime: str, cells: int) -> tuple[list[Any], list[bool]]:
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
        _step(TimeLoop.start(benchmark_case(regime, cells), "cpu"), WARM_UP + STEPS)
    return reads, verdicts


def _step(loop: TimeLoop, steps: int) -> float:
    started = time.perf_counter()
    for _ in range(steps):
        loop.step(1e6)
    return (time.perf_counter() - started) / steps


def _launch_seconds(loop: TimeLoop) -> float:
    calls: list[tuple[Callable[..., None], dict[str, Any]]] = []
    loop.flow.backend.kernels.wrap(lambda _, kernel: lambda **named: calls.append((kernel, named)))
    _step(loop, 1)
    kernel, arguments = max(calls, key=lambda call: len(call[1]))
    times = []
    for _ in range(2000):
        started = time.perf_counter()
        kernel(**arguments)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def measure(regime: str, cells: int) -> Step:
    (reads, verdicts), read = _recorded(regime, cells), Backend._read  # noqa: SLF001

    def replayed(work: Callable[[TimeLoop], Any]) -> Any:
        answers = iter(reads)
        _verdicts.clear()
        _verdicts.extend(verdicts)
        with mock.patch.object(Backend, "_read", lambda *a: (read(*a), next(answers))[1]):
            loop = TimeLoop.start(benchmark_case(regime, cells), "cuda")
            _step(loop, WARM_UP)
            return work(loop)

    return Step(
        statistics.median(replayed(lambda loop: _step(loop, STEPS)) for _ in range(REPLAYS)),
        replayed(_launch_seconds),
        replayed(lambda loop: (Trace(loop), _step(loop, STEPS))[0]),
    )
