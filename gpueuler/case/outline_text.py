"""Finds the lines of an outline file that hold points, among its titles, counts and notes."""

import re

import numpy as np

from gpueuler.case.outlines import MAX_POINTS

# These bound the time and the memory that any file can take.
MAX_LINES, MAX_NUMBERS, MAX_LINE_LENGTH = 500_000, 2_000_000, 1000
FAR = 3.0  # numbers that lie this many extents outside the outline are not one of its points

_NUMBER = re.compile(r"[-+]?(\d++\.?+\d*+|\.\d++)([eEdD][-+]?\d++)?")
_WITH_COMMA = r"([-+]?\d*+,\d++(e[-+]?\d++)?|[-+]?\d++)"
_DECIMAL_COMMAS = re.compile(rf"\s*+{_WITH_COMMA}([;\s]++{_WITH_COMMA})+[;\s]*", re.IGNORECASE)
# A negative number written as (0.5) or 0.5-, in a line of numbers.
_ACCOUNTANTS_MINUS = re.compile(r'(?=.*(\(\d*+\.\d++\)|\.\d++-(?![\d.])))[-+\d.,;()"\s]+')
_Y_FIRST = re.compile(r"\W*+y(/c)?\W++x(/c)?\W*", re.IGNORECASE)  # a heading
_NO_OUTLINE = re.compile(r"\W*+(camber|chord|mean) line\W*$", re.IGNORECASE)
_DAMAGED_NUMBER = re.compile(r"nan|[-+]?(inf|[\d.]{3})", re.IGNORECASE)
_REVISION = re.compile(r"(-+>|=+>|\u2192)\s*[-+.\d]")  # a note of the form "old -> new"

Block = list[list[float]]  # consecutive lines of numbers; each row starts with its line number


def numeric_blocks(text: str) -> list[Block]:
    """Return the blocks of lines that hold points. A ValueError names the line at fault."""
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"has more than the limit of {MAX_LINES:,} lines")
    blocks: list[Block] = [[]]
    with_text: set[float] = set()  # the lines on which text follows the numbers
    is_wanted, is_y_first, doubtful, count, points = True, False, None, 0, 0
    for number, whole_line in enumerate(text.split("\n"), 1):
        line = _shortened(whole_line, number)
        if _ACCOUNTANTS_MINUS.fullmatch(line):
            raise ValueError(
                f"line {number} may mean a negative number; write it as -0.5: {line.strip()!r}"
            )
        is_y_first = is_y_first or bool(_Y_FIRST.fullmatch(line))
        values, rest = _numbers(line)
        if (count := count + len(values)) > MAX_NUMBERS:
            raise ValueError(f"has more than the limit of {MAX_NUMBERS:,} numbers")
        if is_y_first and len(values) == 2:
            values.reverse()
        if len(values) == 1 and re.fullmatch(r"[.*-]+", rest):  # a table's mark for no value
            continue
        is_title = bool(rest) and len(blocks) == 1 and not blocks[0] and "." not in line
        is_note = is_title or bool(_REVISION.match(rest))
        if len(values) > 1 and not is_note and values[:2] != [999, 999]:
            if doubtful and blocks[-1]:
                raise ValueError(doubtful)
            doubtful = None
            blocks[-1] += [[number, *values]] * is_wanted
            with_text |= {number} if rest else set()
            if (points := points + is_wanted) > MAX_POINTS + 1:  # one line may hold counts
                raise ValueError(f"has more than the limit of {MAX_POINTS:,} points")
        elif blocks[-1] and (len(values) == 1 or _DAMAGED_NUMBER.match(rest)):
            doubtful = f"line {number} is not a pair of numbers: {line.strip()[:60]!r}"
            if re.fullmatch(r"\s*\d+\s*", line):  # the count of the next block's points
                doubtful = None
                blocks.append([])
        else:
            if re.search(" line|surface", rest, re.IGNORECASE):
                is_wanted = not _NO_OUTLINE.match(rest)
            blocks += [[]] * bool(blocks[-1])
    return _without_notes([block for block in blocks if block], with_text)


def _shortened(line: str, number: int) -> str:
    """Return the start of a line. Only text may go beyond the limit of length."""
    start = line[:MAX_LINE_LENGTH]
    if len(line.rstrip()) > MAX_LINE_LENGTH and not re.search(r"[#!%]|[^\W\d_]{2}", start):
        raise ValueError(
            f"line {number} is longer than the limit of {MAX_LINE_LENGTH} characters; "
            f"give one point on each line"
        )
    return start


def _numbers(line: str) -> tuple[list[float], str]:
    """Return the numbers at the start of a line, and the text that follows them."""
    line = re.split("[#!%]", line.replace("\u2212", "-"), maxsplit=1)[0]
    if _DECIMAL_COMMAS.fullmatch(line):
        line = line.replace(",", ".")
    words = re.sub(r"""[,;()"'\[\]]""", " ", line).split()
    count = next((n for n, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))
    values = [float(word.lower().replace("d", "e")) for word in words[:count]]
    return values, " ".join(words[count:])


def _without_notes(blocks: list[Block], with_text: set[float]) -> list[Block]:
    """Drop the sentences that happen to begin with two numbers.

    A line with text is a labelled point if plain points adjoin it and lie near it, or if the file
    has no plain points. A line of plain numbers that is far from the outline is refused.
    """
    plain = [[row for row in block if row[0] not in with_text] for block in blocks]
    of_outline = [row[1:3] for block in plain if len(block) > 2 for row in block]
    if not of_outline:
        return blocks
    low, high = np.min(of_outline, axis=0), np.max(of_outline, axis=0)
    margin = FAR * float((high - low).max())

    def is_far(row: list[float]) -> bool:
        return any(not low[n] - margin <= row[1 + n] <= high[n] + margin for n in (0, 1))

    kept: list[Block] = []
    for block, points in zip(blocks, plain, strict=True):
        if kept and 0 < len(points) < 3 and is_far(points[0]):
            raise ValueError(
                f"line {points[0][0]:g} is far from the other points; if it is a note, put # "
                f"before it"
            )
        if points or len(block) > 2:
            kept.append([row for row in block if not (row[0] in with_text and is_far(row))])
    return [block for block in kept if block]
