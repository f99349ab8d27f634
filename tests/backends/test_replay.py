"""Replayed launches against the same steps launched one by one, and the rules of a recording."""

import sys
import weakref

import numpy as np
import pytest
from flows import (
    assert_same_fields,
    lopsided,
    obstructed,
    patched,
    reacting,
    stepped,
    stiff,
    with_metric,
    with_plate,
)

from gpueuler import load_case
from gpueuler.backends import replay
from gpueuler.backends.replay import replayed
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Gas
from gpueuler.time_loop import TimeLoop

CAVITY = load_case(
    "heated-cavity", {"grid.cells": [32, 32], "obstacles.rod": "hypot(x - 0.03, y - 0.03) - 0.01"}
)
LOOSE = {"pressure.tolerance": 0.01}
CASES = {
    "moving sides": lambda: lopsided("heavy", "open-x", **LOOSE),
    "symmetric": lambda: lopsided("heavy", "wall", **LOOSE | {"scheme.symmetric": True}),
    "bodies": lambda: obstructed("slow-terms", **LOOSE),
    "fast bodies": lambda: obstructed("fast-terms"),
    "patches": lambda: patched("skip", **LOOSE),
    "stiff": lambda: stiff("slow-terms", **LOOSE),
    "swirl": lambda: with_metric("slow-terms", "y", **LOOSE),
    "sealed": lambda: with_plate("slow-terms", "stretched", **LOOSE),
    "reacting": lambda: reacting("slow-terms", **LOOSE),
    "cavity": lambda: CAVITY,
}


def assert_replay_changes_nothing(case, backend, steps):
    loops = [TimeLoop.start(case, backend) for _ in range(2)]
    loops[1].domain.backend.library.wrap(lambda _, kernel: kernel)  # which ends all replay
    for loop in loops:
        for number in range(steps):
            dt = loop.step(1e3)
            if number == 2:  # a short step, and then a new background and a fresh start
                loop.step(loop.time + 0.3 * dt)
            if number == 5 and loop.regime == "low-Mach" and loop.domain.background.is_stratified:
                loop.method._low_mach.refit_background()  # noqa: SLF001
    assert_same_fields(loops[0].fields(), loops[1].fields(), 0)
    assert loops[0].loads.read() == loops[1].loads.read()


@pytest.mark.parametrize("name", CASES)
def test_replayed_steps_have_the_same_bits(name):
    assert_replay_changes_nothing(CASES[name](), "cpu", 10)


@pytest.mark.parametrize("backend", ["cuda"], indirect=True)
@pytest.mark.gpu
def test_they_do_on_cuda_too(backend):
    assert_replay_changes_nothing(obstructed("slow-terms", cells=(22, 17), **LOOSE), backend, 4)


def test_a_small_step_replays_its_launches_and_records_nothing_more():
    loop, calls = stepped(CAVITY, "cpu", 20), []
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_name))
    try:
        loop.step()
    finally:
        sys.setprofile(None)
    assert "call" in calls and "program_of" not in calls


class Adder:
    def __init__(self, name):
        loop = TimeLoop.start(lopsided("heun"), name)
        self.domain, self.state = loop.domain, loop.state
        self._backend, self.recordings = loop.domain.backend, 0
        self.ones = self._backend.holding(np.ones(loop.domain.mesh.shape))

    def value(self, field):
        return self.domain.get_rows(field, slice(0, 1))[0, 0]

    def _add(self, factor, field):
        self.recordings += 1
        self._backend.kernels.add_scaled(
            grid=self.domain.grid, x=field, factor=factor, y=self.ones, result=field
        )

    @replayed
    def add(self, gas: Gas, share: float, twice: bool, field: DeviceArray):
        for _ in range(1 + twice):
            self._add(1 - gas.p0 * -share / 2, field)

    @replayed
    def add_if(self, share: float, field: DeviceArray):
        if share:
            self._add(share, field)

    @replayed
    def change_form(self, state: DeviceArray, result: DeviceArray):
        self._backend.kernels.change_form(
            grid=self.domain.grid, gas=self.state.gas, state=state, conserved=False, result=result
        )


def test_numbers_vary_and_flags_and_memory_choose_the_recording(backend):
    adder = Adder(backend)
    fields = adder.domain.backend.zeros((2, *adder.domain.mesh.shape))
    for p0, share in ((2.0, 3.0), (4.0, 5.0)):
        adder.add(Gas(p0=p0), share, False, fields[0])  # each time a new view
    assert (adder.value(fields[0]), adder.recordings) == (15, 1)
    adder.add(Gas(p0=2.0), 1.0, True, fields[0])
    adder.add(Gas(p0=2.0), 1.0, False, fields[1])
    assert (adder.value(fields[0]), adder.value(fields[1]), adder.recordings) == (19, 2, 4)


def test_a_struct_that_a_method_finds_for_itself_is_read_anew(backend):
    adder = Adder(backend)
    state, result = (adder.domain.backend.zeros(adder.state.current.array.shape) for _ in range(2))
    state[3].fill(1.0)
    for adder.state.gas.stored_per_gamma1 in (2.5, 1.5):
        adder.change_form(state, result)
        assert adder.value(result[3]) == adder.state.gas.stored_per_gamma1


def test_a_test_of_a_number_fails_and_leaves_the_kernels_as_they_were():
    adder = Adder("cpu")
    with pytest.raises(TypeError, match="cannot test share"):
        adder.add_if(1.0, adder.state.scratch)
    adder.add(Gas(p0=2.0), 1.0, False, adder.state.scratch)
    assert adder.value(adder.state.scratch) == 2


def test_arrays_that_come_and_go_are_neither_confused_nor_hoarded(monkeypatch):
    monkeypatch.setattr(replay, "MAX_RECORDINGS", 3)
    adder, watched = Adder("cpu"), []
    for number in range(20):
        field = adder.domain.backend.holding(np.full(adder.domain.mesh.shape, number))
        adder.add(Gas(p0=2.0), 1.0, False, field)
        assert adder.value(field) == number + 2
        watched.append(weakref.ref(field))
    assert sum(own() is not None for own in watched) <= 3
