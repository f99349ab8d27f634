"""The manual's commands and snippets, and the tools that it names, at small sizes."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gpueuler.case.keys import KEYS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_key_is_documented():
    reference = (ROOT / "docs" / "case-files.md").read_text()
    assert [key for part in KEYS for key in KEYS[part] if f"`{part}.{key}`" not in reference] == []


@pytest.mark.slow
def test_the_papers_figures_in_quick_mode():
    tool("paper_figures.py", "--quick", "--backend", "cpu")
    assert len(list(Path("figures").glob("*.png"))) == 11


@pytest.mark.slow
def test_the_scaling_benchmark_runs():
    report = tool("scaling.py", "--cells", "32", "--sizes", "16", "--rounds", "1")
    assert report.count("times as fast") == 3


@pytest.mark.slow
def test_the_mpi_benchmark_counts_a_steps_messages():
    require("mpi4py")
    report = tool("mpi_scaling.py", "--cells", "30", "--rounds", "1")
    assert f"halo: 1 in a step, {4 * 3 * 48 * 8} bytes" in report  # planes, rows, pitch


@pytest.mark.slow
def test_the_vortex_street_sheds_at_the_published_frequency():
    report = tool("vortex_street.py", "--cells", "330", "62", "--end", "7")
    assert float(re.search(r"Strouhal number +([\d.]+)", report)[1]) == pytest.approx(0.3, rel=0.02)


def test_the_pyclaw_benchmark_runs():
    require("clawpack")
    report = tool("against_pyclaw.py", "--cells", "32", "--gresho-cells", "16", "--rounds", "1")
    assert "times less time" in report


def test_the_time_to_error_benchmark_runs():
    require("clawpack")
    report = tool("time_to_error.py", "vortex", "--easier", "30", "--rounds", "1")
    assert "times sooner" in report and Path("figures/time-to-error.png").exists()
