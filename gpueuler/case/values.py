"""Readers of single values. Each returns the clean value, or raises ValueError with the cause."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.errors import suggestion

Reader = Callable[[Any], Any]

MAX_CELLS_ALONG = 2**24
MAX_CELLS = 2**34


def shown(value: Any) -> str:
    text = "a huge number" if isinstance(value, int) and abs(value) > 1e308 else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def number(value: Any, /, **constants: float) -> float:
    """Read a finite number, which may be quoted or a constant formula such as "2 * pi"."""
    constants["pi"] = math.pi
    if isinstance(value, str):
        result = float(Formula(value, constants)(lambda name: np.float64(constants[name])))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value)
    else:
        raise ValueError(f"must be a number, not {shown(value)}")
    if not math.isfinite(result):
        raise ValueError(f"must be finite, and {shown(value)} is not")
    return result


def above(low: float, at_most: float = 1e100) -> Reader:
    def read(value: Any) -> float:
        result = number(value)
        if not low < result <= at_most:
            bound = f"above {low:g}" if result <= low else f"at most {at_most:g}"
            raise ValueError(f"must be {bound}, not {result:g}")
        return result

    return read


def between(low: float, high: float, whole: bool = False) -> Reader:
    def read(value: Any) -> float:
        result = number(value)
        if whole and not result.is_integer():
            raise ValueError(f"must be a whole number, not {result:g}")
        if not low <= result <= high:
            raise ValueError(f"must be from {low} to {high}, not {result:.10g}")
        return int(result) if whole else result

    return read


def keyword(choices: Iterable[str], **synonyms: str) -> Reader:
    """Return a reader of one of `choices`, in any case and with hyphens, underscores or spaces."""

    def squeezed(word: str) -> str:
        return "".join(letter for letter in word.lower() if letter not in "-_ ")

    known = {squeezed(choice): choice for choice in choices}

    def read(value: Any) -> str:
        word = squeezed(value) if isinstance(value, str) else ""
        if word not in known and word not in synonyms:
            raise ValueError(f"{shown(value)} is unknown; {suggestion(word, known.values())}")
        return known.get(word) or synonyms[word]

    return read


def flag(value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return keyword(("true", "false"), yes="true", no="false")(value) == "true"


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text in quotes, not {shown(value)}")
    return value.encode(errors="replace").decode()


def pair(value: Any, shape: str) -> list[Any]:
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if not listed or len(value) != 2:
        hint = "; decimals take a point, not a comma" if listed and len(value) > 2 else ""
        raise ValueError(f"must be a pair {shape}, not {shown(value)}{hint}")
    return list(value)


def interval(value: Any) -> tuple[float, float]:
    low, high = (between(-1e100, 1e100)(end) for end in pair(value, "[low, high]"))
    if not high - low > 1e-100:
        raise ValueError(f"must be [low, high] with low below high, not [{low:g}, {high:g}]")
    return low, high


def cell_counts(value: Any) -> tuple[int, int]:
    nx, ny = (between(1, MAX_CELLS_ALONG, whole=True)(n) for n in pair(value, "[nx, ny]"))
    if nx * ny > MAX_CELLS:
        raise ValueError(f"{nx} x {ny} is more than the limit of {MAX_CELLS} cells")
    return nx, ny


def keywords(choices: Iterable[str], **groups: tuple[str, ...]) -> Reader:
    """Return a reader of a list of keywords, in which a group's name stands for its members."""
    read_one = keyword([*choices, *groups])

    def read(value: Any) -> tuple[str, ...]:
        words = [read_one(item) for item in (value if isinstance(value, list | tuple) else [value])]
        return tuple(dict.fromkeys(name for word in words for name in groups.get(word, (word,))))

    return read


def times(value: Any) -> tuple[float, ...]:
    listed = value if isinstance(value, list | tuple | np.ndarray) else [value]
    return tuple(sorted({between(0, 1e100)(item) for item in listed}))
