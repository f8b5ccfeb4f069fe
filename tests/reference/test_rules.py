"""Prices, baselines, and the networks that cannot run."""

import numpy as np
import pytest

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.tariff import Tariff
from mmnet.reference.baselines import baseline_plan, closest_plan
from mmnet.reference.controller_factory import controller_factory
from mmnet.topology.reader import load_topology

CLOSEST = [0, 0, 1, 1, 0, 2, 2, 3, 3, 3]
RED_TO_BLUE = {"bs_operator": "blue", "ue_operator": "red", "price": 7}


@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        ({}, [15, 105]),
        ({"penalty.payer": "bs"}, [114, 6]),
        ({"penalty.pair": [RED_TO_BLUE]}, [15, 12]),
    ],
)
def test_who_pays_what(settings, cost):
    # ue1 roams to bs3; blue's bs1 is told of red's ue6, and of blue's ue3.
    plan = Plan.of([2, *CLOSEST[1:]], [(0, 5), (0, 2)])
    assert Tariff.of(load_topology("toy", settings)).cost(plan).tolist() == cost


def test_each_baseline_follows_its_rule():
    blocked = {"link": [{"bs": "bs1", "ue": "ue5", "extra_loss_db": 30}]}
    toy = load_topology("toy", blocked)
    links, cost = Links.of(toy), Tariff.of(toy).cost
    assert baseline_plan(links, "closest") == Plan.of(CLOSEST)
    assert baseline_plan(links, "strongest").serving.tolist() == [0, 0, 1, 1, 1, *CLOSEST[5:]]
    assert cost(baseline_plan(links, "intra-operator")).tolist() == [55, 55]
    assert cost(baseline_plan(links, "full")).tolist() == [1055, 1055]


def test_a_full_bs_gives_up_the_ue_that_loses_least():
    crowded = {"radio.bs_antennas": 3, "operator.blue.ue.ue3.x_m": 135}
    assert closest_plan(load_topology("toy", crowded)).serving[:5].tolist() == [0, 0, 1, 1, 0]


def test_nobody_is_served_by_a_bs_that_is_off_or_while_away():
    moves = {"operator.red.bs.bs4.until_interval": 10, "operator.blue.ue.ue1.from_interval": 20}
    serving = closest_plan(load_topology("toy", moves), 15).serving
    assert serving[0] == UNSERVED
    assert np.array_equal(serving[5:], [2] * 5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"operator.red.budget": 4}, "operator.red.budget: 4 is too small; serving its 5 UEs"),
        ({"radio.bs_antennas": 2}, "radio.bs_antennas: 'blue' has more UEs than"),
        ({"radio.rf_chains": 2}, "radio.rf_chains: 'blue' has more UEs than"),
        ({"radio.bs_antennas": 4, "operator.red.bs.bs4.until_interval": 70}, "from interval 70"),
        ({"cloud.policy": "full"}, "costs 'blue' 1055 against a budget of 115"),
        ({"cloud.policy": "hibrid"}, "did you mean 'hybrid'"),
        ({"cloud.learner": "mlp", "cloud.exploration": "thompson"}, "needs the posterior"),
        ({"cloud.solver": "exhaustive"}, "at most 1,000,000 plans"),
        ({"radio.precoder": "os:system"}, "radio.precoder: 'os:system' is not one of"),
    ],
)
def test_what_cannot_run_is_refused_with_the_key_and_the_cause(settings, cause):
    with pytest.raises(InputError, match=f"^toy: .*{cause}"):
        controller_factory(load_topology("toy", settings))
