"""Measure the tables of docs/validation.md and docs/performance.md, and write them there.

Each table lies between `<!-- table: COMMAND -->` and `<!-- end -->`. COMMAND is a script of this
folder that prints Markdown. Run the timed ones on a quiet machine.
"""

import argparse
import re
import shlex
import subprocess
import sys
from pathlib import Path

from gpueuler.backends import open_backend

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "docs" / name for name in ("validation.md", "performance.md")]
TABLE = re.compile(r"<!-- table: (.*?) -->\n.*?<!-- end -->", re.DOTALL)


def measured(command: str) -> str:
    """Run a command, and return its table with the markers and a line on its origin."""
    commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, text=True)
    script, *words = shlex.split(command)
    table = subprocess.check_output(
        [sys.executable, f"tools/{script}", *words], cwd=ROOT, text=True
    )
    processor = re.sub(r" \d+ threads?,", "", open_backend("cpu").device)
    origin = f"From `python tools/{command}`, at commit {commit.strip()}, on {processor}."
    return f"<!-- table: {command} -->\n{table.strip()}\n\n{origin}\n<!-- end -->"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="only the commands that contain one of these")
    parts = parser.parse_args().parts or [""]
    for page in PAGES:
        for command in TABLE.findall(page.read_text()):
            if any(part in command for part in parts):
                print(command, file=sys.stderr)
                table = measured(command)
                text = page.read_text()  # again, since another run may have written a table
                old = next(found[0] for found in TABLE.finditer(text) if found[1] == command)
                page.write_text(text.replace(old, table))


if __name__ == "__main__":
    main()
