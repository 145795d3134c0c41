"""Numbers as people spell them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..._typing import Array

BLANKS = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "."))
"""What stands for a missing value, in lower case."""

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}


def tidied(cell: str) -> str:
    """Without padding, and with ASCII in place of wide digits, true minus signs and odd spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
        cell = cell.replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
    return cell.strip()


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in (*_SPELLINGS.values(), _INFINITE))


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marks = set()
    for cell in cells:
        point, comma = (bool(_SPELLINGS[mark].fullmatch(cell)) for mark in ".,")
        if point != comma:
            marks.add("." if point else ",")
    return marks


def plain(cells: Sequence[str]) -> Array | None:
    """The values, quickly, if all the cells are finite numbers as a program writes them."""
    if not re.search(r"[^-+.0-9eE]", "".join(cells)):
        with suppress(ValueError):
            values = np.array([float(cell or "nan") for cell in cells])
            return None if np.isinf(values).any() else values
    return None


def number(cell: str, mark: str) -> float | None:
    """The value of a tidied cell: NaN if it is blank, and None if it is no finite number."""
    if _SPELLINGS[mark].fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    return float("nan") if cell.lower() in BLANKS else None
