"""The EXIF and GPS directories of a TIFF page, which tifffile reads but does not write.

A page is written with a stand-in tag, whose code is one less and so sorts in the same place. The
directory is then added to the end of the file, and the stand-in made to point to it.
"""

import struct
from collections.abc import Sequence
from typing import Any, BinaryIO, TypeAlias

import tifffile

Directory: TypeAlias = list[tuple[int, int, int, bytes]]
"""The code, type, count and bytes of each entry."""

CODES = (34665, 34853)
_LONG, _LONG8 = 4, 16
_INTEROPERABILITY = 40965  # A pointer to yet another directory, which only describes the coding.
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8, 17: 8}


def read(tag: Any) -> Directory | None:
    """The directory that a tag points to, or None if it is damaged."""
    file, form = tag.parent.filehandle, tag.parent.tiff
    try:
        file.seek(tag.offset + form.tagsize - form.offsetsize)
        file.seek(*struct.unpack(form.offsetformat, file.read(form.offsetsize)))
        (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
        table = file.read(min(count * form.tagsize, file.size))
        entries = []
        for code, kind, length, value in struct.iter_unpack(form.tagheaderformat, table):
            size = length * _SIZES[kind] if code != _INTEROPERABILITY else 0
            if size > form.offsetsize:
                file.seek(*struct.unpack(form.offsetformat, value))
                value = file.read(min(size, file.size))
            if len(value) < size:
                return None
            entries += [(code, kind, length, value[:size])] if size else []
    except (struct.error, KeyError, OSError, ValueError):
        return None
    return entries


def stand_in(code: int, number: int) -> tuple[int, int, int, int, bool]:
    """The tag to write for the directory that will be this one in the list given to `append`."""
    return code - 1, _LONG, 1, number, False


def append(file: BinaryIO, directories: Sequence[Directory]) -> None:
    """Put the directories in place of their stand-ins."""
    file.seek(0)
    with tifffile.TiffFile(file, name="result.tif", _multifile=False) as tiff:
        form, kind = tiff.tiff, _LONG8 if tiff.is_bigtiff else _LONG
        tags = (page.aspage().tags.get(code - 1) for page in tiff.pages for code in CODES)
        places = [(tag.offset, tag.code + 1, tag.value) for tag in tags if tag is not None]
    for offset, code, number in places:
        start = file.seek(0, 2)
        start += file.write(bytes(start % 2))
        file.write(_packed(directories[number], start, form))
        file.seek(offset)
        pointer = struct.pack(form.offsetformat, start)
        file.write(struct.pack(form.tagheaderformat, code, kind, 1, pointer))


def _packed(directory: Directory, start: int, form: Any) -> bytes:
    table, values = [struct.pack(form.tagnoformat, len(directory))], bytearray()
    after = start + form.tagnosize + len(directory) * form.tagsize + form.offsetsize
    for code, kind, count, value in directory:
        field = value
        if len(value) > form.offsetsize:
            field = struct.pack(form.offsetformat, after + len(values))
            values += value + bytes(len(value) % 2)
        table.append(struct.pack(form.tagheaderformat, code, kind, count, field))
    return b"".join([*table, bytes(form.offsetsize), values])
