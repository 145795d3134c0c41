import socket

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import restoreops_data as samples


@pytest.mark.parametrize("name", samples.PHOTOGRAPHS)
def test_photographs_need_no_network(name, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    assert samples.photograph(name).dtype == np.uint8


@pytest.mark.parametrize("make", [samples.scratches, samples.blocks, samples.random_loss])
def test_masks_are_seeded_and_cover_the_fraction_asked(make):
    mask = make((300, 500), 0.15)
    assert (mask.shape, mask.dtype) == ((300, 500), bool)
    assert mask.mean() == pytest.approx(0.15, rel=0.25)
    assert_array_equal(mask, make((300, 500), 0.15))
    assert (mask != make((300, 500), 0.15, rng=1)).any()
    assert not make((1, 1), 0).any()
    with pytest.raises(ValueError, match="fraction"):
        make((9, 9), 50)


def test_text_reaches_every_quarter():
    assert samples.text((200, 400)).reshape(2, 100, 2, 200).any(axis=(1, 3)).all()


@pytest.mark.parametrize("shape", [(9,), (20, 30), (4, 5, 6)])
def test_spectral_scene_is_a_mixture_of_the_library(shape):
    cube, abundances, endmembers = samples.spectral_scene(shape, 3, 40, sigma=0)
    assert_array_equal(endmembers, samples.spectral_library(10, 40)[:3])
    assert_array_equal(cube, abundances @ endmembers)
    assert abundances.min() >= 0
    assert abundances.sum(axis=-1) == pytest.approx(1)
    assert 0 < endmembers.min() < endmembers.max() < 1


def test_pulse_signal_has_the_noise_asked_for():
    signal, pulses = samples.pulse_signal(20_000, snr=20)
    clean = np.cumsum(pulses) / 20_000
    assert np.mean(clean**2) / np.var(signal - clean) == pytest.approx(100, rel=0.05)
