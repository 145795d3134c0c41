"""The tags of a TIFF page: those that are carried over, and what they say."""

import struct
from contextlib import suppress
from typing import Any, TypeAlias
from xml.etree import ElementTree

import numpy as np

from ...._typing import Array
from ...bands import Bands, in_nanometres
from ...notes import note
from ...picture import Picture
from . import directories

Tag: TypeAlias = tuple[int, int, int, Any, bool]
"""As tifffile takes it: the code, type, count and value, and whether only a first page has it."""

_ASCII, _UNDEFINED = 2, 7
_ICC, _GDAL_METADATA, _GDAL_NODATA = 34675, 42112, 42113
_PLACE = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_ONCE = (270, 50838, 50839)
_RANGES = (280, 281, 340, 341)
_NAMED = {270: "description", 700: "XMP and IPTC data", 33723: "XMP and IPTC data"}
# These describe the coding, and are written anew.
_CODING = {254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 282, 283, 284, 288, 289, 292}
_CODING |= {293, 296, 317, 320, 322, 323, 324, 325, 338, 339, 347, *range(512, 522), 530, 32997}
_CODING |= {32998, 34664, 34852, 50674, *_PLACE, _GDAL_NODATA}
# These point to other places in the file, or hold a copy of the old picture.
_LOST = {330: "reduced copies", 400: "global parameters", 34665: "EXIF directory"}
_LOST |= {34853: "GPS directory", 40965: "EXIF directory", 37724: "Photoshop layers"}
_LOST |= dict.fromkeys((33628, 33629, 33630, 33631, 34412), "microscope's private tags")


def carried(page: Any) -> tuple[list[Tag], set[str]]:
    """The tags to copy, in the file's byte order, and the names of those that cannot be."""
    tags, lost = [], set()
    for tag in page.tags:
        if tag.code in directories.CODES and (entries := directories.read(tag)) is not None:
            tags.append((tag.code, 0, 0, entries, False))
        elif tag.code in _LOST or tag.dtype in (13, 18):
            lost.add(_LOST.get(tag.code, f"tag {tag.code}"))
        elif tag.code not in _CODING and tag.count:
            value = _raw(tag)
            if tag.dtype in (5, 10):  # tifffile takes fractions only as numbers.
                kind = f"{page.parent.byteorder}{2 * tag.count}{'I' if tag.dtype == 5 else 'i'}"
                value = struct.unpack(kind, value)
            tags.append((tag.code, int(tag.dtype), tag.count, value, tag.code in _ONCE))
    return tags, lost


def _raw(tag: Any) -> Any:
    file = tag.parent.filehandle
    file.seek(tag.valueoffset)
    return file.read(tag.valuebytecount)


def resolution(page: Any) -> dict[str, Any]:
    """tifffile's options for the page's resolution, as the same fractions."""
    pair = [page.tags.valueof(code) for code in (282, 283)]
    if not all(isinstance(value, tuple) and len(value) == 2 and value[1] for value in pair):
        return {}
    return {"resolution": tuple(pair), "resolutionunit": page.tags.valueof(296, 2)}


def described(page: Any, channels: int) -> dict[str, Any]:
    """The fields of a `Picture` that the tags give."""
    fields: dict[str, Any] = {"place": {}}
    for tag in filter(None, map(page.tags.get, _PLACE)):
        value = _raw(tag) if tag.dtype == _ASCII else np.ravel(tag.value).tolist()
        fields["place"][tag.code] = (tag.code, int(tag.dtype), tag.count, value, False)
    if _ICC in page.tags:
        fields["icc"] = _raw(page.tags[_ICC])
    if (given := resolution(page)) and given["resolutionunit"] in (2, 3):
        unit = 1 if given["resolutionunit"] == 2 else 2.54
        fields["dpi"] = tuple(unit * dots / length for dots, length in given["resolution"])
    with suppress(TypeError, ValueError):
        fields["nodata"] = float(page.tags.valueof(_GDAL_NODATA))
    if _GDAL_METADATA in page.tags:
        try:
            fields["bands"] = _bands(page.tags.valueof(_GDAL_METADATA), channels)
        except (ElementTree.ParseError, ValueError):
            note("its GDAL metadata cannot be read, so no scale or wavelength is taken from it.")
    named = {name: 0 for code, name in _NAMED.items() if code in page.tags}
    if page.is_shaped:  # That description holds only the shape.
        named.pop("description")
    return fields | {"extras": tuple(named)}


def _bands(text: str, channels: int) -> Bands:
    items = {
        (item.get("name", "").lower(), item.get("sample")): item.text or ""
        for item in ElementTree.fromstring(text).iter("Item")
    }

    def numbers(name: str, default: float | None = None) -> Array | None:
        found = [items.get((name, str(band))) for band in range(channels)]
        if not any(found) or (default is None and not all(found)):
            return None
        return np.array([text or default for text in found], float)

    unit = items.get(("wavelength_units", "0")) or items.get(("wavelength_units", None), "")
    centres, widths = in_nanometres(numbers("wavelength"), numbers("fwhm"), unit)
    return Bands(centres, widths, gain=numbers("scale", 1), offset=numbers("offset", 0))


def for_picture(picture: Picture, kept: list[Tag] | None, same_type: bool) -> list[Tag]:
    """All the tags to write: those `kept` from a TIFF, or else what another format's data make."""
    tags = [tag for tag in kept or [] if same_type or tag[0] not in _RANGES]
    tags += [tag for code, tag in picture.place.items() if isinstance(code, int)]
    if picture.nodata is not None:
        tags.append((_GDAL_NODATA, _ASCII, 0, f"{picture.nodata:.17g}", False))
    if kept is None and picture.icc:
        tags.append((_ICC, _UNDEFINED, len(picture.icc), picture.icc, False))
    if kept is None and (metadata := _gdal_metadata(picture.bands)):
        tags.append((_GDAL_METADATA, _ASCII, 0, metadata, False))
    return tags


def with_stand_ins(tags: list[Tag], found: list[directories.Directory]) -> list[Tag]:
    """The tags as tifffile can write them. Their directories are added to the list."""
    plain = []
    for tag in tags:
        if tag[0] in directories.CODES:
            found.append(tag[3])
            tag = directories.stand_in(tag[0], len(found) - 1)
        plain.append(tag)
    return plain


def _gdal_metadata(bands: Bands) -> bytes:
    root = ElementTree.Element("GDALMetadata")
    units = None if bands.wavelengths is None else ["Nanometers"] * len(bands.wavelengths)
    columns: dict[str, Any] = {"DESCRIPTION": bands.names, "SCALE": bands.gain}
    columns |= {"OFFSET": bands.offset, "wavelength": bands.wavelengths, "fwhm": bands.widths}
    for name, values in (columns | {"wavelength_units": units}).items():
        for band, value in enumerate(() if values is None else values):
            role = {"role": name.lower()} if name.isupper() else {}
            ElementTree.SubElement(
                root, "Item", role, name=name, sample=str(band)
            ).text = f"{value}"
    return ElementTree.tostring(root) if len(root) else b""
