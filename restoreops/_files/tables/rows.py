"""From lines to rows of cells: which separator a table has."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..reading import FileError
from .numbers import is_number, tidied
from .times import is_time

SPACES, SINGLE = " ", ""
"""In place of a separator: runs of white space, and none because there is one column."""

_SAMPLE = 400
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//)")
_RULE = re.compile(r"(?=.*[-=_*~]{3})[-=_*~\s,;|:+]+|`{3}\w*")
_WORD = re.compile(r'"[^"]*"|[^ \t]+')


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str
    comment: bool = False


def is_value(cell: str) -> bool:
    """Whether a tidied cell is a number or a time."""
    return is_number(cell) or is_time(cell)


def split(lines: list[str], decimal: str | None) -> tuple[list[Row], str]:
    """The rows, without blank lines and rules, and their separator."""
    declared = re.fullmatch(r'"?sep=(.)"?\1*', lines[0], re.IGNORECASE)
    if declared:
        lines = ["", *lines[1:]]
    separator = declared[1] if declared else _separator(lines, decimal)
    return list(_rows(lines, separator)), separator


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    number = 0
    while number < len(lines):
        text, number = lines[number], number + 1
        if not text.strip() or _RULE.fullmatch(text):
            continue
        if mark := _COMMENT.match(text):
            text = text[mark.end() :] if separator in (SPACES, SINGLE) else text.lstrip()
            cells = _cells(text, separator)
            if cells and separator not in (SPACES, SINGLE):
                cells[0] = cells[0].removeprefix(mark[1]).strip()
            yield Row(number, cells, text, comment=True)
            continue
        start = number
        if '"' in text and separator not in (SPACES, SINGLE):  # A quoted cell may span lines.
            rest = (lines[n] + "\n" for n in range(start - 1, len(lines)))
            reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
            try:
                cells = next(reader)
            except csv.Error:
                cells = []
            number += reader.line_num - 1
            if not cells or (number == len(lines) and cells[-1].endswith("\n")):
                raise FileError(f"it is truncated, or a quote on line {start} is never closed.")
            yield Row(start, [tidied(cell) for cell in cells], text)
        else:
            yield Row(start, _cells(text, separator), text)


def _cells(text: str, separator: str) -> list[str]:
    if separator == SINGLE:
        return [tidied(text.strip().strip('"'))]
    if separator != SPACES:
        quoted = csv.reader([text], delimiter=separator, skipinitialspace=True)
        return [tidied(cell) for cell in (next(quoted) if '"' in text else text.split(separator))]
    cells: list[str] = []
    for word in (tidied(word.strip('"')) for word in _WORD.findall(text)):
        # A time belongs to the date before it, and a unit in brackets to the name.
        joins = cells and (":" in word or word[:1].isalpha()) and is_time(f"{cells[-1]} {word}")
        if joins or (cells and word[:1] in ("(", "[") and cells[-1][:1] not in ("(", "[")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _separator(lines: list[str], decimal: str | None) -> str:
    """The one that makes the most sense of the lines, were they all data."""
    filled = [line for line in lines if re.search(r"\d", line) and not _COMMENT.match(line)]
    sample = filled[:: -(-len(filled) // _SAMPLE) or 1]
    if not sample:
        raise FileError("it holds no numbers.")
    lower = sample[-max(len(sample) // 2, 5) :]  # The upper half may be all metadata.
    scores = {}
    for separator in ("\t", ";", "|", SINGLE, ",", SPACES):
        if separator != "," or decimal != "," or any('"' in line for line in sample):
            senses = (_sense(_cells(line, separator), separator) for line in lower)
            scores[separator] = sum(senses) / len(lower)
    best = max(scores, key=scores.__getitem__)
    if best in (SINGLE, ",") and "," in scores and scores[SINGLE] >= 0.5:
        best = "," if _two_columns(lines, sample, decimal) else SINGLE
    return SPACES if best == SINGLE and scores[SPACES] >= scores[SINGLE] else best


def _sense(cells: list[str], separator: str) -> float:
    """From 0 to 1: how much of a line is values, where a label counts for less than a fragment."""
    if (len(cells) > 1) == (separator == SINGLE):
        return 0.0
    values = sum(map(is_value, cells))
    broken = sum(_broken(cell) for cell in cells if not is_value(cell))
    return values / (values + 4 * broken) if values else 0.0


def _broken(cell: str) -> bool:
    """Whether a cell looks like values that were not split, or split in the wrong place."""
    return bool(re.search(r"[\t;|]|\d,|,[-\d]|^[-+.\d]+ +[-+.\d]+$", cell))


def _two_columns(lines: Iterable[str], sample: list[str], decimal: str | None) -> bool:
    """Whether lines like "1,5" are two whole numbers, and not one with a decimal comma."""
    values = [line.strip() for line in sample if is_value(tidied(line))]
    if not all("," in line for line in values):
        return False
    pairs = (line for line in sample if all(map(is_value, _cells(line, ","))))
    if decimal == "." or any(not is_value(tidied(line)) for line in pairs):
        return True
    words = [line for line in lines if line.strip() and not _RULE.fullmatch(line)]
    first = next(n for n, line in enumerate(words) if is_value(tidied(line)))
    above = (line for line in reversed(words[:first]) if not any(map(is_value, _cells(line, ","))))
    if (header := next(above, None)) is not None:
        return len(_cells(header, ",")) > 1
    if any(re.search(r",0\d", line) for line in values):
        return False
    raise FileError(
        f"'{values[0]}' may be two columns, or one number with a decimal comma. Add a header, or "
        "give --decimal point or comma."
    )
