"""From the bytes of a table to its lines."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ..notes import note
from ..reading import FileError, Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PAGES = (*(f"cp{n}" for n in range(1250, 1259)), "cp932", "gbk", "cp949", "cp950")
_PAGES += ("cp874", "mac-roman", "cp850", "cp866", "koi8-r")
_NOT_TEXT = {
    (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "it is a workbook or an archive. Save the sheet as CSV.",
    (b"\x1f\x8b",): "it is compressed. Unpack it first.",
}


def folded(name: str) -> str:
    """A name without the differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def read_lines(path: Path, reading: Reading, names: Sequence[str] = ()) -> list[str]:
    """The lines of a text file. The `names` that it should hold help to tell its code page."""
    if not (size := path.stat().st_size):
        raise FileError("it is empty.")
    reading.admit([size], 1)
    data = path.read_bytes()
    for signatures, message in _NOT_TEXT.items():
        if data.startswith(signatures):
            raise FileError(message)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), reading.encoding)
    if encoding is None and data[:4096].count(0) > len(data[:4096]) // 4:
        encoding = "utf-16-be" if data[:4096:2].count(0) > data[1:4096:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None and encoding != "utf-8-sig":
            raise FileError(f"it is truncated, or is not {encoding} text ({error}).") from None
        text = _legacy(data.removeprefix(codecs.BOM_UTF8), names)
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text[:4096])) > 4 + len(text[:4096]) // 50:
        raise FileError("it is not a table of text. For an unusual encoding, give --encoding.")
    return re.split(r"\r*\n|\r", text.replace("\ufeff", "").rstrip("\x1a"))


def _legacy(data: bytes, names: Sequence[str]) -> str:
    """Numbers read the same in every code page, so only names can come out wrong."""
    wanted = [folded(name) for name in names if not name.isascii()]
    for page in _PAGES[2:3] + _PAGES if wanted else ():
        start = folded(data[:65536].decode(page, "replace"))
        if all(name in start for name in wanted):
            return data.decode(page, "replace")
    note("it is not UTF-8, and is read as Windows-1252. If names look wrong, give --encoding.")
    return data.decode("cp1252", "replace")
