from dataclasses import replace

import numpy as np
import pytest

from mmnet.bus import messages as m
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.plan import Plan
from mmnet.plugins import Plugins
from mmnet.reference.downlink import Downlink
from mmnet.reference.lossless_run import LosslessRun
from mmnet.runtime.inline import run_inline
from tests.bus.runs import (
    BS1,
    BS3,
    CLOSEST,
    FILES,
    UE1,
    UE1_ON_BS2,
    UE6,
    fault,
    finished,
    prepared,
    rows,
    unserved,
)
from tests.runtime.harness import toy

IN_TURN = {"scheduler__policy": "round-robin", "scheduler__max_streams": 1}
ALL_AT_ONCE = {"scheduler__period_intervals": 10}


def test_a_scheduler_that_can_grant_everyone_changes_no_rate():
    np.testing.assert_allclose(finished(**ALL_AT_ONCE).rate_gbps, finished().rate_gbps, rtol=1e-3)


def test_only_granted_ues_get_a_stream_report_and_pay():
    run = finished(intervals=60, plans=[Plan.of(CLOSEST.serving, [(BS1, UE6)])], **IN_TURN)
    served = run.rate_gbps > 0
    for bs in range(4):
        assert (served[:, CLOSEST.serving == bs].sum(axis=1) == 1).all()
    assert (
        served.sum(axis=0).tolist()
        == (60 // np.bincount(CLOSEST.serving))[CLOSEST.serving].tolist()
    )
    assert (run.cost[:, 0] == 2).all()
    assert (run.cost[:, 1] == 2 + 100 * served[:, UE6]).all()
    assert run.totals.tally.grants == {"sent": 24, "delivered": 24}
    assert run.counts.sum(axis=0).tolist() == served.sum(axis=0).tolist()


def test_a_bs_may_have_more_ues_than_antennas():
    crowded = Plan.of([BS1] * 5 + [BS3] * 5)
    run = finished(plans=[crowded], radio__bs_antennas=2, **ALL_AT_ONCE)
    assert ((run.rate_gbps > 0).sum(axis=1) == 4).all()
    assert run.rate_gbps.any(axis=0).all()


def test_idle_nodes_get_no_message_and_an_idle_bs_is_silent():
    only_ue1 = {"traffic__load_mbps": 0, "traffic__change": [{"ue": "ue1", "load_mbps": 2000}]}
    run = finished(**FILES | only_ue1)
    in_periods = [k for k in run.delivered if k.kind not in ("schedule", "frame_end")]
    assert {k.receiver for k in in_periods} == {"cloud", "air", "bs/0", "ue/0"}
    assert not any(k.powers[1].any() for k in run.delivered if isinstance(k, m.Received))
    assert run.rate_gbps[:, UE1].any()
    assert (run.cost[:, 0] == (rows(run, "link_rate_gbps")[:, UE1] > 0)).all()


def test_a_grant_and_a_csi_period_run_on_across_the_edge_of_a_frame():
    settings = FILES | {"scheduler__max_streams": 1, "radio__csi_period_intervals": 5}
    whole, cut = finished(frame=100, **settings), finished(frame=7, **settings)
    np.testing.assert_allclose(cut.rate_gbps, whole.rate_gbps, rtol=1e-3, atol=1e-3)
    assert (cut.cost == whole.cost).all()
    assert cut.totals.tally.csi == whole.totals.tally.csi
    assert cut.totals.tally.grants == whole.totals.tally.grants


def test_a_ue_that_changes_its_bs_in_mid_period_waits_for_the_next():
    run = finished(intervals=40, plans=[CLOSEST, UE1_ON_BS2], frame=23, **ALL_AT_ONCE)
    assert unserved(run, UE1) == list(range(23, 30))
    assert not unserved(run, UE6)


@pytest.mark.parametrize(("kind", "stop"), [("drop", 30), ("corrupt", 30), ("delay", 24)])
def test_a_ue_without_its_grant_is_unserved_and_pays_nothing(kind, stop):
    late = {"delay_intervals": 4} if kind == "delay" else {}
    hit = fault(kind, "grant", node="ue6", from_interval=20, until_interval=21, **late)
    run = finished(hit, **ALL_AT_ONCE)
    assert unserved(run, UE6) == np.flatnonzero(run.cost[:, 1] == 4).tolist() == [*range(20, stop)]
    assert run.totals.tally.grants["lost"] == (kind != "delay")
    assert run.totals.tally.faults == {f"grant.{kind}": 1}
    assert [row for row in rows(run, "grants").tolist() if not row[4]] == [
        (20, stop - 20, BS3, UE6, 0)
    ]


@pytest.mark.parametrize(
    "faults",
    [
        [fault("drop", "grant", probability=0.5)],
        [fault("drop", "throughput"), fault("drop", "csi", probability=0.5)],
        [fault("crash", node=node, from_interval=13, until_interval=77) for node in ("bs1", "ue6")],
    ],
)
def test_no_file_is_lost_to_a_fault_or_a_handover(faults):
    plans = [CLOSEST, UE1_ON_BS2]
    run = finished(*faults, plans=plans, frame=25, mobility__handover_intervals=7, **FILES)
    arrivals = FileArrivals.of(run.topology)
    waiting, busy = np.zeros(10), np.zeros(10)
    for came, carried, sent in zip(
        arrivals.files(0, 100).T * 4e6, rows(run, "link_rate_gbps"), run.rate_gbps, strict=True
    ):
        busy += waiting + came > 0
        np.testing.assert_allclose(sent * 1e6, np.minimum(waiting + came, carried * 1e6), atol=50)
        waiting = np.maximum(waiting + came - np.floor(carried.astype(float) * 1e6), 0)
    loads = [record.measurements.load for record in run.records]
    assert waiting.any()
    assert loads[-1].waiting_bits.tolist() == waiting.tolist()
    assert sum(k.offered_bits - k.delivered_bits for k in loads).tolist() == waiting.tolist()
    assert sum(k.busy_intervals for k in loads).tolist() == busy.tolist()


def test_the_cloud_hears_rates_by_period_and_nothing_from_behind_a_partition():
    cut = fault("partition", operator="red", from_interval=30)
    first, second = finished(cut, intervals=50, frame=25, **IN_TURN).records
    assert first.measurements.load.reported.all()
    load, rates = second.measurements.load, second.rate_gbps
    by_period = np.array([rates[a:b].sum(axis=0) for a, b in ((0, 5), (5, 15), (15, 25))])
    assert load.reported.tolist() == [True] * 5 + [False] * 5
    np.testing.assert_allclose(load.period_rate_sum_gbps, by_period * load.reported, rtol=1e-5)
    assert (load.period_granted == (by_period > 0) & load.reported).all()
    assert (load.period_count.sum(axis=0) == load.granted_intervals).all()
    assert second.measurements.reported.tolist() == [True, True, False, False]


def test_grants_that_break_the_rules_are_rejected():
    def tamper(replies):
        if not replies or not isinstance(grants := replies[0], m.GrantList) or grants.bs != BS1:
            return replies
        return [*(replace(grants, ues=ues) for ues in ((0, 1), (UE6,), (-1,))), grants]

    run = prepared(intervals=20, **IN_TURN)
    run.tamper = tamper
    assert run.run().totals.tally.rejected == {"malformed": 6}
    assert run.totals.digest == finished(intervals=20, **IN_TURN).totals.digest


def test_an_own_scheduler_decides_the_grants():
    def last_only(request):
        return [len(request.ues) - 1]

    run = run_inline(toy(20, **ALL_AT_ONCE), plugins=Plugins(scheduler=last_only))
    assert np.flatnonzero(run.rate_gbps.any(axis=0)).tolist() == [3, 4, 6, 9]


def test_a_run_agrees_with_the_evaluation_that_has_no_bus():
    run = finished(frame=35, scheduler__max_streams=1, **FILES)
    twin = LosslessRun(run.topology)
    twin.advance(Downlink(run.topology), CLOSEST, 100)
    queues = run.records[-1].log.carryover.queues
    np.testing.assert_allclose(queues.delivered_bits, twin.queues.state.delivered_bits, rtol=1e-4)
    np.testing.assert_allclose(queues.throughput_sum_gbps, twin.queues.state.throughput_sum_gbps)
