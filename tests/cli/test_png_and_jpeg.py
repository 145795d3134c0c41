"""PNG, JPEG, WebP and BMP files come back as they went in."""

import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from makers import MASK, SHAPE, damaged, load, png, ramp, run, save
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def repair(source, target, *more, status=0):
    return run("inpaint", source, "--mask", "mask.png", "-o", target, *more, status=status)


def decoded(path):
    return imagecodecs.png_decode(path.read_bytes())


def exif(orientation):
    tags = Image.Exif()
    tags[274], tags[271] = orientation, "A maker"
    return tags


def displayed(path):
    with Image.open(path) as image:
        return np.array(ImageOps.exif_transpose(image))


@pytest.mark.parametrize(
    ("bits", "kind"),
    [(1, 0), (2, 0), (4, 0), (8, 0), (16, 0), (8, 2), (16, 2), (8, 4), (16, 4), (8, 6), (16, 6)],
)
def test_png_keeps_its_depth_alpha_and_known_pixels(here, bits, kind):
    colours = 3 if kind & 2 else 1
    clean = ramp(colours + kind // 4, 2**bits - 1, "u2")
    if bits == 1:
        clean = 1 - clean
    broken = clean.copy()
    broken[MASK, :colours] = 0
    repair(png(here / "a.png", broken, bits, kind), "b.png")
    assert tuple((here / "b.png").read_bytes()[24:26]) == (bits, kind)
    result = np.atleast_3d(decoded(here / "b.png")) // (255 // (2**bits - 1) or 1)
    assert_array_equal(result[~MASK], clean[~MASK])
    assert_array_equal(result[..., colours:], clean[..., colours:])
    assert_allclose(result, clean, atol=0.02 * 2**bits + (bits in (2, 4)))


@pytest.mark.parametrize("bits", [2, 4, 8])
def test_a_palette_is_kept_and_filled_by_colour_not_by_index(here, bits):
    colours = np.uint8([[250, 0, 0], [0, 0, 250], [240, 10, 0], [250, 0, 0]])
    indices = np.where(np.indices(SHAPE)[1] < 20, 3, 2)
    indices[0, 0], indices[MASK] = 0, 1
    chunks = [(b"PLTE", colours.tobytes()), (b"tRNS", b"\x80")]
    repair(png(here / "a.png", indices, bits, 3, chunks), "b.png")
    with Image.open("b.png") as image:
        assert image.getpalette() == colours.ravel().tolist()
    assert_array_equal(load("b.png"), np.where(MASK, 3, indices))
    assert decoded(here / "b.png")[0, 0, 3] == 0x80


def test_a_filled_pixel_does_not_turn_into_the_transparent_colour(here):
    values = np.where(np.indices(SHAPE).sum(axis=0) % 14 < 7, 99, 101)
    values[0, 0] = 100
    run(
        "denoise",
        png(here / "a.png", values, 8, 0, [(b"tRNS", b"\0d")]),
        "--sigma",
        9,
        "-o",
        "b.png",
    )
    assert (here / "b.png").read_bytes()[25] == 0
    assert_array_equal(decoded(here / "b.png")[..., 1] == 0, values == 100)


def test_png_chunks_survive(here):
    chunks = [(b"iCCP", b"p\0\0" + zlib.compress(ICC)), (b"tEXt", b"Title\0Dawn")]
    chunks += [(b"pHYs", bytes.fromhex("00002e23 00001711 01")), (b"gAMA", (45455).to_bytes(4))]
    repair(png(here / "a.png", ramp(3), 8, 2, chunks), "b.png")
    with Image.open("a.png") as before, Image.open("b.png") as after:
        assert after.info == before.info
        assert {"icc_profile", "Title", "dpi", "gamma"} <= set(after.info)


def test_an_erased_hole_becomes_opaque(here):
    save(here / "a.png", damaged(np.dstack([ramp(3), np.full(SHAPE, 255, "u1")])))
    run("inpaint", "a.png", "--mask", "a.png", "-o", "b.png")
    assert_allclose(load("b.png"), np.dstack([ramp(3), np.full(SHAPE, 255)]), atol=4)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(("suffix", "target"), [("png", "png"), ("jpg", "png"), ("jpg", "jpg")])
def test_a_mask_lands_where_it_was_drawn(here, orientation, suffix, target):
    stored = (
        np.array(Image.fromarray(damaged(ramp(3))).transpose(TURNS[orientation]))
        if orientation > 1
        else damaged(ramp(3))
    )
    source = save(here / f"a.{suffix}", stored, exif=exif(orientation), quality=100, subsampling=0)
    assert_allclose(displayed(source), damaged(ramp(3)), atol=5)
    repair(source, f"b.{target}")
    assert_allclose(displayed(f"b.{target}"), ramp(3), atol=8)
    with Image.open(f"b.{target}") as image:
        assert dict(image.getexif()) == dict(exif(orientation if suffix == target else 1))


# What stores an upright picture under each orientation.
TURNS = dict(zip(range(2, 9), map(Image.Transpose, (0, 3, 1, 5, 2, 6, 4)), strict=True))


@pytest.mark.parametrize(("mode", "channels"), [("L", 1), ("RGB", 3), ("CMYK", 4)])
def test_jpeg_keeps_its_colour_model_quality_and_metadata(mode, channels):
    clean = ramp(channels).squeeze()
    options = {"quality": 98, "dpi": (300, 300), "icc_profile": ICC, "comment": b"Dawn"}
    Image.frombytes(mode, SHAPE[::-1], damaged(clean).tobytes()).save("a.jpg", **options)
    repair("a.jpg", "b.jpg")
    with Image.open("a.jpg") as before, Image.open("b.jpg") as after:
        assert (after.mode, after.quantization, after.layer) == (
            mode,
            before.quantization,
            before.layer,
        )
        assert all(after.info[name] == options[name] for name in ("dpi", "icc_profile", "comment"))
    assert_allclose(load("b.jpg"), clean, atol=16)


def test_a_jpeg_with_nothing_to_fill_is_not_coded_again(here, rng):
    save(here / "a.jpg", rng.integers(0, 256, (*SHAPE, 3), "u1"), quality=60)
    save(here / "mask.png", np.zeros(SHAPE, bool))
    assert "marks nothing" in repair("a.jpg", "b.jpg").stderr
    assert (here / "b.jpg").read_bytes() == (here / "a.jpg").read_bytes()


def test_the_exif_thumbnail_of_the_old_picture_goes(here):
    thumbnail = b"\xff\xd8 what was removed"
    block = bytes.fromhex("4d4d002a 00000008 0001 0112 0003 00000001 00010000 0000001a")
    block += bytes.fromhex("0002 0201 0004 00000001 00000038 0202 0004 00000001 00000013 00000000")
    save(here / "a.jpg", damaged(ramp(3)), exif=b"Exif\0\0" + block + thumbnail)
    repair("a.jpg", "b.jpg")
    assert thumbnail in (here / "a.jpg").read_bytes()
    assert b"removed" not in (here / "b.jpg").read_bytes()


@pytest.mark.parametrize(
    ("suffix", "channels"), [("bmp", None), ("bmp", 3), ("webp", 3), ("webp", 4)]
)
def test_other_lossless_formats_stay_exact(here, suffix, channels):
    values = ramp(channels)
    repair(save(here / f"a.{suffix}", values, lossless=True, exact=True), f"b.{suffix}")
    assert_array_equal(load(f"b.{suffix}")[~MASK], values[~MASK])


def test_another_format_gets_the_profile_and_resolution(here):
    save(here / "a.png", ramp(4), icc_profile=ICC, dpi=(254, 127))
    repair("a.png", "b.tif")
    repair("b.tif", "c.png")
    assert_array_equal(tifffile.imread("b.tif")[~MASK], ramp(4)[~MASK])
    for name in ("b.tif", "c.png"):
        with Image.open(name) as image:
            assert (image.mode, image.info["icc_profile"]) == ("RGBA", ICC)
            assert_allclose(np.float64(image.info["dpi"]), (254, 127))


@pytest.mark.parametrize(
    ("values", "options", "target", "cause"),
    [
        (ramp(4), {}, "b.jpg", "JPEG cannot hold its transparency"),
        (ramp(3, 65535, "u2"), {}, "b.jpg", "JPEG cannot hold uint16"),
        (ramp(None, 1, "f4"), {}, "b.png", "PNG cannot hold float32"),
        (ramp(4), {"photometric": "separated"}, "b.png", "PNG cannot hold CMYK"),
        (np.stack([ramp()] * 3), {"photometric": "minisblack"}, "b.png", "cannot hold its shape"),
        (ramp(), {}, "b.gif", "'.gif' is no format"),
    ],
)
def test_a_format_that_would_lose_samples_is_refused(here, values, options, target, cause):
    tifffile.imwrite("a.tif", values, **options)
    assert cause in repair("a.tif", target, status=1).stderr
    assert not (here / target).exists()


def test_metadata_that_a_format_cannot_hold_is_named(here):
    save(here / "a.png", ramp(3), icc_profile=ICC)
    assert "without its ICC profile" in repair("a.png", "b.npy").stderr
    assert np.load("b.npy").dtype == np.uint8


def test_a_file_is_read_by_its_content(here):
    repair(save(here / "a.jpg", ramp(3), format="PNG"), "b.png")
    assert_array_equal(load("b.png")[~MASK], ramp(3)[~MASK])
