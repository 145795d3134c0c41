import numpy as np
import pytest
from oracles import photo
from skimage import color
from skimage.metrics import peak_signal_noise_ratio

from restoreops import metrics

CLEAN = (photo() * 255).round().astype(np.uint8)
OTHER = CLEAN[::-1]
EXPECTED = peak_signal_noise_ratio(CLEAN, OTHER)


@pytest.mark.parametrize(
    ("reference", "image", "data_range"),
    [
        (CLEAN, OTHER, None),
        (CLEAN / 255, OTHER / 255, None),
        (CLEAN, OTHER / 255, None),
        (CLEAN, OTHER / 255, 255),
        (CLEAN / 255, OTHER, None),
        (CLEAN, OTHER * 1.0, None),
        (CLEAN * np.uint16(257), OTHER, None),
        (CLEAN * 1.0, OTHER, 255),
        (CLEAN * 1e200, OTHER * 1e200, 255e200),
        (CLEAN / 255 - 0.2, OTHER / 255 - 0.2, None),
    ],
)
def test_psnr_finds_the_range(reference, image, data_range):
    assert metrics.psnr(reference, image, data_range=data_range) == pytest.approx(EXPECTED)


def test_psnr_of_signed_and_of_equal_pictures():
    signed = CLEAN.astype(np.int16) - 100
    expected = peak_signal_noise_ratio(signed, signed[::-1])
    assert metrics.psnr(signed, signed[::-1]) == pytest.approx(expected)
    assert metrics.psnr(CLEAN, CLEAN) == np.inf


@pytest.mark.parametrize("dtype", [float, np.int64])
def test_psnr_does_not_guess_a_range(dtype):
    with pytest.raises(ValueError, match="data_range must be given"):
        metrics.psnr(CLEAN.astype(dtype), OTHER.astype(dtype))


def test_ciede2000_is_the_mean_of_scikit_images_over_any_layout(rng):
    a, b = rng.integers(0, 256, (2, 300, 250, 3), dtype=np.uint8)
    expected = pytest.approx(color.deltaE_ciede2000(color.rgb2lab(a), color.rgb2lab(b)).mean())
    assert metrics.ciede2000(a, b / 255) == expected
    assert metrics.ciede2000(a.T, b.T, channel_axis=0) == expected
    grey = metrics.ciede2000(a[..., 0], b[..., 0], channel_axis=None)
    assert grey == pytest.approx(metrics.ciede2000(a[..., [0] * 3], b[..., [0] * 3]))


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        (CLEAN, OTHER[1:], "shape"),
        (CLEAN, OTHER * 1.0, "image runs from"),
        (CLEAN[..., 0], OTHER[..., 0], "channel_axis"),
        (CLEAN * np.nan, OTHER, "reference has NaN"),
    ],
)
def test_ciede2000_refuses_what_is_not_srgb(a, b, cause):
    with pytest.raises(ValueError, match=cause):
        metrics.ciede2000(a, b)


def test_psnr_does_not_take_dim_counts_for_floats_in_the_unit_range(rng):
    counts = rng.poisson(0.8, (64, 64)).astype(np.uint16)
    assert metrics.psnr(counts, counts * 1.0) == np.inf
    assert metrics.psnr(counts, counts + 0.01, data_range=10) == pytest.approx(60)
    assert metrics.psnr(counts, counts / 65535) > 200


def test_spectral_angle():
    angle = metrics.spectral_angle
    assert angle([1, 0], [-2, 0]) == pytest.approx(np.pi)
    assert angle([1e200, 0], [1e-200, 1e-210]) == pytest.approx(1e-10)
    assert angle(np.uint8([200, 200]), np.uint8([0, 9])) == pytest.approx(np.pi / 4)
    assert angle([1, np.nan, 0], np.ma.masked_equal([1, 5, 7], 7)) == 0
    assert np.isnan(angle([0, 0], [1, 2]))
    assert angle(np.ones((4, 1, 3)), np.ones((5, 3))).shape == (4, 5)
    with pytest.raises(ValueError, match=r"3 bands.*has 2"):
        angle([1, 2, 3], [1, 2])
    with pytest.raises(ValueError, match="broadcast"):
        angle(np.ones((4, 3)), np.ones((5, 3)))
