"""The sampling of many channels at once, against the equations for one."""

import numpy as np
import pytest

from mmnet.cloud.learning.spatial import JITTER, draw_channels


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def log_power(channel):
    return np.log((abs(channel) ** 2).sum(axis=0))


def plain_channel(covariance, w, depth, trust):
    symmetric = (covariance + covariance[::-1, ::-1].conj()) / 2
    root = np.linalg.cholesky(symmetric + JITTER / np.sqrt(len(w)) * np.eye(len(w)))
    if trust:
        rayleigh = log_power(root @ w)
        share = np.clip(depth / (np.log(np.exp(rayleigh).mean()) - rayleigh.mean()), 0, 1)
        first = w[0] * abs(w[0]) ** (np.sqrt(1 - trust * (1 - share)) - 1)
        w = np.vstack([first * np.linalg.norm(w[0]) / np.linalg.norm(first), w[1:]])
    return root @ w


@pytest.mark.parametrize(("antennas", "paths"), [(1, 1), (5, 1), (16, 3), (32, 40)])
def test_a_sample_is_the_cholesky_factor_times_white_noise_with_a_steadied_first_part(
    antennas, paths
):
    rng = np.random.default_rng(antennas)
    rays, white = gaussian(rng, 4, antennas, paths), gaussian(rng, 50, 48)
    covariances = rays @ rays.conj().mT / (abs(rays) ** 2).sum(axis=(1, 2), keepdims=True)
    picks = np.stack([rng.permutation(50)[:antennas] for _ in rays])
    depth, trust = np.array([0, 0, 0.02, 5]), np.array([0, 0.9, 0.5, 0.9])
    channels, level = draw_channels(covariances, white[picks], depth, trust)
    plain = list(map(plain_channel, covariances, white[picks], depth, trust))
    np.testing.assert_allclose(channels, plain, atol=2e-3)
    np.testing.assert_allclose(level, [log_power(h).mean() for h in plain], atol=1e-3)
