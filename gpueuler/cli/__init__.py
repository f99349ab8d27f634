"""The command line. Each command is a module with a `main(arguments)` that returns the exit
status, and is imported only when it runs, to start quickly."""

import importlib
import os
import re
import shlex
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence

from tqdm import tqdm

from gpueuler.backends import start_ranks
from gpueuler.case.reader import parse_override
from gpueuler.cli.parser import parse
from gpueuler.errors import Interrupted, RunError, SetupError
from gpueuler.grid.launcher import OVERRIDE, is_first_process, launched_ranks, launched_size


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parse(words)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report(f"warning: {message}")
            if "set" in arguments:
                arguments.overrides = dict(map(parse_override, arguments.set))
            if launched_size() > 1 and arguments.command not in ("run", "resume", "sweep", "bench"):
                raise SetupError(
                    f"{arguments.command} runs in one process; leave out mpiexec{OVERRIDE}"
                )
            if "backend" in arguments:
                start_ranks(arguments.backend, arguments.device)
            return importlib.import_module(f"gpueuler.cli.{arguments.command}").main(arguments)
    except (SetupError, RunError) as error:
        _report(f"error: {error}")
        return 2 if isinstance(error, SetupError) else 1
    except Interrupted as stop:
        _report(f"{stop}\nTo go on: {_resume_command(words)}")
        return 128 + stop.signal
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, MemoryError):
            print(f"error: out of memory: {error}", file=sys.stderr)
        elif not isinstance(error, KeyboardInterrupt):
            traceback.print_exc()
        if "gpueuler.grid.mpi" in sys.modules:
            launched_ranks().abort()
        return 128 + signal.SIGINT if isinstance(error, KeyboardInterrupt) else 1


def _report(message: str) -> None:
    """Print a message, with the Python arguments that it names turned into flags."""
    message = re.sub(r"\b(resume|overwrite)=True\b", r"--\1", message)
    options = "slice|time|limits|cmap|contours|view"
    message = re.sub(rf"^(error|warning): ({options})=", r"\1: --\2 ", message)
    if is_first_process():
        tqdm.write(message, file=sys.stderr)  # which first clears a progress bar off the line


def _resume_command(words: list[str]) -> str:
    # Return the command that resumes a run. argparse accepts prefixes, so --over is dropped too.
    kept = [
        w for w in words if not (len(w) > 2 and ("--overwrite".startswith(w) or w == "--resume"))
    ]
    launcher = ["mpiexec", "-n", str(launched_size())] if launched_size() > 1 else []
    return shlex.join([*launcher, "gpueuler", *kept, *["--resume"] * (words[0] != "resume")])
