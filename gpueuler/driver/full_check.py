"""The checks and timings of `gpueuler doctor --full`."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from gpueuler.backends import open_backend
from gpueuler.backends.notices import silenced
from gpueuler.case.model import Case
from gpueuler.case.reader import load_case
from gpueuler.driver.benchmark import benchmark_case, copy_bandwidth, regimes_in, seconds_per_step
from gpueuler.driver.run import run
from gpueuler.driver.trials import STEPS, TRIALS, precisions_of, trial_case
from gpueuler.grid.layout import MARGIN
from gpueuler.kernel_headers import declarations
from gpueuler.monitors.gauges import Gauges
from gpueuler.simulation import Simulation
from gpueuler.time_loop import TimeLoop

TRIAL_CELLS = (260, 132)  # several tiles along each axis, and no multiple of one
LARGE_CELLS = 1024  # along each side, for the repeated run and the timings
TOLERANCES = {"float64": 1e-7, "float32": 2e-3}

Fields = dict[str, np.ndarray]
Verdict = tuple[bool, str]  # whether a check passed, and what it found


def _difference(found: Fields, expected: Fields) -> float:
    """Return the largest difference of any field, relative to its largest value."""
    speed = max(np.nanmax(np.abs(expected[name])) for name in "uv")
    worst = 0.0
    for name, values in expected.items():
        has_value = np.isfinite(values)
        if (np.isfinite(found[name]) != has_value).any():
            return np.inf
        scale = speed if name in ("u", "v") else np.abs(values[has_value]).max(initial=0)
        change = np.abs(found[name][has_value] - values[has_value]).max(initial=0)
        worst = max(worst, change / (scale or 1))
    return worst


class FullCheck:
    """Checks one back end against `cpu` on one thread, and times it."""

    def __init__(self, backend: str, device: int | None) -> None:
        self._name, self._device = backend, device
        self._launched: set[str] = set()

    def run(self) -> bool:
        """Print a line for each check, and return whether all of them passed."""
        started = time.perf_counter()
        device = open_backend(self._name, device=self._device).device
        print(f"\nFull check of {self._name} on {device}, against cpu on one thread")
        print("The first time, most of it is spent compiling kernels.", flush=True)
        with warnings.catch_warnings(action="ignore"), silenced(True):
            verdicts = self._compare_trials()
            checks: dict[str, Callable[[], Verdict]] = {
                "repeated run": self._repeat,
                "resumed run": self._resume,
                "strided FFT float64": partial(self.check_transform, "float64"),
                "strided FFT float32": partial(self.check_transform, "float32"),
                "kernels": self._count_kernels,
                "copy bandwidth": self._bandwidth,
            }
            for precision in TOLERANCES:
                for regime in regimes_in(precision):
                    checks[f"{regime} {precision} speed"] = partial(self._time, regime, precision)
            verdicts += [_report(label, check) for label, check in checks.items()]
        result = "passed" if all(verdicts) else f"FAILED {verdicts.count(False)} of its checks"
        print(f"{self._name} {result} in {time.perf_counter() - started:.0f} s")
        return all(verdicts)

    def _compare_trials(self) -> list[bool]:
        cases = {
            (trial, precision): trial_case(trial, TRIAL_CELLS, precision)
            for trial in TRIALS
            for precision in precisions_of(trial)
        }
        # The references run side by side, so that their kernels compile on all cores.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            references = {key: pool.submit(self._fields, case, True) for key, case in cases.items()}

            def compare(trial: str, precision: str) -> Verdict:
                expected = references[trial, precision].result()
                worst = _difference(self._fields(cases[trial, precision]), expected)
                return worst < TOLERANCES[precision], f"differs by {worst:.1e}"

            return [_report(" ".join(key), partial(compare, *key)) for key in cases]

    def _fields(self, case: Case, is_reference: bool = False) -> Fields:
        if is_reference:
            loop = TimeLoop.start(case, "cpu", threads=1)
        else:
            loop = TimeLoop.start(case, self._name, device=self._device)
        for _ in range(STEPS):
            loop.step(case.time.end)
        Gauges(loop.domain, loop.state, loop.loads).read()
        fields = loop.fields()
        loop.state.fill_ghosts_for_derivatives(loop.time)
        if not is_reference:
            self._launched |= loop.domain.backend.used_kernels
        return fields

    def _repeat(self) -> Verdict:
        case = benchmark_case("variable-density", LARGE_CELLS)
        worst = _difference(self._fields(case), self._fields(case))
        return worst == 0, f"two runs of {LARGE_CELLS} x {LARGE_CELLS} differ by {worst:.1e}"

    def _resume(self) -> Verdict:
        steps = {"time.max_dt": 2**-8, "output.every": 2**-7, "output.peaks": False}
        case = load_case(trial_case("low-Mach terms", TRIAL_CELLS, "float64"), steps)
        last: Fields = {}

        def keep(simulation: Simulation) -> None:
            last.update(simulation.fields())

        def run_until(end: float, path: Path) -> Fields:
            own, name, device = load_case(case, {"time.end": end}), self._name, self._device
            run(own, path, backend=name, device=device, quiet=True, resume=True, callback=keep)
            return dict(last)

        with tempfile.TemporaryDirectory() as folder:
            unbroken = run_until(2**-6, Path(folder, "unbroken.nc"))
            run_until(2**-7, Path(folder, "resumed.nc"))
            worst = _difference(run_until(2**-6, Path(folder, "resumed.nc")), unbroken)
        return worst == 0, f"differs from an unbroken run by {worst:.1e}"

    def check_transform(self, precision: str) -> Verdict:
        """Check that transforms of a padded field's rows spare their input and the padding."""
        backend = open_backend(self._name, device=self._device, precision=precision)
        rows, faults = 37, set()
        for length in (256, 250, 251):
            values = np.random.default_rng(0).random((rows, 256 + 2 * MARGIN)).astype(precision)
            field, cells = backend.holding(values), slice(MARGIN, MARGIN + length)
            parts = backend.zeros((rows, 2 * (length // 2 + 1)))
            spectrum = parts.view(np.result_type(precision, np.complex64))
            fft = backend.row_fft(rows, length)
            fft.forward(field[:, cells], spectrum)
            if (backend.download(field) != values).any():
                faults.add("the forward transform changed its input")
            waves = np.ascontiguousarray(backend.download(parts)).view(complex)
            fft.inverse(spectrum, field[:, cells])
            back = backend.download(field).copy()
            errors = (
                waves - np.fft.rfft(values[:, cells]),
                back[:, cells] - length * values[:, cells],
            )
            if not all(np.abs(error).max() < 100 * length * backend.rounding for error in errors):
                faults.add("a transform is wrong")
            back[:, cells] = values[:, cells]
            if (back != values).any():
                faults.add("the inverse transform wrote between the rows")
        return not faults, "; ".join(sorted(faults)) or "the input and the padding are intact"

    def _count_kernels(self) -> Verdict:
        missing = sorted(declarations().keys() - self._launched)
        counted = f"launched {len(self._launched)} of {len(declarations())}"
        return not missing, f"{counted}, but not {', '.join(missing)}" if missing else counted

    def _bandwidth(self) -> Verdict:
        backend = open_backend(self._name, device=self._device)
        return True, f"{copy_bandwidth(backend) / 1e9:.0f} GB/s"

    def _time(self, regime: str, precision: str) -> Verdict:
        case = benchmark_case(regime, LARGE_CELLS, precision)
        loop = TimeLoop.start(case, self._name, device=self._device)
        seconds_per_step(loop, 3)
        seconds = seconds_per_step(loop, 5)
        rate = LARGE_CELLS**2 / seconds / 1e6
        return True, f"{rate:.1f} million cell-steps/s at {LARGE_CELLS} x {LARGE_CELLS}"


def _report(label: str, check: Callable[[], Verdict]) -> bool:
    try:
        has_passed, found = check()
    except Exception as error:  # whatever it is, it belongs in the report
        has_passed, found = False, f"{type(error).__name__}: {error}"
    print(f"{label:32}{'ok' if has_passed else 'FAILED'}: {found}", flush=True)
    return has_passed
