"""The published benchmarks of sides and patches, as tools/side_benchmarks.py poses them."""

import pytest
from side_benchmarks import BENCHMARKS


@pytest.mark.slow
@pytest.mark.parametrize("name", BENCHMARKS)
def test_each_is_within_two_percent(name):
    for figure, (found, right) in BENCHMARKS[name](1.0).items():
        assert found == pytest.approx(right, rel=0.02), figure
