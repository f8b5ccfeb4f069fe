"""The learning cloud, over the bus."""

from dataclasses import asdict

import numpy as np
import pytest

from mmnet.channel.links import Links
from mmnet.mac.frames import FrameKind
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.controller_factory import controller_factory
from mmnet.reference.oracle import oracle_plan
from mmnet.runtime.inline import Stepper, run_inline
from mmnet.topology.reader import load_topology, with_settings
from tests.cloud.networks import scattered, toy, worth_gbps

BEST_TOY_GBPS = 0.551
BLOCKED = {"bs": "bs4", "ue": "ue7", "extra_loss_db": 20}
HIDDEN = [
    {"bs": "bs1", "ue": "ue5", "extra_loss_db": 25},
    {"bs": "bs3", "ue": "ue7", "extra_loss_db": 20},
    {"bs": "bs2", "ue": "ue8", "extra_loss_db": -12},
]


def learned_gbps(topology, interval=0):
    run = run_inline(topology, baselines=False)
    assert (run.cost <= [operator.budget for operator in topology.operators]).all()
    assert run.summary["csi"]["refused"] == 0
    return worth_gbps(topology, run.summary["plan"], interval)


def training_share(run, start, stop):
    kinds = np.repeat([f.kind for f in run.frames], [f.intervals for f in run.frames])
    return (kinds[start:stop] == FrameKind.TRAINING).mean()


@pytest.fixture(scope="module")
def whole_run():
    return run_inline(toy(20_000))


def test_it_learns_the_toy_and_training_pays_for_itself(whole_run):
    assert worth_gbps(toy(), whole_run.summary["plan"], samples=20_000) >= 0.98 * BEST_TOY_GBPS
    assert whole_run.summary["gain_over_closest"] > 0.15


def test_training_is_dense_at_first_and_thins_out(whole_run):
    assert training_share(whole_run, 0, 500) > 0.3
    assert 0 < training_share(whole_run, 10_000, 20_000) < 0.05


def test_searches_cost_less_once_they_find_nothing():
    topology = load_topology("manhattan", {"run.intervals": 3000})
    cloud, network, efforts = controller_factory(topology)(), Stepper(topology), [0]
    while not network.done:
        frame = cloud.next_frame(network.interval)
        cloud.observe(frame, network.step(frame))
        efforts.append(cloud._planners[0].effort)
    spent = np.diff(np.unique(efforts))
    assert spent[-4:].max() < spent.max() / 2


def test_a_plan_with_other_servers_than_the_strongest_operates_only_after_its_trial(whole_run):
    run, rule = whole_run, baseline_plan(Links.of(toy()), "strongest-nulls")
    operating, tried, promoted, changes = run.frames[0].plan, set(), False, 0
    for frame in run.frames:
        promoted |= frame.promoted
        if frame.kind is FrameKind.TRAINING:
            tried.add(frame.plan)
        elif frame.plan != operating and (frame.plan.serving != rule.serving).any():
            assert promoted
            assert frame.plan in tried
            operating, promoted, changes = frame.plan, False, changes + 1
    assert changes


@pytest.mark.parametrize("knowledge", ["full", "partial", "map", "none"])
def test_it_learns_hidden_losses_at_every_level_of_knowledge(knowledge):
    topology = toy(link=HIDDEN, cloud__knowledge=knowledge)
    assert learned_gbps(topology) > 1.3 * worth_gbps(topology)


@pytest.mark.parametrize("knowledge", ["map", "none"])
@pytest.mark.parametrize("learner", ["link-gain", "mlp"])
@pytest.mark.economies("jumps")
def test_hidden_losses_reach_the_cloud_only_through_messages(learner, knowledge, monkeypatch):
    monkeypatch.setattr("mmnet.cloud.learning.mlp.PRIOR_STEPS", 30)
    clear = toy(200, cloud__knowledge=knowledge, cloud__learner=learner)
    lossy = with_settings(clear, {"link": HIDDEN})
    briefings = (asdict(controller_factory(topology).args[0]) for topology in (clear, lossy))
    np.testing.assert_equal(*briefings)

    def decisions(built_from, fed_by):
        cloud, network, plans = controller_factory(built_from)(), Stepper(fed_by), []
        while not network.done:
            frame = cloud.next_frame(network.interval)
            cloud.observe(frame, network.step(frame))
            plans.append(frame.plan)
        return plans

    plans = decisions(lossy, fed_by=lossy)
    assert plans == decisions(clear, fed_by=lossy)
    assert plans != decisions(lossy, fed_by=clear)


@pytest.mark.parametrize("message", ["csi", "throughput"])
def test_lost_reports_do_not_mislead_it(message):
    faulty = toy(4000, fault=[{"kind": "drop", "message": message, "probability": 0.2}])
    assert learned_gbps(faulty) >= 0.95 * BEST_TOY_GBPS


@pytest.fixture(scope="module")
def unchanged():
    return run_inline(toy(5000), baselines=False)


@pytest.mark.parametrize(
    "change",
    [
        {"link": [{**BLOCKED, "from_interval": 3000}]},
        {"operator.blue.ue.ue4.from_interval": 3000, "operator.red.ue.ue6.from_interval": 3000},
        {"operator.red.bs.bs4.until_interval": 3000},
    ],
)
def test_a_change_brings_training_back_and_the_plan_recovers(change, unchanged):
    topology = toy(5000, **change)
    run = run_inline(topology, baselines=False)
    assert training_share(run, 3000, 4000) > 2 * training_share(unchanged, 3000, 4000) + 0.05
    best_gbps = worth_gbps(topology, oracle_plan(topology, 3000), 3000)
    assert worth_gbps(topology, run.summary["plan"], 3000) >= 0.97 * best_gbps


def test_it_returns_to_a_link_whose_blockage_has_passed():
    passing = [{**BLOCKED, "from_interval": 1000, "until_interval": 13_000}]
    assert learned_gbps(toy(15_000, link=passing), 13_000) >= 0.97 * BEST_TOY_GBPS


def test_with_fixed_angles_it_learns_directions_from_paid_csi():
    topology = scattered(1, (2, 2), (4, 4), 124, channel__model="umi", run__intervals=3000)
    assert learned_gbps(topology) >= 0.93 * worth_gbps(topology, oracle_plan(topology))
    short = {"run.intervals": 600}
    assert run_inline(with_settings(topology, short)).frames[-1].spatial
    assert not run_inline(toy(600)).frames[-1].spatial


@pytest.mark.parametrize(
    "settings",
    [
        {"cloud__solver": "binary"},
        {"cloud__solver": "relaxed"},
        {"cloud__exploration": "epsilon-greedy"},
        {"cloud__roaming": True, "penalty__payer": "bs"},
        {"radio__precoder": "zf"},
        {"radio__precoder": "mrt"},
        {"radio__rf_chains": 4, "radio__codebook_bits": 4},
        {"radio__csi_error_db": -15, "radio__feedback_bits": 4},
        {"radio__spectrum": "exclusive"},
    ],
    ids=str,
)
def test_each_method_learns_over_the_bus(settings):
    topology = toy(1500, link=HIDDEN, **settings)
    assert learned_gbps(topology) > 1.15 * worth_gbps(topology)


def test_the_exhaustive_solver_runs_a_tiny_network():
    topology = scattered(5, (2, 1), (2, 1), cloud__solver="exhaustive", run__intervals=1500)
    assert learned_gbps(topology) > 1.05 * worth_gbps(topology)


def test_operators_that_work_alone_exchange_no_csi_and_still_gain():
    topology = toy(4000, link=HIDDEN, cloud__policy="distributed")
    run, roster = run_inline(topology), topology.roster
    bs, ue = np.concatenate([frame.plan.csi_links for frame in run.frames]).T
    assert np.array_equal(roster.bs.operator[bs], roster.ue.operator[ue])
    assert worth_gbps(topology, run.summary["plan"]) > 1.15 * worth_gbps(topology)


def test_it_lifts_every_ue_over_a_floor_that_can_be_met():
    assert run_inline(toy(4000, cloud__min_rate_mbps=260)).summary["below_min_rate"] == {}


@pytest.mark.parametrize("policy", ["hybrid", "distributed"])
@pytest.mark.parametrize(
    "settings",
    [
        {"fault": [{"kind": "drop", "message": "csi"}]},
        {"channel__range_m": 1},
        {"channel__range_m": 1, "channel__model": "umi", "cloud__knowledge": "full"},
        {"operator.*.ue.*.from_interval": 10**6},
    ],
    ids=str,
)
@pytest.mark.economies("jumps")
def test_a_network_with_nothing_to_learn_runs_at_zero_rate(policy, settings):
    run = run_inline(toy(600, cloud__policy=policy, **settings))
    assert run.summary["intervals"] == 600
    assert np.array_equal(run.rate_gbps, np.zeros((600, 10)))
