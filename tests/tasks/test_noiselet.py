import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import dense

import restoreops as ro


def by_definition(x):
    x, n = x.copy(), len(x)
    j = np.arange(n // 2)
    x[j], x[n - 1 - j] = x[j] + x[n - 1 - j], x[j] - x[n - 1 - j]
    d = n // 2 - 1
    while d > 0:
        k = (n - 1 - j) ^ d
        x[j], x[k] = x[j] - x[k], x[j] + x[k]
        d //= 2
    return x / np.sqrt(n)


@pytest.mark.parametrize("power", range(17))
def test_powers_of_two_follow_the_definition(power, rng):
    x = rng.normal(size=2**power)
    assert_allclose(ro.noiselet(x), by_definition(x), atol=1e-12)


@pytest.mark.parametrize("n", [3, 23, 1500])
def test_other_sizes_follow_the_documented_convention(n, rng):
    x, m = rng.normal(size=n), 2 ** int(np.log2(n))
    expected = x.copy()
    expected[:m] = by_definition(expected[:m])
    signs = [-1 if j * j * 0x9E3779B97F4A7C15 % 2**64 >> 63 else 1 for j in range(m)]
    expected[-m:] = by_definition(expected[-m:] * signs)
    assert_allclose(ro.noiselet(x), expected, atol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 3, 65, 96, 127, 257, 384, 500])
def test_every_size_is_orthonormal_and_spreads_pixels_and_flat_images(n):
    matrix = dense(ro.noiselet, (n,))
    assert_allclose(matrix.T @ matrix, np.eye(n), atol=1e-12)
    assert_allclose(dense(ro.inverse_noiselet, (n,)), matrix.T, atol=1e-12)
    assert np.abs(matrix).max() * np.sqrt(n) < 5
    assert np.abs(matrix.sum(axis=1)).max() < 5


def test_channels_types_and_order(rng):
    image = rng.integers(0, 256, (7, 10, 3), dtype=np.uint8)
    expected = np.stack([ro.noiselet(image[..., c].ravel() / 255) for c in range(3)], -1)
    expected = expected.reshape(image.shape)
    assert_allclose(ro.noiselet(np.asfortranarray(image)), expected, atol=1e-12)
    first = ro.noiselet(np.moveaxis(image / np.float32(255), 2, 0), channel_axis=0)
    assert first.dtype == np.float32
    assert_allclose(np.moveaxis(first, 0, 2), expected, atol=1e-5)


def test_missing_coefficients_are_refused():
    with pytest.raises(ValueError, match="coefficients has NaN"):
        ro.inverse_noiselet([1, np.nan])
