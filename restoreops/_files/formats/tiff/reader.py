"""Reading TIFF. Each run of like pages is one picture."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...._typing import Array
from ... import exif
from ...picture import Palette, Picture, split, widened
from ...reading import FileError, Reading, require_length
from . import tags
from .layout import (
    ALPHA,
    CMYK,
    DEFLATE,
    FAX,
    GREY,
    JPEG,
    LOSSLESS,
    MASK,
    PALETTE,
    PLAIN,
    PREMULTIPLIED,
    RGB,
    WHITE_IS_ZERO,
    YCBCR,
    Layout,
    flipped,
)


def read(path: Path, reading: Reading) -> list[Picture]:
    with tifffile.TiffFile(path, _multifile=False) as tiff:
        pages = _pages(tiff)
        _check(tiff, pages, reading)
        described = tiff.is_shaped or tiff.is_imagej or tiff.is_ome or tiff.is_stk
        starts = {series.keyframe.offset: series for series in tiff.series} if described else {}
        full = [page for page in pages if not page.is_reduced] or pages
        runs: list[tuple[list[Any], list[Any]]] = []
        for page in full:
            if runs and page.photometric == MASK:
                runs[-1][1].append(page)
            elif (
                runs and page.offset not in starts and _likeness(page) == _likeness(runs[-1][0][0])
            ):
                runs[-1][0].append(page)
            else:
                runs.append(([page], []))
        lost = {"reduced copies"} if len(full) < len(pages) else set()
        return [_picture(*run, starts.get(run[0][0].offset), lost, reading) for run in runs]


def _pages(tiff: Any) -> list[Any]:
    found = {}
    for page in tiff.pages:
        if page.offset in found:
            raise FileError("it is damaged: its list of pages runs in a circle.")
        found[page.offset] = page.aspage()
    return list(found.values())


def _check(tiff: Any, pages: list[Any], reading: Reading) -> None:
    """tifffile reads what it can of a file that is cut short, and only logs the rest."""
    file = tiff.filehandle
    if not pages:
        raise FileError("it is truncated or damaged: it has no page that can be read.")
    for page in pages:
        if page.dtype is None or page.dtype.kind not in "buif":
            raise FileError("its samples are not real numbers of a known type.")
        reading.admit(page.shape, page.dtype.itemsize)
        reading.admit(page.chunks, page.dtype.itemsize)
    reading.admit([sum(page.size for page in pages)], max(page.dtype.itemsize for page in pages))
    for page in pages:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        require_length(file.size, max(ends, default=0))
        if page.compression == PLAIN and all(page.databytecounts) and not page.is_subsampled:
            require_length(file.size, page.size * page.bitspersample // 8)
        file.seek(page.offset)
        entries = int.from_bytes(file.read(tiff.tiff.tagnosize), _order(tiff))
        if len(page.tags) < entries or len(page.dataoffsets) < math.prod(page.chunked):
            raise FileError("it is truncated or damaged: some of its tags or data are missing.")
    file.seek(tiff.pages.next_page_offset)
    if any(file.read(tiff.tiff.offsetsize)):
        raise FileError(f"it is truncated or damaged: it breaks off after page {len(pages)}.")


def _order(tiff: Any) -> Any:
    return "big" if tiff.byteorder == ">" else "little"


def _likeness(page: Any) -> tuple[Any, ...]:
    colours = page.colormap.tobytes() if page.photometric == PALETTE else None
    turn = page.tags.valueof(exif.ORIENTATION, 1)
    place = [page.tags.valueof(code) for code in (33550, 33922, 34264, 42113)]
    kind = page.dtype, page.bitspersample, page.photometric, page.extrasamples
    return page.shaped, kind, colours, turn, place


def _samples(pages: list[Any], series: Any, reading: Reading) -> tuple[Array, str]:
    """As (..., rows, columns, samples), and the letters of the axes before those."""
    first = pages[0]
    if series is not None and series.is_truncated:  # One page stands for all.
        size = reading.admit(series.shape, first.dtype.itemsize)
        require_length(first.parent.filehandle.size, first.dataoffsets[0] + size)
        data = series.asarray()
    elif len(pages) == 1:
        data = first.asarray()
    else:
        data = np.empty((len(pages), *first.shape), first.dtype)
        for place, page in zip(data, pages, strict=True):
            place[...] = page.asarray()
    data = np.moveaxis(data.reshape(-1, *first.shaped), 1, -1)
    data = data.reshape(-1, first.imagelength, first.imagewidth, first.samplesperpixel)
    axes = [] if series is None else zip(series.axes, series.shape, strict=True)
    stack = [(letter, n) for letter, n in axes if letter not in "YXS" and n > 1]
    if math.prod(n for _, n in stack) != len(data):
        stack = [("I", len(data))] if len(data) > 1 else []
    return data.reshape(*(n for _, n in stack), *data.shape[1:]), "".join(a for a, _ in stack)


def _picture(
    pages: list[Any], masks: list[Any], series: Any, lost: set[str], reading: Reading
) -> Picture:
    first, tiff = pages[0], pages[0].parent
    samples, stack = _samples(pages, series, reading)
    options, extra = _options(first), list(first.extrasamples)
    kind = options["photometric"]
    alphas = [n - len(extra) for n, sort in enumerate(extra) if sort in (PREMULTIPLIED, ALPHA)]
    alpha_at = alphas[0] + samples.shape[-1] if alphas else None
    # tifffile marks the booleans that it writes as white-is-zero, though true is meant as one.
    inverted = kind == WHITE_IS_ZERO and samples.dtype.kind in "bu" and not tiff.is_shaped
    if kind == PALETTE:
        if samples.shape[-1] > 1:
            raise FileError("it has both a palette and further samples, which is not supported.")
        colours = (first.colormap.T >> (8 if first.colormap.max() > 255 else 0)).astype(np.uint8)
        fields = Palette(colours, None, samples[..., 0].astype(f"u{samples.itemsize}")).fields()
    else:
        bits = first.bitspersample
        bits = bits if samples.dtype.kind in "bu" and bits < 8 * samples.itemsize else None
        fields = split(widened(samples, bits), alpha_at) | {"bits": bits}
        fields["values"] = flipped(fields["values"], bits) if inverted else fields["values"]
        fields["colour"] = _colour(kind, samples.shape[-1] - len(alphas[:1]), extra)
    if fields["channel_axis"] is None and "C" in stack and fields["alpha"] is None:
        fields["channel_axis"] = None if kind == PALETTE else stack.index("C")
    whole = tiff.is_shaped or tiff.is_imagej or math.prod(samples.shape[:-3]) != len(pages)
    found = [(*tags.carried(page), page) for page in (pages[:1] if whole else pages)]
    layout = Layout(
        options,
        fields["values"].dtype,
        len(stack),
        [(kept, tags.resolution(page)) for kept, _, page in found],
        alpha_at,
        inverted,
        {"byteorder": tiff.byteorder, "bigtiff": tiff.is_bigtiff},
        frozenset(lost.union(*(names for _, names, _ in found))),
        tuple(mask.asarray() for mask in masks),
    )
    fields |= tags.described(first, samples.shape[-1] - len(alphas[:1]))
    lossy = first.compression not in LOSSLESS + FAX
    picture = Picture(**fields, lossy=lossy, format="TIFF", native=layout)
    return exif.upright(picture, first.tags.valueof(exif.ORIENTATION, 1), len(stack))


def _colour(kind: int, channels: int, extra: list[int]) -> str | None:
    if PREMULTIPLIED in extra:
        return "premultiplied"
    if kind >= YCBCR:
        return "YCbCr" if kind == YCBCR else "Lab or raw"
    models = {(WHITE_IS_ZERO, 1): "grey", (GREY, 1): "grey", (RGB, 3): "RGB", (CMYK, 4): "CMYK"}
    return models.get((kind, channels))


def _options(page: Any) -> dict[str, Any]:
    """tifffile's options for coding as the page was, but without further loss."""
    kept = page.compression in LOSSLESS
    kind = int(page.photometric) if "PhotometricInterpretation" in page.tags else GREY
    options = {
        "photometric": RGB if kind == YCBCR and page.compression in JPEG else kind,
        "planarconfig": int(page.planarconfig) if page.samplesperpixel > 1 else None,
        "extrasamples": page.extrasamples or None,
        "compression": page.compression if kept else DEFLATE,
        "predictor": kept and page.compression != PLAIN and page.predictor != 1,
        "subfiletype": page.subfiletype & 2 or None,
        "colormap": page.colormap if kind == PALETTE else None,
    }
    if page.is_tiled and page.tilelength % 16 == page.tilewidth % 16 == 0:
        options["tile"] = page.tilelength, page.tilewidth
    if page.dtype.kind in "bu" and page.bitspersample < 8 * page.dtype.itemsize:
        options["bitspersample"] = page.bitspersample
    return options
