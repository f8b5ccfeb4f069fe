import numpy as np
import pytest

from mmnet.phy.path_kernels import strongest_arrivals


@pytest.mark.parametrize("columns", [1, 37])
def test_the_strongest_arrival_is_that_of_the_first_path_with_the_most_power(columns):
    rng = np.random.default_rng(1)
    gain = rng.standard_normal((5, 4, 74), np.float32).view(np.complex64)
    gain[0], gain[1] = 0, np.exp(2j * np.pi * rng.random((4, 37)))  # ties, and near ones
    aoa = rng.uniform(-1, 1, (5, 4, columns)).astype(np.float32)
    strongest = (gain.real**2 + gain.imag**2).argmax(axis=1, keepdims=True)
    expected = np.take_along_axis(np.broadcast_to(aoa, gain.shape), strongest, axis=1)[:, 0]
    assert (strongest_arrivals(gain, aoa) == expected).all()
