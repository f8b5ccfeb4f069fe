import numpy as np

import mmnet
from mmnet.channel.links import Links
from mmnet.mac.tariff import Tariff
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.disclosure import true_log_snr
from mmnet.topology.reader import load_topology


def test_the_rule_lists_every_strong_link_by_its_worth_for_its_price():
    topology = load_topology("munich")
    links, tariff = Links.of(topology), Tariff.of(topology)
    plan, power = baseline_plan(links, "strongest-nulls"), np.exp(true_log_snr(links, 0))
    assert (plan.serving == baseline_plan(links, "strongest").serving).all()
    strong = {(bs, ue) for bs, ue in np.argwhere(power > 10**-0.5) if plan.serving[ue] != bs}
    assert set(map(tuple, plan.on_demand)) == strong
    bs, ue = plan.on_demand.T
    signal = power[plan.serving[ue], ue] * topology.radio.bs_antennas * topology.radio.ue_antennas
    worth = np.log(np.log1p(signal) / np.log1p(signal / (1 + power[bs, ue])))
    assert (np.diff(worth / tariff.price(bs, ue, False)) <= 1e-12).all()


def test_on_slices_the_rule_leaves_out_other_operators():
    topology = load_topology("toy", {"radio.spectrum": "exclusive"})
    links = baseline_plan(Links.of(topology), "strongest-nulls").on_demand
    assert len(links)
    assert topology.roster.same_operator[*links.T].all()


def test_among_moving_ues_the_rule_hands_over_as_strongest_does_and_is_its_own_baseline():
    settings = {"run.intervals": 1200, "mobility.step_intervals": 200, "traffic.model": "files"}
    settings |= {"channel.fading": "block", "radio.csi_delay_intervals": 0}
    plain, nulls = (
        mmnet.run(load_topology("street", settings | {"cloud.policy": policy}))
        for policy in ("strongest", "strongest-nulls")
    )
    assert [f["plan"]["serving"] for f in plain.frames] == [
        f["plan"]["serving"] for f in nulls.frames
    ]
    assert len({str(f["plan"]["on_demand"]) for f in nulls.frames}) > 1
    assert abs(nulls.summary["gain_over_strongest_nulls"]) < 1e-4
    assert nulls.summary["gain_over_strongest"] > 0


def test_an_own_policy_gets_its_on_demand_links_back_in_the_next_view():
    seen, links = [], [["bs2", "ue7"], ["bs1", "ue6"]]

    def policy(view):
        seen.append(view.plan.get("on_demand"))
        return {**view.plan, "on_demand": links}

    settings = {"run.intervals": 20, "cloud.operation_intervals": 10}
    summary = mmnet.run(load_topology("toy", settings), policy=policy).summary
    assert seen == [None, links]
    assert summary["on_demand"] == {"wanted": 40, "admitted": 20, "deferred": 20}


def test_an_agent_can_rank_links_and_otherwise_has_the_actions_that_it_had():
    topology = load_topology("toy", {"run.intervals": 20})
    plain, wide = mmnet.make_env(topology), mmnet.make_env(topology, on_demand=True)
    assert plain.action_space.nvec.tolist() == wide.action_space.nvec[:50].tolist()
    plan = wide.reset(seed=1)[1]["plan"] | {"on_demand": [["bs2", "ue7"], ["bs1", "ue6"]]}
    assert wide.step(wide.action_of(plan))[-1]["plan"] == plan
