"""The exceptions that end a run early, and helpers for their messages."""

import difflib
from collections.abc import Iterable


class SetupError(Exception):
    """The run cannot start, and nothing was written. The command exits with status 2."""


class CaseError(SetupError, ValueError):
    """The case is not valid."""


class RunError(Exception):
    """The run started and could not finish. The command exits with status 1."""


class Interrupted(Exception):
    """A signal stopped the run at a checkpoint. The command exits with 128 + `signal`."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return advice on an unknown word: the nearest choice, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower()[:80], known, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"


def byte_size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.1f} TB"
