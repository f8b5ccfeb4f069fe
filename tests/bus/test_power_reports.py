import numpy as np
import pytest

from mmnet.bus.records import Handover, Verdict
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.phy.chain import Chain
from tests.bus.runs import (
    BS1,
    BS2,
    CLOSEST,
    MOVING,
    UE1,
    UE1_ON_BS2,
    UE6,
    fault,
    finished,
    rows,
    unserved,
)

NOBODY = Plan.of([UNSERVED] * 10)


def heard(run):
    return [report for record in run.records for report in record.measurements.power]


@pytest.mark.parametrize("plan", [NOBODY, CLOSEST])
@pytest.mark.parametrize("roaming", [False, True])
def test_a_ue_reports_its_server_its_best_rival_and_the_strongest_others(plan, roaming):
    settings = {"mobility__reported_bss": 2, "mobility__speed_kmh": 200, "cloud__roaming": roaming}
    run = finished(plans=[plan], **settings, **MOVING)
    chain = Chain(run.topology)
    assert [(k.interval, k.ue) for k in heard(run)] == [
        (interval, ue) for interval in range(0, 100, 20) for ue in range(10)
    ]
    for report in heard(run):
        snr_db = chain.mean_snr_db(report.interval)[:, report.ue]
        ranked, own = np.argsort(-snr_db).tolist(), run.topology.roster.same_operator[:, report.ue]
        server = [bs for bs in ranked if bs == plan.serving[report.ue]]
        rivals = [bs for bs in ranked if bs not in server and (roaming or own[bs])]
        wanted = list(dict.fromkeys(server + rivals[:1] + ranked))[:2]
        assert report.bs.tolist() == sorted(wanted, key=ranked.index)
        np.testing.assert_allclose(report.snr_db, snr_db[report.bs], atol=1e-4)
    np.testing.assert_allclose(run.cost, 5 / 20 + 5 * (plan is CLOSEST))


def test_power_reports_come_first_and_the_budget_holds():
    budgets = {"operator__blue__budget": 12, "operator__red__budget": 7}
    run = finished(frame=30, penalty__power_report=40, **budgets | MOVING)
    assert (run.cost == [10 + 2, 6 + 1]).all()
    assert run.totals.tally.power == {"sent": 50, "delivered": 40, "refused": 10}
    refused = rows(run, "power_reports")["verdict"] == Verdict.OVER_BUDGET
    assert set(rows(run, "power_reports")["ue"][refused]) == {8, 9}
    assert {report.ue for report in heard(run)} == set(range(8))


@pytest.mark.parametrize(
    ("hit", "missing"),
    [
        (fault("drop", "power", node="ue6", from_interval=30), [40, 60, 80]),
        (fault("delay", "power", node="ue6", delay_intervals=15), [40]),
        (fault("duplicate", "power"), []),
        (fault("partition", operator="red", from_interval=10, until_interval=30), [20]),
    ],
)
def test_a_lost_power_report_is_paid_for(hit, missing):
    run = finished(hit, plans=[NOBODY], **MOVING)
    arrived = [report.interval for report in heard(run) if report.ue == UE6]
    assert sorted(arrived + missing) == [0, 20, 40, 60, 80]
    stored = rows(run, "power_reports")
    assert stored["start"][(stored["ue"] == UE6) & (stored["lost"] == 1)].tolist() == missing
    np.testing.assert_allclose(run.cost, 5 / 20)


def test_a_crashed_ue_sends_no_power_report_and_a_crashed_bs_is_in_none():
    down = [fault("crash", node=n, from_interval=10, until_interval=30) for n in ("ue6", "bs1")]
    run = finished(*down, plans=[NOBODY], **MOVING)
    assert [report.interval for report in heard(run) if report.ue == UE6] == [0, 40, 60, 80]
    assert {report.interval for report in heard(run) if BS1 not in report.bs} == {20}
    assert np.flatnonzero(run.cost[:, 1] < 4.5 / 20).tolist() == list(range(20, 40))


def test_a_handover_leaves_the_ue_unserved_and_silent_also_across_a_frames_edge():
    plans = [CLOSEST, UE1_ON_BS2, UE1_ON_BS2, NOBODY, CLOSEST, CLOSEST, CLOSEST]
    run = finished(intervals=70, plans=plans, frame=10, mobility__handover_intervals=13)
    assert unserved(run, UE1) == [*range(10, 23), *range(30, 53)]
    assert unserved(run, UE6) == list(range(30, 40))
    assert (run.cost[10:23, 0] == 4).all()
    handovers = [handover for record in run.records for handover in record.log.handovers]
    assert handovers == [Handover(10, UE1, BS1, BS2), Handover(40, UE1, BS2, BS1)]
