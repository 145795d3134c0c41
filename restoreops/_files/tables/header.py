"""Which rows of a table are its title, its header and its data."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ..notes import note
from ..reading import FileError
from .numbers import BLANKS
from .rows import SPACES, Row, is_value

_SAMPLE = 200
_UNIT = re.compile(
    r"[(\[].*[)\]]|-?|units?|%|\W?[cfk]|deg|rad|sec|min|h|[kmn\u03bcuc]?([smgvawnl]|hz|pa)|(?!#?n/a)\S+/\S+",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\d#]+$")
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Parts:
    """All rows have one width, and no column is wholly empty."""

    headers: list[list[str]]
    """The rows that could name the columns, the likeliest first."""
    rows: list[Row]
    valued: list[bool]
    """Whether each column holds numbers or times, rather than labels."""


def divide(rows: list[Row], separator: str) -> Parts:
    """Columns are known by their lower rows, and the header is the text just above their data."""
    rows = _aligned(rows) if separator == "\t" else rows
    plain = [row for row in rows if not row.comment and any(map(is_value, row.cells[:64]))]
    if not plain:
        raise FileError("it holds no rows of numbers.")
    sample = plain[len(plain) // 2 :][:: len(plain) // _SAMPLE + 1]
    width = max(Counter(len(row.cells) for row in sample).items(), key=lambda n: n[::-1])[0]
    valued = [n for n in range(width) if _holds_values(sample, n)]

    def is_data(row: Row) -> bool:
        cells = [row.cells[n] for n in valued if n < len(row.cells)]
        known = [is_value(cell) for cell in cells if cell.lower() not in BLANKS]
        return bool(known) and all(known) and not row.comment and 2 * len(row.cells) > width

    sure = (n for n, row in enumerate(rows) if is_data(row))
    first = next((n for n in sure if not _heads(rows[n + 1 : n + 2], valued, width)), None)
    if first is None:
        raise FileError("it holds no rows of numbers.")
    headers, start = _headers(rows[:first], valued, width, separator)
    data = [row for row in rows[start:] if not row.comment and (any(row.cells) or width == 1)]
    if any(_TOTAL.fullmatch(cell) for cell in data[-1].cells[:2]):
        note(f"line {data.pop().line} is a summary, and is left out.")
    if len(data[-1].cells) < width and {len(row.cells) for row in data[:-1]} == {width}:
        raise FileError(
            f"it is truncated, or ends in a remark: line {data[-1].line} has "
            f"{len(data[-1].cells)} of {width} cells."
        )
    width = max(width, *map(len, headers[:1]), 0)
    data = [_fitted(row, width, separator) for row in data]
    if headers and (named := len(_trimmed(headers[0]))) < len(valued) and separator == ",":
        raise FileError(
            f"its header has {named} names, and its rows have {len(valued)} numbers. If commas "
            "are also its decimal marks, save it with semicolons between the columns."
        )
    headers = [header + [""] * (width - len(header)) for header in headers]
    kept = [n for n in range(width) if any(h[n] for h in headers) or any(r.cells[n] for r in data)]
    if len(kept) < width:
        data = [row._replace(cells=[row.cells[n] for n in kept]) for row in data]
    kinds = [_holds_values(data[:: len(data) // _SAMPLE + 1], n) for n in range(len(kept))]
    kinds = [kind or n in valued for kind, n in zip(kinds, kept, strict=True)]
    return Parts([[header[n] for n in kept] for header in headers], data, kinds)


def _aligned(rows: list[Row]) -> list[Row]:
    """Without empty cells, if tabs are repeated only to line the columns up."""
    data = [row.cells for row in rows[len(rows) // 2 :] if any(row.cells)]
    filled, lengths = {sum(map(bool, cells)) for cells in data}, {len(_trimmed(c)) for c in data}
    if len(filled) > 1 or len(lengths) == 1 or min(filled, default=0) < 2:
        return rows
    # Two instruments that take turns leave such rows too, but under a header with more names.
    worded = [row.cells for row in rows if any(row.cells) and not any(map(is_value, row.cells))]
    if not worded or sum(map(bool, worded[-1])) not in filled:
        return rows
    return [row._replace(cells=[cell for cell in row.cells if cell]) for row in rows]


def _holds_values(rows: list[Row], column: int) -> bool:
    cells = (row.cells[column] for row in rows if column < len(row.cells))
    kinds = [is_value(cell) for cell in cells if cell.lower() not in BLANKS]
    return 2 * sum(kinds) >= len(kinds) > 0


def _heads(following: list[Row], valued: list[int], width: int) -> bool:
    """Whether a header comes next, so that the numbers before it are metadata."""
    cells = [
        c for row in following if not row.comment for c in row.cells if c.lower() not in BLANKS
    ]
    return width > 1 and len(cells) >= max(len(valued), 2) and not any(map(is_value, cells))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((n + 1 for n, cell in enumerate(cells) if cell), default=0)]


def _headers(
    above: list[Row], valued: list[int], width: int, separator: str
) -> tuple[list[list[str]], int]:
    """The rows that may name the columns, and the index of the row after them."""
    block: list[list[str]] = []
    start = 0
    for index in reversed(range(len(above))):
        names = _names(above[index], width, separator)
        cells = [names[n] for n in valued if n < len(names) and names[n].lower() not in BLANKS]
        if any(map(is_value, cells)):
            # Columns may be named by numbers, but a spoilt first row of data is no header.
            topmost = not (block or above[index].comment or _has_header(above[:index], width))
            heading = topmost and bool(_WORD.match(cells[0]))
        else:
            worded = 2 * len(cells) >= len(valued) and any(map(str.isalpha, "".join(names)))
            heading = worded or (width > 1 and _are_units(names))
        if heading and len(names) >= min(width, 2):
            block.append(names)
            start = start or index + 1
        elif block and any(names):
            break
    if not block:  # What is above the data is a title, unless it has the data's own shape.
        like = (len(r.cells) == width and not r.comment and _begins_data(r.cells) for r in above)
        return [], next((n for n, alike in enumerate(like) if alike), len(above))
    # A title fills fewer cells than the names do.
    block.sort(key=lambda names: (-sum(n not in ("", "-") for n in names), _are_units(names)))
    return [names for names in block if len(names) <= max(width, len(block[0]))], start


def _are_units(cells: list[str]) -> bool:
    return any(cells) and all(map(_UNIT.fullmatch, cells))


def _begins_data(cells: list[str]) -> bool:
    return any(map(is_value, cells)) and not _WORD.match(cells[0])


def _has_header(rows: list[Row], width: int) -> bool:
    cells = [cell for row in rows[-1:] for cell in row.cells if cell]
    return len(cells) >= width and not any(map(is_value, cells))


def _names(row: Row, width: int, separator: str) -> list[str]:
    """The cells of a header, which is often spaced otherwise than its data."""
    names = row.cells if len(row.cells) <= width else _trimmed(row.cells)
    if separator == SPACES and len(names) == width + 1:  # A date and its time are one cell.
        names = [n for n, after in pairwise([*names, ""]) if f"{n} {after}".lower() != "date time"]
    if len(names) > width and separator in ("\t", SPACES):
        apart = [name.strip() for name in re.split(r"\s{2,}|\t", row.text.strip())]
        return apart if len(apart) == width else [] if separator == SPACES else names
    if len(names) == width - 1 > 1 and separator != ",":  # R leaves its row names without a name.
        return ["", *names] if separator == SPACES else names
    return names


def _fitted(row: Row, width: int, separator: str) -> Row:
    """With `width` cells. Short rows are common where the last cells are empty."""
    count = len(row.cells)
    if count == width:
        return row
    if any(row.cells[width:]):
        hint = " A decimal comma needs quotes, or another separator." if separator == "," else ""
        raise FileError(f"line {row.line} has {count} cells, and the table {width} columns.{hint}")
    if count < width and separator == SPACES:
        raise FileError(
            f"line {row.line} has {count} of {width} cells, and spaces do not show which are "
            "empty. Write nan in those."
        )
    return row._replace(cells=row.cells[:width] + [""] * (width - count))
