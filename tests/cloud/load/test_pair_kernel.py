import numpy as np
import pytest

from mmnet.cloud.learning.cells import Samples
from mmnet.cloud.load.mean_field_arrays import DIRECT, LOSS, NULLED
from mmnet.cloud.load.pair_kernel import pair_nats
from mmnet.phy.precoders import mrt, rzf


@pytest.mark.parametrize("error", [0, 0.2])
@pytest.mark.parametrize("precoder", [rzf, mrt])
def test_it_gives_the_powers_of_the_real_precoder(precoder, error):
    true, noise = np.random.default_rng(0).normal(size=(2, 3, 4, 32, 2)).astype("f4").view("c8")
    true, noise = true[..., 0], noise[..., 0]
    reported, floor = true + error * noise if error else true, np.array([1, 2, 3], "f4")
    lanes = Samples(true, reported).in_lanes()
    nats = pair_nats(*lanes, not error, np.array([2]), floor, precoder is rzf)[0, 1]

    def received(ue, known):
        (vector,) = precoder(reported[known], np.ones((1, 32), bool))
        return np.log1p(abs((true[ue] * vector).sum(axis=0)) ** 2 / floor[ue]).mean()

    assert nats[DIRECT] == pytest.approx(received(1, [2]), rel=1e-3)
    assert nats[NULLED] == pytest.approx(received(1, [2, 1]), rel=1e-3)
    # With an error, the loss is that on the reported channel.
    assert nats[LOSS] == pytest.approx(received(2, [2, 1]), rel=1e-3 + error / 20)
