import numpy as np
import pytest

from mmnet.phy.ray_kernels import ray_channels


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 5), (2, 1), (3, 3), (4, 8)])
def test_a_channel_is_the_sum_of_its_rays_on_any_panel(rows, columns):
    rng, rays, intervals = np.random.default_rng(0), 64, np.arange(21)
    amplitude = rng.random((1, 1, rays), np.float32)
    departure, arrival = rng.uniform(-1, 1, (2, 1, 2, rays)).astype(np.float32)
    waves = rng.integers(2**32, size=(1, 3, rays), dtype=np.uint32)
    table, offsets = (amplitude, departure, arrival, waves), intervals % 3
    link = np.zeros(1, int), np.zeros((1, 3), np.float32), (rows, columns, 1, 1)
    (channel,) = ray_channels(*table, *link, intervals, offsets, False)

    row, column = np.divmod(np.arange(rows * columns)[:, None], columns)
    response = np.exp(1j * np.pi * (column * departure[0, 0] + row * departure[0, 1]))
    turns = (waves[0].T / 2**32) @ np.array([intervals**0, intervals, offsets])
    np.testing.assert_allclose(
        channel, amplitude[0] * response @ np.exp(2j * np.pi * turns), atol=1e-4
    )
