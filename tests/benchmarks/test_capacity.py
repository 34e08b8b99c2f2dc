import numpy as np
import pytest
from scipy.integrate import quad
from scipy.sparse import csc_array
from scipy.special import exp1

from benchmarks.capacity import Fading


def capacity(weights, stations, users):
    fading = Fading(csc_array(np.array(weights, float)), draws=40_000)
    return fading.capacity(np.array(stations), np.array(users))


def lone_link(snr):
    """E log2(1 + snr · X), with X exponential."""
    return np.exp(1 / snr) * exp1(1 / snr) / np.log(2)


def disturbed_link(snr, inr):
    """E log2(1 + snr · X ÷ (1 + inr · Y))."""
    return snr / (snr - inr) * (lone_link(snr) - lone_link(inr))


def test_two_interfering_links_match_the_closed_form():
    found = capacity([[50e-9, 8e-9], [1e-9, 3e-9]], [0, 1], [0, 1])
    assert found.uplink == pytest.approx(disturbed_link(50, 8) + disturbed_link(3, 1), rel=0.01)
    assert found.downlink == pytest.approx(disturbed_link(50, 1) + disturbed_link(3, 8), rel=0.01)


def test_a_joint_cluster_matches_telatars_integral():
    def integrand(x):
        return np.log2(1 + x) * (1 + (1 - x) ** 2) * np.exp(-x)

    expected = quad(integrand, 0, np.inf)[0]
    assert capacity(np.ones((2, 2)), [0, 0], [0, 0]) == pytest.approx([expected] * 2, rel=0.01)


def test_idle_stations_and_unserved_users_are_silent():
    found = capacity([[20, 9], [1, 5], [7, 7]], [0, 1, -1], [0, -1])
    assert found == pytest.approx([lone_link(20)] * 2, rel=0.01)
