"""Tables of text as people save them, and as spreadsheets safely read them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._typing import Array
from ..notes import note
from ..reading import FileError, Reading, listed
from . import header, numbers, rows, text, times

SUFFIXES = frozenset((".csv", ".tsv", ".tab", ".txt"))
_MARKS = {"point": ".", "comma": ",", None: None}


def is_table(path: Path) -> bool:
    """Whether the name says that a file is text."""
    return path.suffix.lower() in SUFFIXES


def find_column(wanted: str, headers: Sequence[Sequence[str]], count: int) -> int:
    """The column with this name, in any case and with or without its unit, or this number."""
    loose = (str, text.folded, lambda name: re.sub(r"\s*[(\[].*", "", text.folded(name)))
    for form in loose:
        key = wanted if form is str else text.folded(wanted)
        for names in headers:
            found = [n for n, name in enumerate(names) if form(name) == key]
            if len(found) > 1:
                places = listed([n + 1 for n in found])
                raise FileError(f"'{wanted}' names columns {places}. Choose one by its number.")
            if found:
                return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= count:
        return int(wanted) - 1
    has = f"Its columns are {listed(headers[0])}" if headers else "Its columns have no names"
    raise FileError(f"it has no column '{wanted}'. {has}, or 1 to {count} by number.")


@dataclass(eq=False)
class Table:
    """The cells of a text file. A column is turned into numbers only when it is asked for."""

    headers: list[list[str]]
    cells: list[list[str]]
    """By column."""
    lines: list[int]
    valued: list[bool]
    separator: str
    reading: Reading

    @classmethod
    def read(cls, path: Path, reading: Reading, names: Sequence[str] = ()) -> "Table":
        """`names` are the columns that will be asked for."""
        found, separator = rows.split(
            text.read_lines(path, reading, names), _MARKS[reading.decimal]
        )
        parts = header.divide(found, separator)
        cells = [list(column) for column in zip(*(row.cells for row in parts.rows), strict=True)]
        lines = [row.line for row in parts.rows]
        return cls(parts.headers, cells, lines, parts.valued, separator, reading)

    def name(self, column: int) -> str:
        return (self.headers and self.headers[0][column]) or f"column {column + 1}"

    def timed(self, column: int) -> bool:
        """Whether the column holds timestamps."""
        cells = self.cells[column][:9]
        return 2 * sum(map(times.is_time, cells)) > len(cells)

    def seconds(self, column: int) -> Array:
        return times.seconds(self.cells[column], self.lines, self.reading.date_order)

    def numbers(self, column: int, start: int = 0) -> Array:
        """From the row `start` on, with NaN for an empty cell."""
        cells, lines = self.cells[column][start:], self.lines[start:]
        mark = self._mark(column)
        if mark == "." and (plain := numbers.plain(cells)) is not None:
            return plain
        values = [numbers.number(cell, mark) for cell in cells]
        for value, cell, line in zip(values, cells, lines, strict=True):
            if value is None or abs(value) == np.inf:
                other = numbers.number(cell, ",."[mark == ","]) is not None and value is None
                cause = f"the decimal mark is '{mark}'" if other else "that is no finite number"
                raise FileError(f"line {line} has '{cell}' in {self.name(column)}, but {cause}.")
        return np.array(values, float)

    def matrix(self) -> Array:
        """All the columns of numbers, as (rows, columns)."""
        return np.column_stack([self.numbers(n) for n, kind in enumerate(self.valued) if kind])

    def note_blank_rows(self) -> None:
        """For a table whose rows are its only clock."""
        if (jumps := np.flatnonzero(np.diff(self.lines) > 1)).size:
            line = self.lines[jumps[0]] + 1
            note(
                f"line {line} is passed over as blank. If it is a missing sample, write nan there."
            )

    @cached_property
    def _evidence(self) -> set[str]:
        return {mark for cells in self.cells for mark in numbers.evident_marks(cells[:2000])}

    def _mark(self, column: int) -> str:
        """The column's decimal mark. Cells like 1,234 take theirs from the rest of the table."""
        cells = self.cells[column]
        if given := _MARKS[self.reading.decimal]:
            return given
        if not any("," in cell for cell in cells) and "," not in self._evidence:
            return "."
        if own := numbers.evident_marks(cells):
            first = next(filter(None, (numbers.evident_marks([cell]) for cell in cells)))
            return own.pop() if len(own) == 1 else first.pop()
        doubtful = [n for n, cell in enumerate(cells) if re.fullmatch(r"[-+\d]+[.,]\d+", cell)]
        if not doubtful or self._evidence == {mark := cells[doubtful[0]][-4]}:
            return mark if doubtful else "."
        if self.separator == "," and self._evidence == {"."}:
            return "."
        raise FileError(
            f"line {self.lines[doubtful[0]]} has '{cells[doubtful[0]]}', where '{mark}' may mark "
            "decimals or thousands. Give --decimal point or comma."
        )


def as_text(cell: str) -> str:
    """With an apostrophe in front, if a spreadsheet would take it for a formula."""
    return "'" + cell if cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell


def write_table(
    file: BinaryIO, suffix: str, names: Sequence[str], columns: Iterable[Array | Sequence[str]]
) -> None:
    """As UTF-8 with decimal points and every digit. A NaN is an empty cell."""
    stream = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
    writer = csv.writer(
        stream, delimiter="," if suffix.lower() == ".csv" else "\t", lineterminator="\n"
    )
    writer.writerow(map(as_text, names))
    cells = [
        ("" if value != value else str(value) for value in column)
        if isinstance(column, np.ndarray)
        else map(as_text, column)
        for column in columns
    ]
    writer.writerows(zip(*cells, strict=True))
    stream.detach()
