"""Subbands, link adaptation, pools and the backhaul: on the bus, and against `evaluate`."""

import numpy as np
import pytest

import mmnet
from mmnet.errors import InputError
from mmnet.mac.plan import Plan
from mmnet.reference.evaluation import evaluate_plan
from mmnet.reference.oracle import oracle_plan
from mmnet.runtime.inline import run_inline
from mmnet.topology.cautions import cautions
from mmnet.topology.reader import build_topology, with_settings
from tests.bus.runs import BS1, BS3, CLOSEST, FILES, UE1, UE6, fault, finished, rows
from tests.runtime.harness import Harness, Script, toy

RAYS = {"channel": {"model": "3gpp-umi", "fading": "doppler"}}
REPORTED = RAYS | {"radio__link_adaptation": "reported", "radio__subbands": 4}
NULLED = Plan.of(CLOSEST.serving, [(BS1, UE6)])
ALL_LINKS = [(bs, ue) for bs in range(4) for ue in range(10)]
ON_DEMAND = Plan.of(CLOSEST.serving, [(BS3, UE1)], None, ALL_LINKS)
LATE = {"backhaul": {"intra_operator_intervals": 2, "inter_operator_intervals": 7}}
HOLDINGS = {
    "radio__bandwidth_mhz": 600,
    "operator__blue__bandwidth_mhz": 400,
    "operator__red__bandwidth_mhz": 200,
}


def three_operators(names="abc", **radio):
    operators = [
        {
            "name": name,
            "budget": 300,
            "bandwidth_mhz": mhz,
            "bs": [{"id": f"{name}-bs", "x_m": 40 * n, "y_m": 0}],
            "ue": [{"id": f"{name}{k}", "x_m": 30 * n + 15 * k, "y_m": 35} for k in range(2)],
        }
        for n, (name, mhz) in enumerate(zip("abc", (400, 200, 100), strict=True))
        if name in names
    ]
    tables = {"radio": {"subbands": 2, **radio}, "operator": operators, "run": {"intervals": 300}}
    return build_topology(RAYS | tables)


@pytest.mark.parametrize(
    "settings",
    [
        REPORTED | FILES | LATE,
        REPORTED | LATE | {"radio__csi_period_intervals": 5, "radio__csi_error_db": -15},
        REPORTED | {"radio__rf_chains": 4, "radio__subbands": 3, "radio__feedback_bits": 5},
        REPORTED | {"radio__precoder": "zf"} | HOLDINGS,
        FILES | LATE | {"operator__blue__budget": 400},
    ],
)
def test_a_run_gives_the_rates_and_the_signalling_of_evaluate(settings):
    run = finished(plans=[ON_DEMAND], intervals=150, frame=37, **settings)
    evaluated = evaluate_plan(run.topology, ON_DEMAND, 150)
    mean_gbps = run.rate_gbps.mean(axis=0)
    assert mean_gbps == pytest.approx(list(evaluated.rate_gbps.values()), rel=2e-3)
    bits = 2 * 8 * run.topology.radio.subbands * (run.topology.radio.feedback_bits or 8) + 32
    mbps = [list(ways.values()) for ways in evaluated.signalling_mbps.values()]
    assert run.totals.csi_reports * bits / 150e3 == pytest.approx(np.array(mbps))


@pytest.mark.parametrize("extra", [{}, {"radio__acir_db": 12}])
def test_the_slices_of_an_adaptive_band_are_those_of_an_exclusive_one(extra):
    settings = REPORTED | HOLDINGS | extra
    sliced = CLOSEST.on_spectrum("exclusive")
    adaptive = finished(plans=[sliced], radio__spectrum="adaptive", **settings)
    exclusive = finished(radio__spectrum="exclusive", **settings)
    # Whether a faint link stands at its mean depends on the noise in which it is stated.
    assert adaptive.rate_gbps.mean(0) == pytest.approx(exclusive.rate_gbps.mean(0), rel=0.01)


def test_under_ideal_adaptation_mean_rates_do_not_depend_on_the_subbands():
    one, four = (
        evaluate_plan(toy(channel={"model": "3gpp-umi"}, radio__subbands=n), NULLED, 8000).rate_gbps
        for n in (1, 4)
    )
    assert four == pytest.approx(one, rel=0.03, abs=2e-3)


@pytest.mark.parametrize("target", [0.1, 0.3])
def test_a_lone_links_failed_blocks_settle_at_the_target(target):
    settings = {"radio.bler_target": target, "run.intervals": 4000, "mobility.speed_kmh": 10}
    network = with_settings(three_operators("a", link_adaptation="reported"), settings)
    network = with_settings(network, {"operator.a.ue": [{"id": "u", "x_m": 90, "y_m": 9}]})
    summary = run_inline(with_settings(network, {"cloud.policy": "closest"})).summary
    assert summary["operators"]["a"]["failed_block_share"] == pytest.approx(target, abs=0.01)


def test_a_lost_throughput_report_is_a_lost_acknowledgement():
    run = finished(fault("drop", "throughput", node="ue1"), **REPORTED)
    assert run.rate_gbps[:, UE1].max() == pytest.approx(0.2)  # the rate of 0 dB
    assert finished(**REPORTED).rate_gbps[:, UE1].max() > 0.3
    assert run.totals.outer_loop.margin_db[UE1] == 0


def test_lost_csi_is_no_failed_block():
    loop = finished(fault("drop", "csi", node="ue1"), **REPORTED).totals.outer_loop
    assert (loop.blocks[UE1], loop.blocks[UE6]) == (0, 100)


def test_the_outer_loop_follows_a_ue_through_a_handover():
    elsewhere = Plan.of([1, *CLOSEST.serving[1:]])
    loop = finished(plans=[CLOSEST, elsewhere], **REPORTED).totals.outer_loop
    assert loop.blocks[UE1] == 100


def test_a_null_over_the_backhaul_begins_late_and_again_after_each_break():
    still = {"channel": {"model": "umi", "fading": "doppler"}, "mobility__speed_kmh": 0}
    plans = {"plans": [NULLED, CLOSEST], "frame": 20}
    prompt, late = (
        rows(finished(**plans, **still, **backhaul), "link_rate_gbps")[:, UE6]
        for backhaul in ({}, LATE)
    )
    assert prompt[0] != pytest.approx(prompt[20], rel=1e-3)
    holds = [t % 40 in range(7, 20) for t in range(100)]
    assert late == pytest.approx(np.where(holds, prompt[0], prompt[20]), rel=1e-4)


def test_the_toy_with_one_null_signals_as_the_manual_says():
    summary = run_inline(toy(), plan=NULLED).summary
    expected = {"air": 0.96, "intra_operator": 0, "inter_operator": 0.16}
    assert summary["signalling_mbps"]["red"] == pytest.approx(expected)


def test_each_pool_has_the_rates_of_a_network_of_its_own():
    def rates(*names, **radio):
        network = three_operators(*names, link_adaptation="reported", **radio)
        return mmnet.evaluate(network, samples=200).rate_gbps

    assert rates(pools=[["a", "c"]]) == pytest.approx(rates("ac") | rates("b"), rel=1e-5)
    assert rates(pools=[]) == rates(spectrum="exclusive")


def test_leakage_is_interference_that_much_weaker():
    def foreign_dbm(**radio):
        network = three_operators("ab", spectrum="exclusive", **radio)
        return mmnet.evaluate(network, samples=300).link_budget["a1"].i3_dbm

    assert foreign_dbm() is None
    assert foreign_dbm(acir_db=3) - foreign_dbm(acir_db=13) == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize("traffic", [{}, {"model": "files", "load_mbps": 300, "file_mb": 1}])
@pytest.mark.parametrize("spectrum", ["shared", "adaptive"])
@pytest.mark.economies("samples")
def test_the_cloud_and_the_oracle_keep_to_the_pools_and_predict_each_ones_rates(traffic, spectrum):
    network = three_operators(pools=[["a", "b"]], acir_db=5, spectrum=spectrum)
    network = with_settings(network, {"traffic": traffic, "cloud.knowledge": "partial"})
    frames = run_inline(network, baselines=False).frames
    for plan in (*(frame.plan for frame in frames), oracle_plan(network)):
        assert not network.across_pools[*np.vstack([plan.csi_links, plan.on_demand]).T].any()
    last = next(frame for frame in frames[::-1] if frame.predicted_gbps is not None)
    true = evaluate_plan(network, last.plan, 2000)
    true_gbps = true.user_throughput_gbps or true.rate_gbps
    ratio = last.predicted_gbps / list(true_gbps.values())
    assert np.log(ratio[4:]).mean() == pytest.approx(np.log(ratio[:4]).mean(), abs=0.7)


def test_the_cloud_stops_paying_for_nulls_that_come_too_late():
    def inter_operator_mbps(policy, delay):
        settings = {"cloud__policy": policy, "backhaul__inter_operator_intervals": delay}
        summary = run_inline(toy(3000, **FILES, **RAYS, **settings), baselines=False).summary
        return sum(ways["inter_operator"] for ways in summary["signalling_mbps"].values())

    assert inter_operator_mbps("hybrid", 200) < 0.3 * inter_operator_mbps("strongest-nulls", 200)
    assert inter_operator_mbps("hybrid", 200) < 0.3 * inter_operator_mbps("hybrid", 0)


def test_a_plan_that_reaches_across_pools_is_refused():
    network = toy(radio__pools=[])
    cause = "the link from 'bs1' to 'ue6' reaches across pools: 'blue' and 'red' do not share"
    with pytest.raises(InputError, match=cause):
        evaluate_plan(network, NULLED)
    with pytest.raises(InputError, match=cause):
        Harness(network, Script(network, [NULLED])).run()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"operator__red__bandwidth_mhz": 200}, r"operator\.blue\.bandwidth_mhz: is missing"),
        (
            HOLDINGS | {"radio__bandwidth_mhz": 500},
            "is 500, but the operators' holdings add up to 600",
        ),
        ({"radio__pools": [["blue", "rad"]]}, r"pools\.0\.1: there is no operator 'rad'"),
        ({"radio__pools": [["blue"], ["red", "blue"]]}, r"pools\.1\.1: 'blue' is already listed"),
        ({"radio__subbands": 2}, "2 subbands need the paths' delays, but the 'scatter' model"),
        ({"radio__rate": "3gpp", "radio__min_sinr_db": 31}, "31 dB, must be below the highest, 30"),
    ],
)
def test_terms_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        toy(**settings)


def test_reported_rates_under_block_fading_get_a_warning():
    (caution,) = cautions(toy(radio__link_adaptation="reported", cloud__policy="hybrid"))
    assert caution.startswith("radio.link_adaptation: 'block' fading")


def test_the_keys_of_the_rate_map_make_the_3gpp_one():
    keys = {"radio__rate_factor": 0.6, "radio__min_sinr_db": -10, "radio__max_sinr_db": 30}
    assert (finished(**keys).rate_gbps == finished(radio__rate="3gpp").rate_gbps).all()


def test_a_topology_chooses_its_baselines():
    summary = run_inline(toy(run__baselines=["strongest"])).summary
    assert summary["gain_over_strongest"] is not None
    assert summary["gain_over_closest"] is summary["gain_over_strongest_nulls"] is None
