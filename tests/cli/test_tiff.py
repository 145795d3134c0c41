"""TIFF files come back as they went in."""

import numpy as np
import pytest
import tifffile
from makers import MASK, SHAPE, damaged, load, ramp, run, save
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import restoreops as ro

GEO = [
    (33550, "d", 3, (30.0, 30.0, 0.0)),
    (33922, "d", 6, (0, 0, 0, 440720.5, 3751320.25, 0)),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32611)),
    (34737, "s", 0, "WGS 84 / UTM zone 11N|"),
]
CODING = ("dtype", "shape", "photometric", "planarconfig", "extrasamples", "bitspersample")


def repair(*more, status=0):
    return run("inpaint", "a.tif", "--mask", "mask.png", "-o", "b.tif", *more, status=status)


def facts(name, *attributes):
    with tifffile.TiffFile(name) as tiff:
        pages = [[getattr(page, a) for a in (*CODING, *attributes)] for page in tiff.pages]
        return tiff.byteorder, tiff.is_bigtiff, pages


def tags(name, page=0):
    with tifffile.TiffFile(name) as tiff:
        return {t.code: t.value for t in tiff.pages[page].tags if t.code not in (273, 278, 279)}


@pytest.mark.parametrize(
    ("channels", "peak", "dtype", "options"),
    [
        (None, 65535, "u2", {"byteorder": ">"}),
        (3, 65535, "u2", {"compression": "lzw", "predictor": True}),
        (3, 255, "u1", {"planarconfig": "separate", "compression": "packbits"}),
        (3, 255, "u1", {"tile": (16, 16), "compression": "zlib", "bigtiff": True}),
        (3, 1, "f4", {"compression": "lzw", "predictor": True}),
        (3, 1, "f2", {}),
        (None, 1e-9, "f8", {}),
        (None, -3e4, "i2", {}),
        (None, 2**62, "i8", {}),
        (None, 4095, "u2", {"bitspersample": 12}),
        (None, 255, "u1", {"photometric": "miniswhite", "metadata": None}),
        (4, 255, "u1", {"photometric": "separated"}),
        (7, 255, "u1", {"photometric": "minisblack", "planarconfig": "contig"}),
    ],
)
def test_coding_and_known_samples_survive(channels, peak, dtype, options):
    clean = ramp(channels, peak, dtype) + (dtype == "i8")
    order = (2, 0, 1) if options.get("planarconfig") == "separate" else range(clean.ndim)
    options = {"photometric": "rgb" if channels else "minisblack"} | options
    tifffile.imwrite("a.tif", damaged(clean).transpose(*order), **options)
    repair()
    more = ("compression", "predictor", "tile")
    assert facts("b.tif", *more) == facts("a.tif", *more)
    result = tifffile.imread("b.tif").transpose(np.argsort(order))
    assert_array_equal(result[~MASK], clean[~MASK])
    assert_allclose(result, clean, atol=0.02 * abs(peak))


@pytest.mark.parametrize("order", "<>")
def test_tags_survive(order):
    more = [
        (315, "s", 0, "Åsa".encode()),
        (318, "2I", 2, (3127, 10000, 329, 1000)),
        (65000, "f", 1, 0.5),
    ]
    options = {
        "resolution": (118.11, 59),
        "resolutionunit": "centimeter",
        "iccprofile": b"a profile",
    }
    tifffile.imwrite("a.tif", ramp(), byteorder=order, extratags=GEO + more, **options)
    assert not repair().stderr
    assert tags("b.tif") == tags("a.tif")


@pytest.mark.parametrize("big", [False, True])
def test_exif_and_gps_directories_survive(here, big):
    directories = {
        34665: {36867: "2024:05:06 07:08:09", 34855: 400},
        34853: {1: "N", 2: (59.0, 20.0, 1.5)},
    }
    save(here / "a.tif", ramp(3), tiffinfo=directories, big_tiff=big)
    assert not repair().stderr
    with Image.open("b.tif") as image:
        assert {code: image.getexif().get_ifd(code) for code in directories} == directories


def test_the_orientation_tag_is_honoured_and_kept():
    tifffile.imwrite("a.tif", np.rot90(damaged(ramp())), extratags=[(274, "H", 1, 6)])
    repair()
    assert tags("b.tif")[274] == 6
    assert_allclose(tifffile.imread("b.tif"), np.rot90(ramp()), atol=4)


def test_palettes_and_bilevel_pages_survive(here):
    colours = np.zeros((3, 256), "u2")
    colours[:, :3] = [[60000, 0, 59000], [0, 0, 0], [0, 60000, 0]]
    tifffile.imwrite("a.tif", MASK.astype("u1"), colormap=colours)
    repair()
    assert_array_equal(tags("b.tif")[320], colours)
    assert not tifffile.imread("b.tif").any()
    save(here / "a.tif", ~MASK, compression="group4")
    repair()
    assert_array_equal(load("b.tif"), np.ones(SHAPE, bool), strict=True)


def test_a_jpeg_coded_file_is_not_made_to_lose_more():
    tifffile.imwrite("a.tif", ramp(3), compression="jpeg")
    repair()
    assert_array_equal(tifffile.imread("b.tif")[~MASK], tifffile.imread("a.tif")[~MASK])


def test_three_pages_are_a_volume_and_not_colour(rng):
    stack = (ramp(3, 1, "f4") + rng.normal(0, 0.05, (*SHAPE, 3))).astype("f4").transpose(2, 0, 1)
    tifffile.imwrite("a.tif", stack, photometric="minisblack", metadata=None)
    run("denoise", "a.tif", "-o", "b.tif")
    run("denoise", "a.tif", "-o", "c.tif", "--per-page")
    assert facts("b.tif") == facts("a.tif")
    assert_allclose(tifffile.imread("b.tif"), ro.denoise(stack, channel_axis=None), atol=1e-5)
    assert_allclose(tifffile.imread("c.tif"), [ro.denoise(page) for page in stack], atol=1e-5)


@pytest.mark.parametrize(
    "kind", [{"imagej": True}, {"ome": True}, {"imagej": True, "truncate": True}]
)
def test_a_hyperstack_keeps_its_axes_and_one_mask_serves_all_pages(kind):
    clean = np.stack([ramp(2, peak, "u2").transpose(2, 0, 1) for peak in (5000, 5100, 5200)])
    tifffile.imwrite("a.tif", clean * ~MASK, metadata={"axes": "ZCYX"}, **kind)
    repair()
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.series[0].axes == "ZCYX"
        assert_allclose(tiff.asarray(), clean, atol=150)


def test_pages_of_several_sizes_keep_their_own_tags():
    shapes = [SHAPE, SHAPE, (24, 12)]
    with tifffile.TiffWriter("a.tif") as pages, tifffile.TiffWriter("m.tif") as masks:
        for number, shape in enumerate(shapes):
            hole = np.indices(shape)[0] == 3 + 4 * number
            name = [(285, "s", 0, f"page {number}")]
            pages.write(damaged(ramp(shape=shape), hole), metadata=None, extratags=name)
            masks.write(hole.astype("u1"), metadata=None)
    assert "pages differ in size" in repair(status=1).stderr
    run("inpaint", "a.tif", "--mask", "m.tif", "-o", "b.tif")
    for number, shape in enumerate(shapes):
        assert tags("b.tif", number)[285] == f"page {number}"
        assert_allclose(tifffile.imread("b.tif", key=number), ramp(shape=shape), atol=5)


def test_reduced_copies_are_left_out_with_a_note():
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(ramp(), metadata=None)
        tiff.write(ramp()[::2, ::2], subfiletype=1, metadata=None)
    assert "without its reduced copies" in repair().stderr
    assert len(facts("b.tif")[2]) == 1


@pytest.mark.parametrize(
    ("dtype", "marker"), [("i2", -9999), ("f4", -3.4028235e38), ("f4", np.nan)]
)
def test_no_data_is_never_read_and_is_filled_only_on_request(dtype, marker):
    clean = ramp(None, 1000, dtype)
    values = damaged(clean)
    values[10, 4:9] = marker
    tifffile.imwrite("a.tif", values, extratags=[(42113, "s", 0, str(marker))])
    repair()
    result = tifffile.imread("b.tif")
    assert_array_equal(result[~MASK], values[~MASK])
    assert_allclose(result[MASK], clean[MASK], atol=25)
    run("denoise", "b.tif", "--sigma", 5, "-o", "c.tif")
    assert_allclose(tifffile.imread("c.tif"), result, atol=25)
    run("inpaint", "b.tif", "-o", "d.tif")
    assert_allclose(tifffile.imread("d.tif"), clean, atol=25)


def test_floats_are_scaled_as_by_the_function_and_keep_the_georeferencing():
    tifffile.imwrite("a.tif", damaged(ramp()), extratags=GEO, compression="lzw", predictor=True)
    repair("--float")
    assert_allclose(tifffile.imread("b.tif"), ro.inpaint(damaged(ramp()), MASK), atol=1e-5)
    assert tags("b.tif")[33922] == GEO[1][3]
    repair("--float", "--preserve-range")
    assert_array_equal(tifffile.imread("b.tif")[~MASK], ramp()[~MASK])


def test_a_palette_of_sixteen_colours():
    colours = np.zeros((3, 16), "u2")
    colours[:, :2] = [[60000, 0], [0, 0], [0, 60000]]
    palette = [(320, "H", colours.size, colours.ravel())]
    tifffile.imwrite("a.tif", MASK.astype("u1"), bitspersample=4, extratags=palette)
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        tiff.pages[0].tags[262].overwrite(3)
    assert "written with 8 bits" in repair().stderr
    assert_array_equal(tags("b.tif")[320][:, :16], colours)
    assert_array_equal(tifffile.imread("b.tif"), np.zeros(SHAPE))
