"""Cubes and libraries reach the solver in one unit and on the same bands."""

import numpy as np
import pytest
import tifffile
from makers import envi, library
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from restoreops._files.bands import Bands
from restoreops._files.notes import taking_notes
from restoreops._files.reading import FileError, Reading
from restoreops._files.resampling import on_common_bands
from restoreops._files.spectra import Spectra, read_cube, read_library

# As with AVIRIS, the centres step backwards where two spectrometers overlap.
CENTRES = np.array([450.0, 500, 550, 600, 585, 635, 685, 735])
FINE = np.arange(400.0, 801, 2)


def materials(centres):
    return np.array([0.5 + 0.3 * np.sin(centres / 60), 0.1 + centres / 2000])


def scene(centres=CENTRES, **bands):
    return Spectra(np.ones((3, 4, len(centres))), Bands(centres, **bands))


def matched(cube, found):
    with taking_notes(notes := []):
        return *on_common_bands(cube, found), notes


def csv(path, rows, separator=","):
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), "utf-8")


def usgs(path):
    rows = np.vstack(
        [FINE / 1000, np.full(len(FINE), 0.002), np.arange(len(FINE)) + 1, materials(FINE)]
    )
    names = np.array(
        [list(name.ljust(5).encode()) for name in ("w", "r", "c", "grass", "soil")], float
    )
    savemat(path, {"datalib": rows.T, "names": names})


NAMES = ["grass", "soil"]
COLUMNS = np.vstack([FINE, materials(FINE)]).T
LIBRARIES = {
    "nm.sli": lambda p: library(p, materials(FINE), wavelength=FINE, spectra_names=NAMES),
    "scaled.sli": lambda p: library(
        p,
        1e4 * materials(FINE),
        dtype=">u2",
        offset=5,
        reflectance_scale_factor=1e4,
        wavelength=FINE / 1000,
        wavelength_units="Micrometers",
        spectra_names=NAMES,
    ),
    "wavenumber.sli": lambda p: library(
        p,
        materials(FINE),
        wavelength=1e7 / FINE,
        wavelength_units="Wavenumber",
        spectra_names=NAMES,
    ),
    "columns.csv": lambda p: csv(
        p, [["Wavelength (\u00b5m)", *NAMES], *COLUMNS / [1000, 1, 1]], ";"
    ),
    "rows.csv": lambda p: csv(
        p, [[n, *row] for n, row in zip(["name", *NAMES], COLUMNS.T, strict=True)]
    ),
    "named rows.csv": lambda p: csv(
        p,
        [
            ["", *(f"{n} nm" for n in FINE)],
            *([n, *s] for n, s in zip(NAMES, materials(FINE), strict=True)),
        ],
    ),
    "same bands.csv": lambda p: csv(p, [NAMES, *materials(CENTRES).T]),
    "bare.txt": lambda p: csv(p, COLUMNS, " "),
    "rows.npy": lambda p: np.save(p, materials(CENTRES)),
    "with wavelengths.npy": lambda p: np.save(p, COLUMNS.T),
    "columns.npy": lambda p: np.save(p, materials(CENTRES).T),
    "truth.mat": lambda p: savemat(
        p, {"M": materials(CENTRES).T, "A": np.ones((2, 12)), "cood": np.array(NAMES, object)}
    ),
    "wavelengths.mat": lambda p: savemat(p, {"E": materials(FINE), "wavelength": FINE, "n": NAMES}),
    "usgs.mat": usgs,
}


@pytest.mark.parametrize("name", LIBRARIES)
def test_libraries(tmp_path, name):
    LIBRARIES[name](tmp_path / name)
    with taking_notes([]):
        found = read_library(tmp_path / name, Reading(), scene())
    values, used, notes = matched(scene(), found)
    assert_allclose(values, materials(CENTRES), atol=2e-4)
    assert used.all()
    assert not notes
    assert list(found.names) == ([] if name.endswith((".npy", ".txt")) else NAMES)


def test_a_library_whose_own_centres_step_backwards():
    centres = np.r_[np.arange(400.0, 601, 10), np.arange(570.0, 800, 10)]
    values, *_ = matched(scene(), Spectra(materials(centres), Bands(centres)))
    assert_allclose(values, materials(CENTRES), atol=2e-3)


def test_a_wide_band_averages_a_narrow_line():
    sigma, width = 5, 40
    line = np.exp(-(((FINE - 500) / sigma) ** 2) / 2)
    values, *_ = matched(scene(widths=np.full(8, width)), Spectra(line[None], Bands(FINE)))
    assert values[0, 1] == pytest.approx(sigma / np.hypot(sigma, width / 2.3548), rel=0.01)


def test_bands_that_the_library_lacks_are_left_out_and_not_invented():
    centres = FINE[(FINE < 700) & (abs(FINE - 550) > 20)]
    spectra = materials(centres)
    spectra[0, abs(centres - 450) < 5] = np.nan
    good = CENTRES != 600
    _, used, notes = matched(scene(good=good), Spectra(spectra, Bands(centres)))
    assert_array_equal(CENTRES[used], [500, 585, 635, 685])
    assert "does not cover 3 of its 8 bands" in notes[0]


def test_a_library_of_only_the_good_bands():
    good = CENTRES != 600
    values, used, _ = matched(scene(good=good), Spectra(materials(CENTRES[good]), Bands()))
    assert_array_equal(values[:, used], materials(CENTRES[good]))


@pytest.mark.parametrize(
    ("bands", "cause"),
    [(Bands(), "8 bands and the library 201"), (Bands(FINE + 1000), "1400 to 1800 nm. share no")],
)
def test_a_library_that_cannot_be_matched(bands, cause):
    with pytest.raises(FileError, match=cause):
        matched(scene(), Spectra(materials(FINE), bands))


CUBE = np.arange(1, 97).reshape(3, 4, 8)
SCALE = "".join(f'<Item name="SCALE" sample="{n}" role="scale">0.01</Item>' for n in range(8))
CUBES = {
    "factor.hdr": lambda p: envi(p, CUBE, "bil", ">i2", reflectance_scale_factor=100),
    "gain.hdr": lambda p: envi(
        p, 2 * CUBE + 2, "bip", "u1", data_gain_values=[0.005] * 8, data_offset_values=[-0.01] * 8
    ),
    "samples.tif": lambda p: tifffile.imwrite(
        p,
        CUBE.astype("u2"),
        planarconfig="contig",
        photometric="minisblack",
        extratags=[(42112, "s", 0, f"<GDALMetadata>{SCALE}</GDALMetadata>")],
    ),
    "pages.tif": lambda p: tifffile.imwrite(
        p, CUBE.transpose(2, 0, 1) / 100, photometric="minisblack"
    ),
    "a.npy": lambda p: np.save(p, CUBE / 100),
    "a.mat": lambda p: savemat(p, {"cube": CUBE / 100, "labels": CUBE[..., 0]}),
    "unfolded.mat": lambda p: savemat(
        p, {"V": CUBE.reshape(12, 8, order="F").T / 100, "nRow": 3, "nCol": 4}
    ),
}


@pytest.mark.parametrize("name", CUBES)
def test_cubes_come_in_physical_units_with_the_bands_last(tmp_path, name):
    CUBES[name](tmp_path / name)
    assert_allclose(read_cube(tmp_path / name, Reading()).values, CUBE / 100, rtol=1e-6)


def test_no_data_is_recognised_before_scaling(tmp_path):
    envi(tmp_path / "a.hdr", CUBE, dtype="<i2", data_ignore_value=5, reflectance_scale_factor=5)
    values = read_cube(tmp_path / "a.hdr", Reading()).values
    assert_array_equal(np.isnan(values), CUBE == 5)


def test_a_fourth_band_is_not_lost_as_alpha(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", CUBE[..., :4].astype("u1"), photometric="rgb")
    assert_array_equal(read_cube(tmp_path / "a.tif", Reading()).values, CUBE[..., :4])
