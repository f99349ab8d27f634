"""The choice of regime, from numbers alone."""

import json

import pytest

from gpueuler.methods.adaptive.regime.selector import RegimeSelector
from gpueuler.methods.adaptive.regime.sound import SoundChoice
from gpueuler.methods.adaptive.regime.variation import Variation
from gpueuler.methods.base import Regime

SLOW, BETWEEN, FAST = Variation(0.01, 0, 0), Variation(0.07, 0, 0), Variation(0.11, 0, 0)
FILTERED = SoundChoice(False, "of a test", warning="sound is lost")


def in_low_mach():
    selector = RegimeSelector()
    selector.filter_sound(FILTERED)
    return selector


@pytest.mark.parametrize("fast", [FAST, Variation(0, 0.31, 0.31), Variation(0, 0, 0.36)])
def test_each_limit_makes_a_flow_compressible_at_once(fast):
    selector = in_low_mach()
    assert selector.proposed_change(BETWEEN, 0.0, 1.0) is None
    assert selector.proposed_change(fast, 0.0, 1.0) == Regime.COMPRESSIBLE
    assert selector.reason == str(fast)


def first_change(selector, variations):
    """Return the time of the first change, with one variation for each crossing time."""
    changes = (selector.proposed_change(own, time, 1.0) for time, own in enumerate(variations))
    return next((time for time, change in enumerate(changes) if change is not None), None)


def test_a_flow_must_stay_slow_twice_as_long_after_each_switch():
    selector = RegimeSelector()
    for wait in (2, 4, 8):
        assert first_change(selector, [SLOW] * 20) == wait
        selector.filter_sound(FILTERED)
        selector.regime = selector.proposed_change(FAST, 0.0, 1.0)


def test_a_flow_between_the_thresholds_restarts_the_wait():
    assert first_change(RegimeSelector(), [SLOW, SLOW, BETWEEN, *[SLOW] * 5]) == 5
    assert first_change(RegimeSelector(), [BETWEEN] * 9) is None


def test_lost_sound_is_reported_once_even_across_a_restart():
    first, resumed = RegimeSelector(), RegimeSelector()
    assert first.filter_sound(FILTERED) == "sound is lost"
    resumed.load(json.loads(json.dumps(first.save())))
    assert resumed.regime == Regime.LOW_MACH and resumed.filter_sound(FILTERED) == ""
