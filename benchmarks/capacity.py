"""Ergodic log-det capacity under Rayleigh fading: a check that shares no code with the rate proxy.

Every station and user has one antenna and sends at unit power. The channel of a link is
h = √w · g, with g ~ CN(0, 1) independent between links. Noise is the weakest weight. Idle stations
and unserved users are silent. With H a cluster's own channel, stations × users:

- Uplink: its stations decode jointly. C = E log2 det(I + (N·I + G Gᴴ)⁻¹ H Hᴴ), where G is the
  channel from the users of the other active clusters.
- Downlink: C = E log2 det(I + H D⁻¹ Hᴴ), where the diagonal D holds each user's noise and faded
  power from the other active clusters. This lets a cluster's users decode its streams jointly,
  which real ones cannot, so it serves for comparing plans and predicts no throughput.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array


class Capacity(NamedTuple):
    """Sums over the active clusters, in bit/s/Hz."""

    uplink: float
    downlink: float


class Fading:
    """Draws of every link's channel. Plans scored on the same draws differ by little noise."""

    def __init__(self, weights: csc_array, draws: int, seed: int = 0) -> None:
        links = weights.tocoo()
        self._station, self._user = links.row, links.col
        parts = np.random.default_rng(seed).normal(size=(2, draws, links.nnz))
        # (draws, links), scaled so that the noise is 1.
        self._channel = np.sqrt(links.data / links.data.min() / 2) * (parts[0] + 1j * parts[1])

    def capacity(self, station_labels: np.ndarray, user_labels: np.ndarray) -> Capacity:
        """The mean over the draws. Labels are −1 for none, and a cluster without users is idle."""
        active = np.unique(user_labels[user_labels >= 0])
        sender, receiver = station_labels[self._station], user_labels[self._user]
        live = np.isin(sender, active) & (receiver >= 0)
        across = live & (sender != receiver)
        disturbance = np.ones((len(self._channel), len(user_labels)))
        np.add.at(disturbance.T, self._user[across], np.abs(self._channel[:, across].T) ** 2)

        uplink = downlink = 0.0
        for label in active:
            channel, users = self._block(live & (sender == label))
            own = user_labels[users] == label
            uplink += _mean_log_det(channel) - _mean_log_det(channel[:, :, ~own])
            downlink += _mean_log_det(channel[:, :, own] / disturbance[:, None, users[own]] ** 0.5)
        return Capacity(uplink, downlink)

    def _block(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chosen links as (draws, their stations, their users), and those users."""
        stations, row = np.unique(self._station[chosen], return_inverse=True)
        users, column = np.unique(self._user[chosen], return_inverse=True)
        block = np.zeros((len(self._channel), len(stations), len(users)), np.complex128)
        block[:, row, column] = self._channel[:, chosen]
        return block, users


def _mean_log_det(channel: np.ndarray) -> float:
    """The mean of log2 det(I + H Hᴴ)."""
    gram = channel @ channel.conj().swapaxes(1, 2)
    return float(np.linalg.slogdet(np.eye(gram.shape[1]) + gram)[1].mean() / np.log(2))
