"""What a briefing may not give away."""

import pickle
from dataclasses import asdict

import numpy as np
import pytest

from mmnet.channel.links import Links
from mmnet.reference import disclosure
from mmnet.topology.reader import with_settings
from tests.cloud.networks import scattered


def briefing(topology, knowledge):
    return disclosure.briefing(Links.of(topology), knowledge)


@pytest.mark.parametrize("knowledge", ["map", "none"])
def test_a_briefing_does_not_show_which_links_are_blocked(knowledge):
    network = scattered(1, (3, 3), (6, 6), side_m=300, channel__model="nyu")
    one, other = (with_settings(network, {"channel.seed": seed}) for seed in (1, 2))
    assert (disclosure.may_serve(Links.of(one)) != disclosure.may_serve(Links.of(other))).any()
    np.testing.assert_equal(asdict(briefing(one, knowledge)), asdict(briefing(other, knowledge)))


@pytest.mark.parametrize("knowledge", ["full", "partial", "map", "none"])
def test_a_briefing_holds_no_seed_and_no_load(knowledge):
    seed, load_mbps = 0x1234_5678_9ABC, 123.456
    traffic = {"traffic.model": "files", "traffic.load_mbps": load_mbps}
    topology = with_settings(scattered(1), {"run.seed": seed, **traffic})
    given = pickle.dumps(briefing(topology, knowledge))
    assert seed.to_bytes(6, "little") in pickle.dumps(topology.run)
    assert seed.to_bytes(6, "little") not in given
    assert pickle.dumps(load_mbps)[-10:-1] in pickle.dumps(topology.traffic)
    assert pickle.dumps(load_mbps)[-10:-1] not in given


def test_a_briefing_does_not_show_where_ues_will_go():
    slow, fast = (
        scattered(1, mobility__model="waypoint", mobility__speed_kmh=speed, channel__range_m=60)
        for speed in (3, 50)
    )
    np.testing.assert_equal(asdict(briefing(slow, "map")), asdict(briefing(fast, "map")))
    assert briefing(slow, "map").problem.may_coordinate.all()
