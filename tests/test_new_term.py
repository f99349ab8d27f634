"""The example of docs/code.md, applied to a copy of the project, is a whole and correct term."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from flows import box

ROOT = Path(__file__).parents[1]
RUN = """
import json, sys, gpueuler
try:
    simulation = gpueuler.Simulation(json.loads(sys.argv[1]), sys.argv[2])
except gpueuler.CaseError as error:
    sys.exit(str(error))
simulation.advance()
print(simulation.regime, simulation.fields("temperature")["temperature"].mean())
"""


@pytest.fixture
def with_absorption():
    for folder in ("gpueuler", "kernels", "cases"):
        shutil.copytree(ROOT / folder, folder)
    page = (ROOT / "docs" / "code.md").read_text()
    for path, code in re.findall(r"`([\w/.]+)`:\n\n```(?:py|cpp)\n(.*?)```", page, re.S):
        Path(path).write_text(code)
    for path, changes in re.findall(r"`([\w/.]+)`:\n\n```diff\n(.*?)```", page, re.S):
        text = Path(path).read_text()
        for context, added in re.findall(r"^ (.*\n)\+(.*\n)", changes, re.M):
            assert text.count(context) == 1
            text = text.replace(context, context + added)
        Path(path).write_text(text)


def run(sound, backend):
    case = box((6, 5), end=0.5, rho=2) | {"source": {"absorption": 0.1}, "scheme": {"sound": sound}}
    case["time"]["max_dt"] = 0.01
    command = [sys.executable, "-c", RUN, json.dumps(case), backend]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(("sound", "regime"), [("resolve", "compressible"), ("skip", "low-Mach")])
@pytest.mark.slow
def test_it_heats_a_closed_box_at_the_exact_rate(with_absorption, sound, regime):
    result = run(sound, "cpu")
    assert result.stdout.split()[:1] == [regime], result.stderr
    assert float(result.stdout.split()[1]) - 0.5 == pytest.approx(0.1 * 0.5 / 2.5, rel=1e-4)


def test_numpy_refuses_its_key(with_absorption):
    assert "source.absorption: needs the cpu or the cuda" in run("skip", "numpy").stderr
