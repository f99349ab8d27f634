"""Old checkpoints are upgraded by pure functions, and after that a missing entry is an error."""

import copy
import json
from pathlib import Path

import netCDF4
import pytest
from flows import reacting

import gpueuler
from gpueuler import SetupError
from gpueuler.output.upgrade import upgrade

CHECKPOINTS = sorted((Path(__file__).parents[1] / "fixtures").glob("release-*/*.checkpoint"))


@pytest.mark.parametrize("path", CHECKPOINTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_upgrade_gives_every_array_a_new_name_and_changes_no_input(path):
    with netCDF4.Dataset(path) as file:
        attributes, numbers, names = vars(file), json.loads(file.state), set(file.variables)
    before = copy.deepcopy(numbers)
    upgraded = upgrade(attributes, numbers, names)
    assert numbers == before and upgraded.numbers["clock"]["time"] == before["clock"][0]
    assert set(upgraded.variables.values()) == names
    # Release 0.2 kept a drift, and 0.3 some sources, that a resumed step computes again.
    unused = {name for name in upgraded.variables if "." not in name}
    assert unused <= {"complete", "drift_0", "drift_1", "drift_2", "source_0", "source_1"}


def run(end, **options):
    case = reacting("slow-terms", **{"time.end": end, "boundary.x": "open"})
    return gpueuler.run(case, "out.nc", backend="cpu", quiet=True, **options)


@pytest.fixture
def checkpoint():
    run(0.02)
    with netCDF4.Dataset("out.nc.checkpoint", "r+") as file:
        assert file.format_version == 3
        yield file


@pytest.mark.filterwarnings("ignore")
def test_a_missing_array_is_an_error(checkpoint):
    checkpoint.renameVariable("low_mach.workspace.eos_drift.0", "other")
    checkpoint.sync()
    with pytest.raises(SetupError, match=r"lacks the array low_mach\.workspace\.eos_drift\.0"):
        run(0.04, resume=True)


@pytest.mark.filterwarnings("ignore")
def test_every_missing_number_is_an_error(checkpoint):
    whole = json.loads(checkpoint.state)
    entries = [(owner, key) for owner, own in whole.items() if type(own) is dict for key in own]
    assert len(entries) > 30
    for owner, key in entries:
        numbers = copy.deepcopy(whole)
        del numbers[owner][key]
        checkpoint.state = json.dumps(numbers)
        checkpoint.sync()
        with pytest.raises(SetupError, match=f"is damaged, since it lacks {key}"):
            run(0.04, resume=True)
