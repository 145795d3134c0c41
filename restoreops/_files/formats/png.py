"""PNG of every depth. libpng codes the samples, and the other chunks are carried over."""

import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import imagecodecs
import numpy as np

from ..._typing import Array
from .. import exif
from ..notes import note
from ..picture import Palette, Picture, narrowed, split, widened
from ..reading import FileError, Reading, require_length
from ..staging import Stage

Chunk: TypeAlias = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">IIBBBBB")
_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}
_GREY, _INDEXED = 0, 3
_INCH = 0.0254
_MOST_DEFLATED = 1032
# Chunks that hold for any samples, though their names do not mark them as safe to copy.
_LASTING = b"PLTE tRNS gAMA cHRM sRGB iCCP cICP mDCV cLLI sBIT bKGD sPLT tIME sCAL pCAL sTER"


@dataclass(frozen=True)
class Layout:
    """The depth, the chunks around the samples, and the colour that stands for transparency."""

    bits: int
    before: list[Chunk]
    after: list[Chunk]
    key: Array | None = None


def read(path: Path, reading: Reading) -> list[Picture]:
    with path.open("rb") as file:
        start = file.read(33)
        require_length(len(start), 33)
        width, height, bits, kind, *coding = _HEADER.unpack_from(start, 16)
        if start[12:16] != b"IHDR" or kind not in _CHANNELS:
            raise FileError("it is damaged: its PNG header is not valid.")
        reading.admit((height, width, 3 if kind == _INDEXED else _CHANNELS[kind]), -(-bits // 8))
        chunks = _parse(start + file.read())
    named, data = dict(chunks), [chunk for chunk in chunks if chunk[0] == b"IDAT"]
    if b"acTL" in named:
        raise FileError("it is an animated PNG. Save its frames as files, or as a TIFF stack.")
    needed = height * width * _CHANNELS[kind] * bits // 8
    if needed > _MOST_DEFLATED * sum(len(body) for _, body in data) or not data:
        raise FileError(f"it is truncated: it has too little data for {width} x {height} pixels.")
    header = _HEADER.pack(width, height, bits, _GREY if kind == _INDEXED else kind, *coding)
    samples = imagecodecs.png_decode(_stream([(b"IHDR", header), *data]))
    samples, key = samples.reshape(height, width, -1), None
    if kind == _INDEXED:
        fields = _palette(named, narrowed(samples[..., 0], bits)).fields()
    else:
        fields = split(samples, -1 if kind & 4 else None)
        fields |= {"colour": "RGB" if kind & 2 else "grey", "bits": bits if bits < 8 else None}
        if len(named.get(b"tRNS", b"")) == 2 * samples.shape[-1] and not kind & 4:
            key = (np.frombuffer(named[b"tRNS"], ">u2") & (2**bits - 1)).astype(samples.dtype)
            shown = (samples != widened(key, bits)).any(axis=-1)
            fields["alpha"] = shown * samples.dtype.type(np.iinfo(samples.dtype).max)
    first = chunks.index(data[0])
    layout = Layout(bits, _lasting(chunks[:first]), _lasting(chunks[first:]), key)
    picture = Picture(**fields, **_metadata(named, reading), format="PNG", native=layout)
    return [exif.upright(picture, exif.orientation(picture.exif))]


def _parse(data: bytes) -> list[Chunk]:
    chunks: list[Chunk] = []
    start = len(_SIGNATURE)
    while True:
        require_length(len(data), start + 12)
        length, name = struct.unpack_from(">I4s", data, start)
        end = start + 12 + length
        require_length(len(data), end)
        if name == b"IEND":
            return chunks
        body, label = data[start + 8 : end - 4], name.decode("ascii", "replace")
        if zlib.crc32(body, zlib.crc32(name)) == int.from_bytes(data[end - 4 : end]):
            chunks.append((name, body))
        elif name[:1].islower() and name != b"tRNS":
            note(f"its {label} chunk is damaged, and is left out.")
        else:
            raise FileError(f"it is damaged: the checksum of its {label} chunk is wrong.")
        start = end


def _lasting(chunks: list[Chunk]) -> list[Chunk]:
    return [(name, body) for name, body in chunks if name[3:].islower() or name in _LASTING]


def _palette(named: dict[bytes, bytes], indices: Array) -> Palette:
    colours = np.frombuffer(named.get(b"PLTE", b""), np.uint8).reshape(-1, 3)
    if indices.max() >= len(colours):
        raise FileError("it is damaged: its pixels use colours that its palette lacks.")
    opacity = named.get(b"tRNS", b"").ljust(len(colours), b"\xff")[: len(colours)]
    return Palette(colours, np.frombuffer(opacity, np.uint8) if b"tRNS" in named else None, indices)


def _metadata(named: dict[bytes, bytes], reading: Reading) -> dict[str, Any]:
    fields: dict[str, Any] = {"exif": named.get(b"eXIf", b"").removeprefix(b"Exif\0\0") or None}
    if b"iCCP" in named:
        packed = named[b"iCCP"].partition(b"\0")[2][1:]
        try:
            fields["icc"] = zlib.decompressobj().decompress(packed, min(reading.max_size, 2**26))
        except zlib.error:
            note("its ICC profile cannot be read.")
    if len(density := named.get(b"pHYs", b"")) == 9 and density[8] == 1:
        fields["dpi"] = tuple(dots * _INCH for dots in struct.unpack_from(">II", density))
    names = {b"tEXt": "text", b"zTXt": "text", b"iTXt": "text", b"gAMA": "gamma"}
    return fields | {"extras": tuple({names[name]: 0 for name in names if name in named})}


def write(stage: Stage, path: Path, pictures: list[Picture]) -> None:
    picture = exif.stored(pictures[0])
    layout = picture.native or _new_layout(picture)
    bits, before = layout.bits, layout.before
    if picture.palette is not None:
        samples, kind = picture.palette.indices[..., None], _INDEXED
    else:
        samples = picture.with_alpha() if layout.key is None else picture.values
        samples = narrowed(np.atleast_3d(samples), bits)
        kind = {1: 0, 2: 4, 3: 2, 4: 6}[samples.shape[-1]]
        if layout.key is not None and picture.alpha is not None:
            if picture.alpha.all() and (samples == layout.key).all(axis=-1).any():
                before = [chunk for chunk in before if chunk[0] != b"tRNS"]
            else:
                samples = _keyed(samples, picture.alpha == 0, layout.key)
    header = _HEADER.pack(samples.shape[1], samples.shape[0], bits, kind, 0, 0, 0)
    chunks = [(b"IHDR", header), *before, *_encode(samples, bits, kind), *layout.after]
    block = picture.exif and exif.renewed(picture.exif, picture.orientation)
    with stage.open(path) as file:
        file.write(_stream((n, block if block and n == b"eXIf" else body) for n, body in chunks))


def _new_layout(picture: Picture) -> Layout:
    chunks = []
    if picture.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc)))
    if picture.dpi:
        chunks.append((b"pHYs", struct.pack(">IIB", *(round(n / _INCH) for n in picture.dpi), 1)))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    return Layout(8 * picture.values.itemsize, chunks, [])


def _keyed(samples: Array, transparent: Array, key: Array) -> Array:
    """With the key in the transparent pixels, and one step away from it in any other."""
    samples = np.where(transparent[..., None], key, samples)
    samples[(samples == key).all(axis=-1) & ~transparent, 0] ^= 1
    return samples


def _encode(samples: Array, bits: int, kind: int) -> list[Chunk]:
    """Rows of packed samples are filtered just as 8-bit grey ones are, so they pass for those."""
    if bits < 8:
        digits = np.unpackbits(samples, axis=-1)[..., 8 - bits :]
        samples = np.packbits(digits.reshape(len(samples), -1), axis=-1)[..., None]
    # On continuous tones, run lengths pack as well as a search for matches, and much faster.
    tones = {"strategy": zlib.Z_RLE, "filter": imagecodecs.PNG.FILTER.PAETH}
    options = {} if bits < 8 or kind == _INDEXED else tones
    samples = np.ascontiguousarray(samples[..., 0] if samples.shape[-1] == 1 else samples)
    coded = _parse(imagecodecs.png_encode(samples, **options))
    return [chunk for chunk in coded if chunk[0] == b"IDAT"]


def _stream(chunks: Iterable[Chunk]) -> bytes:
    pieces = [_SIGNATURE]
    for name, body in [*chunks, (b"IEND", b"")]:
        pieces += [len(body).to_bytes(4), name, body]
        pieces.append(zlib.crc32(body, zlib.crc32(name)).to_bytes(4))
    return b"".join(pieces)
