import numpy as np
import pytest

from mmnet.mac.plan import Plan
from mmnet.runtime.inline import run_inline
from mmnet.topology.reader import load_topology
from tests.bus.runs import CLOSEST, fault
from tests.runtime.harness import Harness, Script, measured, toy

BLUE, RED = slice(0, 5), slice(5, 10)


def run_with(*faults, plans=None, **settings):
    topology = toy(200, faults, **settings)
    return Harness(topology, Script(topology, plans, spatial=True)).run()


@pytest.fixture(scope="module")
def clean():
    return run_with()


@pytest.mark.parametrize(
    ("antennas", "sums"), [((8, 2), (2.067, 2.239)), ((64, 16), (8.851, 9.417))]
)
def test_a_fifth_of_csi_dropped_gives_the_reference_sum_rates(antennas, sums):
    sizes = dict(zip(("radio__bs_antennas", "radio__ue_antennas"), antennas, strict=True))
    summary = run_inline(toy(20_000, [fault("drop", "csi", probability=0.2)], **sizes)).summary
    got = [operator["sum_rate_gbps"] for operator in summary["operators"].values()]
    assert got == pytest.approx(sums, rel=0.02)
    csi = summary["csi"]
    assert csi["lost"] / csi["sent"] == pytest.approx(0.2, abs=4 * (0.16 / csi["sent"]) ** 0.5)
    assert summary["peak_cost"] == {"blue": 5, "red": 5}


@pytest.mark.parametrize("policy", ["closest", "hybrid"])
def test_with_all_csi_dropped_the_run_completes_with_zero_rates(policy):
    run = run_inline(toy(300, [fault("drop", "csi")], cloud__policy=policy))
    assert run.rate_gbps.shape == (300, 10)
    assert (run.rate_gbps == 0).all()
    assert run.summary["csi"]["lost"] == run.summary["csi"]["sent"] > 0
    assert run.summary["geometric_mean_gbps"] == 0


@pytest.mark.parametrize("kind", ["drop", "delay", "corrupt"])
def test_csi_that_is_late_or_damaged_is_lost_but_paid_for(kind):
    run = run_with(fault(kind, "csi", node="ue3", from_interval=20, until_interval=70))
    assert np.flatnonzero(run.rate_gbps[:, 2] == 0).tolist() == list(range(20, 70))
    assert run.totals.tally.csi["lost"] == run.totals.tally.faults[f"csi.{kind}"] == 50
    assert (run.cost == 5).all()


def test_a_lost_report_lowers_the_count_and_not_the_mean():
    run = run_with(fault("drop", "csi", probability=0.5), fault("drop", "throughput", node="ue1"))
    record = run.records[0]
    served = record.rate_gbps > 0
    assert record.measurements.count.tolist() == [0, *served.sum(axis=0)[1:]]
    assert record.rate_gbps[:, 0].any()
    mean = record.rate_gbps.sum(axis=0) / served.sum(axis=0)
    np.testing.assert_allclose(record.measurements.rate_gbps, [np.nan, *mean[1:]], rtol=1e-5)


def test_lost_csi_does_not_make_a_link_look_weak():
    def mean_log_power(*faults):
        topology = toy(2000, faults)
        (record,) = Harness(topology, Script(topology, frame_intervals=2000)).run().records
        return [link.log_power_sum / link.count for link in record.measurements.csi]

    lossy = mean_log_power(fault("drop", "csi", probability=0.5))
    assert lossy == pytest.approx(mean_log_power(), abs=0.15)


def test_a_lost_report_about_another_cells_ue_means_no_null_toward_it(clean):
    coordinated = [Plan.of(CLOSEST.serving, [(0, 5)])]
    nulling = run_with(plans=coordinated).rate_gbps[:, :2]
    run = run_with(fault("drop", "csi", node="ue6"), plans=coordinated)
    # Red's other streams change as ue6 goes unserved, so both runs are to lose that report.
    uncoordinated = run_with(fault("drop", "csi", node="ue6"))
    np.testing.assert_allclose(run.rate_gbps, uncoordinated.rate_gbps, rtol=1e-3, atol=1e-5)
    assert not np.allclose(nulling, clean.rate_gbps[:, :2], rtol=1e-3)
    assert (run.cost == [5, 105]).all()


def test_bursts_lose_the_same_share_in_runs_of_their_length():
    bursts = fault("drop", "csi", probability=0.3, burst_intervals=20)
    lost = run_inline(toy(4000, [bursts])).rate_gbps == 0
    assert lost.mean() == pytest.approx(0.3, abs=0.04)
    for ue in range(10):
        edges = np.flatnonzero(np.diff(lost[:, ue]))
        assert set(np.diff(edges) % 20) == {0}
    assert (lost[:, 0] != lost[:, 1]).any()


def test_a_late_throughput_report_counts_until_its_frame_ends(clean):
    run = run_with(fault("delay", "throughput", delay_intervals=10))
    assert (run.counts == 40).all()
    assert (run.rate_gbps == clean.rate_gbps).all()


def test_duplicates_are_delivered_but_never_charged_or_learned_from_twice(clean):
    twice = [fault("duplicate", message) for message in ("csi", "throughput", "schedule")]
    topology, deliveries = toy(200, twice), []
    run = Harness(topology, Script(topology, spatial=True))
    run.on_delivery = lambda message, _: deliveries.append(message.kind)
    run.run()
    assert [deliveries.count(kind) for kind in ("csi", "throughput", "schedule")] == [80, 80, 112]
    assert (run.cost == clean.cost).all()
    assert run.totals.tally.csi == clean.totals.tally.csi
    assert measured(run) == measured(clean)


def test_a_node_that_misses_a_schedule_keeps_its_plan_and_the_budget_holds():
    # Each plan costs red 105, but ue6 keeping to the first during the second would make it 205.
    plans = [Plan.of(CLOSEST.serving, [link]) for link in ((0, 5), (1, 6))]
    run = run_with(fault("drop", "schedule", node="ue6", from_interval=50), plans=plans)
    second = run.records[1]
    assert (run.cost == [5, 105]).all()
    assert [row[2:4] for row in second.reports.tolist() if row[4]] == [(0, 5)]
    assert second.rate_gbps[:, 5].all()
    assert second.measurements.count.tolist() == [50] * 5 + [0] + [50] * 4
    assert 5 not in [link.ue for link in second.measurements.csi]
    assert run.audit().passed


def test_a_delayed_schedule_takes_effect_in_mid_frame():
    plans = [CLOSEST, Plan.of(CLOSEST.serving, [(0, 5)])]
    run = run_with(fault("delay", "schedule", delay_intervals=10, from_interval=1), plans=plans)
    assert run.cost[:, 1].tolist() == [5] * 60 + [105] * 50 + [5] * 50 + [105] * 40
    assert run.counts[:, 0].tolist() == [50, 40, 40, 40]


def test_an_operator_cut_off_from_the_cloud_runs_on_and_reports_nothing(clean):
    all_on_bs3 = Plan.of([*CLOSEST.serving[BLUE], 2, 2, 2, 2, 2])
    cut = fault("partition", operator="red", from_interval=50, until_interval=150)
    run = run_with(cut, plans=[CLOSEST, all_on_bs3])
    assert (run.rate_gbps[:150] == clean.rate_gbps[:150]).all()
    assert (run.rate_gbps[150:, RED] != clean.rate_gbps[150:, RED]).any()
    assert run.counts[:, RED].tolist() == [[count] * 5 for count in (50, 0, 0, 50)]
    assert (run.counts[:, BLUE] == 50).all()


def test_a_crashed_ue_sends_and_pays_nothing_until_it_returns(clean):
    run = run_with(fault("crash", node="ue6", from_interval=60, until_interval=130))
    assert np.flatnonzero(run.rate_gbps[:, 5] == 0).tolist() == list(range(60, 130))
    assert np.flatnonzero(run.cost[:, 1] == 4).tolist() == list(range(60, 130))
    assert run.counts[:, 5].tolist() == [50, 10, 20, 50]
    np.testing.assert_allclose(run.rate_gbps[130:], clean.rate_gbps[130:], rtol=1e-3)


def test_a_crashed_bs_is_silent_and_its_ues_pay_for_lost_reports(clean):
    run = run_with(fault("crash", node="bs3", from_interval=60))
    assert not run.rate_gbps[60:, 5:7].any()
    assert run.rate_gbps[60:, BLUE].mean() > clean.rate_gbps[60:, BLUE].mean()
    assert run.totals.tally.csi["lost"] == 2 * 140
    assert run.counts[:, 5].tolist() == [50, 0, 0, 0]


def test_while_the_cloud_is_down_the_operating_plan_runs_and_nothing_is_forgotten():
    exploring = Plan.of(CLOSEST.serving, [(0, 5)])
    down = fault("crash", node="cloud", from_interval=60, until_interval=170)
    run = run_with(down, plans=[CLOSEST, exploring], cloud__operation_intervals=40)
    logs = [record.log for record in run.records]
    assert [(log.frame.start, log.chosen, log.frame.plan == CLOSEST) for log in logs] == [
        (0, True, True),
        (50, True, False),
        (100, False, True),
        (140, False, True),
        (170, True, False),
    ]
    assert [frame.start for frame, _ in run.controller.observed] == [0, 50, 100, 140]


def test_faults_follow_the_seed_and_the_ids_but_not_the_block_size():
    def lost(**settings):
        return run_with(fault("drop", "csi", probability=0.3), **settings).rate_gbps == 0

    assert (lost(run__block=7) == lost()).all()
    assert (lost(run__seed=2) != lost()).any()


def test_ray_traced_networks_take_faults_too():
    settings = {"run.intervals": 100, "cloud.policy": "closest", "run.block": 3}
    run = run_inline(load_topology("munich", settings | {"fault": [fault("drop", "csi")]}))
    assert run.summary["csi"]["lost"] > 0
    assert not run.rate_gbps.any()
