"""The manual's commands and snippets, and the tools that it names, at small sizes."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from problems import PROBLEMS
from time_to_error import OURS, race, seconds_to

from gpueuler.case.keys import KEYS, OPTIONAL_KEYS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks_of(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


def tool(name, *words):
    return subprocess.check_output([sys.executable, ROOT / "tools" / name, *words], text=True)


def require(package):
    if not importlib.util.find_spec(package):
        pytest.skip(f"needs {package}")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name
)
@pytest.mark.slow
def test_snippets_run(page):
    for language, code in blocks_of(page):
        if "mpiexec" in code:
            require("mpi4py")
        if language == "toml":
            Path("case.toml").write_text(code)
            continue
        interpreter = ["bash", "-e"] if language == "sh" else [sys.executable]
        result = subprocess.run([*interpreter, "-c", code], capture_output=True, text=True)
        assert result.returncode == 0, code + result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```", "", page.read_text())
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_file_that_a_page_names_exists(page):
    text = re.sub(r"(?s)## Adding a term.*?\n## ", "", page.read_text())
    for name in re.findall(r"[` ]([\w/]+\.(?:py|pyi|cu|cuh))[` ]", text):
        folders = ("gpueuler", "kernels", "tests", "tools")
        assert (ROOT / name).exists() or any(next((ROOT / f).rglob(name), 0) for f in folders), name


def test_every_key_is_documented():
    reference = (ROOT / "docs" / "case-files.md").read_text()
    keys = KEYS | OPTIONAL_KEYS
    assert [key for part in keys for key in keys[part] if f"`{part}.{key}`" not in reference] == []


@pytest.mark.slow
def test_the_papers_figures_in_quick_mode():
    tool("paper_figures.py", "--quick", "--backend", "cpu")
    pictures = [np.asarray(Image.open(path).convert("L")) for path in Path("figures").glob("*.png")]
    assert len({picture.tobytes() for picture in pictures}) == 11
    assert min(picture.std() for picture in pictures) > 15  # none is blank


@pytest.mark.slow
def test_the_scaling_benchmark_runs():
    report = tool("scaling.py", "--cells", "32", "--sizes", "16", "--rounds", "1")
    ratios = dict(re.findall(r"(scheme.symmetric|gravity) \| ([\d.]+)", report))
    assert len(ratios) == 2 and all(0 < float(ratio) < 1e4 for ratio in ratios.values())
    assert not re.search(r"\b(nan|inf)\b", report)


@pytest.mark.slow
def test_the_mpi_benchmark_counts_a_steps_messages():
    require("mpi4py")
    report = tool("mpi_scaling.py", "--cells", "30", "--rounds", "1")
    assert f"| 1, {4 * 3 * 48 * 8} bytes |" in report  # a halo's components, rows and pitch


@pytest.mark.slow
def test_the_time_to_an_error_is_bracketed_by_two_grids():
    problem = PROBLEMS["Gresho"]._replace(goal=2e-3, coarsest=16)
    *_, coarse, fine = trials = race(problem, {}, rounds=1)[OURS]
    assert fine.error <= problem.goal < coarse.error
    fine.timings, coarse.timings = [4.0], [1.0]
    assert seconds_to((fine.error * coarse.error) ** 0.5, trials) == pytest.approx(2.0)


def test_the_race_against_pyclaw_runs():
    require("clawpack")
    report = tool(
        "time_to_error.py", "vortex", "--easier", "30", "--rounds", "1", "--gresho-cells", "16"
    )
    assert (
        re.search(r"\| vortex .*PyClaw.* \d+ \|", report)
        and Path("figures/time-to-error.png").exists()
    )
