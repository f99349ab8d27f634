"""The planes that a low-Mach step borrows."""

import itertools

import pytest
from flows import lopsided

from gpueuler.methods.adaptive.low_mach.planes import LOANS, Part, StepPlanes
from gpueuler.time_loop import TimeLoop


def test_two_loans_share_a_plane_in_at_most_the_part_that_hands_it_on():
    for a, b in itertools.combinations(LOANS, 2):
        if a.block == b.block and set(a.planes) & set(b.planes):
            assert min(a.last, b.last) <= max(a.first, b.first), (a.name, b.name)


def test_a_plane_cannot_be_reached_outside_its_parts():
    pool = StepPlanes(TimeLoop.start(lopsided("low-mach"), "numpy").flow)
    assert pool.during(Part.ADVECT).advected.shape[0] == 3
    with pytest.raises(AttributeError, match="residual"):
        _ = pool.during(Part.ADVECT).residual
