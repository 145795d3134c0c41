"""The elements of a little-endian MATLAB file of version 5 to 7, without their numbers."""

import struct
import zlib
from pathlib import Path

from ..reading import FileError, require_length

HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CONTAINERS = (1, 2, 3)  # The classes of cells, structures and objects.
_COMPLEX = 0x08
_CHECKED = 2**20


def spans(path: Path) -> list[tuple[int, int]]:
    """Where each variable begins and ends."""
    found, start, size = [], HEADER, path.stat().st_size
    with path.open("rb") as file:
        while start < size:
            require_length(size, start + 8)
            file.seek(start)
            end = start + 8 + struct.unpack("<II", file.read(8))[1]
            require_length(size, end)
            found.append((start, end))
            start = end
    return found


def check(path: Path, name: str, span: tuple[int, int]) -> None:
    """SciPy trusts the type codes, and a wrong one ends the process, so they are checked first."""
    with path.open("rb") as file:
        file.seek(span[0])
        data = file.read(min(span[1] - span[0], _CHECKED))
    if data[0] == _COMPRESSED:
        data = zlib.decompressobj().decompress(data[8:], _CHECKED)
    if data[17] & _COMPLEX:
        raise FileError(f"its variable {name} is complex, and not of real numbers.")
    if not _sound(memoryview(data), nested=True):
        raise FileError(f"it is damaged: its variable {name} has a part of an unknown type.")


def _sound(data: memoryview, *, nested: bool) -> bool:
    start = 0
    while start + 8 <= len(data):
        kind, length = struct.unpack_from("<II", data, start)
        if kind >> 16:  # A small element has its length, and its data, within the tag.
            kind, length = kind & 0xFFFF, 0
        body = data[start + 8 : start + 8 + length]
        if kind == _MATRIX and nested:
            if len(body) > 9 and (
                body[9] & _COMPLEX or not _sound(body, nested=body[8] in _CONTAINERS)
            ):
                return False
        elif kind not in _PLAIN:
            return False
        start += 8 + length + -length % 8
    return True
