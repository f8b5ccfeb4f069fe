import numpy as np
import pytest

from mmnet.mac.plan import Plan
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.topology.reader import load_topology
from tests.phy import reference

START, INTERVALS = 123, 6
# Two BSs are silent, one of them is told of a UE all the same, and ue6 roams.
SPARSE = Plan.of([0] * 6 + [3] * 4, [(0, 6), (1, 0), (3, 2)])


def assert_same_as_reference(topology, plan):
    downlink = Downlink(topology)
    links, block = downlink.channel.links, downlink.block(plan, START, INTERVALS)
    drawn = downlink.chain.pilots(links.bs, links.ue, links.bs, START + np.arange(INTERVALS))
    gain, aod, aoa = np.broadcast_arrays(drawn.gain, drawn.aod, drawn.aoa)
    _, power_w, noise_w = reference.budget(topology)
    gain = gain.astype(complex) * np.sqrt(noise_w / power_w)
    for t in range(INTERVALS):
        paths = {
            (bs, ue): list(zip(gain[i, :, t], aod[i, :, t], aoa[i, :, t], strict=True))
            for i, (bs, ue) in enumerate(zip(links.bs, links.ue, strict=True))
        }
        rates, powers = reference.interval(topology, plan.serving, plan.coordinate, paths)
        np.testing.assert_allclose(block.rate_gbps[:, t], rates, rtol=5e-3, atol=1e-5)
        np.testing.assert_allclose(block.powers[..., t], powers, rtol=5e-3, atol=0.01)


@pytest.mark.parametrize("antennas", [(8, 2), (64, 16), (7, 1), (12, 5)])
@pytest.mark.parametrize("precoder", ["rzf", "zf", "mrt"])
def test_each_precoder_and_array_size(antennas, precoder):
    radio = {"bs_antennas": antennas[0], "ue_antennas": antennas[1], "precoder": precoder}
    assert_same_as_reference(load_topology("toy", {"radio": radio, "channel.paths": 3}), SPARSE)


@pytest.mark.parametrize("policy", ["closest", "intra-operator", "full"])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("toy", {}),
        ("toy", {"radio.spectrum": "exclusive"}),
        ("toy", {"radio.tx_power_dbm": 5, "channel.range_m": 120}),
        ("toy", {"channel.model": "umi"}),
        ("munich", {}),
    ],
)
def test_each_channel_and_baseline(name, settings, policy):
    topology = load_topology(name, settings)
    assert_same_as_reference(topology, baseline_plan(Downlink(topology).channel.links, policy))
