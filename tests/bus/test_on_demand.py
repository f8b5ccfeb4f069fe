from dataclasses import replace

import msgpack
import numpy as np
import pytest

from mmnet.bus.messages import Combiner, CsiReport
from mmnet.bus.records import Verdict
from mmnet.bus.transport.tap import Tap
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.reference.evaluation import evaluate_plan
from mmnet.store.audit import Auditor
from tests.bus.runs import (
    BS1,
    BS2,
    BS4,
    CLOSEST,
    FILES,
    UE1,
    UE6,
    UE7,
    fault,
    finished,
    prepared,
    rows,
)

EVERY_LINK = [(bs, ue) for ue in range(10) for bs in range(4)]


def on_demand(*links, serving=CLOSEST.serving, coordinate=()):
    return Plan.of(serving, coordinate, on_demand=links)


def test_the_order_decides_and_a_cheap_link_fits_after_a_dear_one_did_not():
    run = finished(plans=[on_demand((BS2, UE7), (BS1, UE6), (BS4, UE7))])
    standing = finished(plans=[Plan.of(CLOSEST.serving, [(BS2, UE7), (BS4, UE7)])])
    assert (run.cost == [5, 115]).all()
    assert (run.rate_gbps == standing.rate_gbps).all()
    assert run.totals.tally.on_demand == {"wanted": 300, "admitted": 200, "deferred": 100}
    assert run.totals.tally.csi == {"sent": 1200, "delivered": 1200}


def test_standing_links_come_first():
    run = finished(plans=[on_demand((BS2, UE7), coordinate=[(BS1, UE6)])])
    assert rows(run, "on_demand").tolist() == [(0, 50, BS2, UE7, 0), (50, 50, BS2, UE7, 0)]


def test_a_silent_bs_is_sent_nothing():
    serving = np.where(CLOSEST.serving == BS1, UNSERVED, CLOSEST.serving)
    run = finished(plans=[on_demand((BS1, UE6), (BS2, UE6), serving=serving)])
    assert {row[2:] for row in rows(run, "on_demand").tolist()} == {(BS2, UE6, 1)}


def test_under_files_a_link_is_wanted_just_while_both_its_ends_have_grants():
    run = finished(plans=[on_demand((BS1, UE6))], intervals=400, **FILES)

    def during(spans):
        return {t for start, count, *_ in spans.tolist() for t in range(start, start + count)}

    grants = rows(run, "grants")
    both = during(grants[grants["bs"] == BS1]) & during(grants[grants["ue"] == UE6])
    assert 0 < len(both) < 400
    assert during(rows(run, "on_demand")) == both


def test_a_deferred_link_may_not_report():
    run = prepared(plans=[on_demand((BS2, UE7), (BS1, UE6))])

    def tamper(sent):
        own = sent and isinstance(sent[-1], Combiner) and sent[-1].ue == UE6
        return [replace(sent[0], bs=BS1), *sent] if own else sent

    run.tamper = tamper
    assert (run.run().cost == [5, 105]).all()
    assert (0, 50, BS1, UE6, Verdict.OVER_BUDGET, 0) in rows(run, "reports").tolist()
    assert not [m for m in run.delivered if type(m) is CsiReport and (m.bs, m.ue) == (BS1, UE6)]


def test_a_ue_that_misses_a_schedule_keeps_its_old_list():
    missed = fault("drop", "schedule", node="ue6", from_interval=50)
    run = finished(missed, plans=[on_demand((BS1, UE6)), on_demand((BS2, UE1), (BS2, UE6))])
    assert {row[2:4] for row in run.records[1].on_demand.tolist()} == {(BS1, UE6), (BS2, UE1)}
    assert run.audit().passed


def test_the_cloud_hears_of_the_csi_that_was_admitted():
    measured = finished(plans=[on_demand((BS2, UE7), (BS1, UE6))]).records[0].measurements
    counts = {(link.bs, link.ue): link.count for link in measured.csi}
    assert counts[BS2, UE7] == 50
    assert (BS1, UE6) not in counts


@pytest.mark.parametrize("settings", [{}, FILES, FILES | {"radio__csi_period_intervals": 5}])
def test_evaluate_admits_as_the_bus_does(settings):
    plan = on_demand(*EVERY_LINK)
    run = finished(plans=[plan], intervals=300, **settings)
    evaluation = evaluate_plan(run.topology, plan, 300)
    assert evaluation.on_demand == run.totals.tally.on_demand == run.audit().on_demand
    assert list(evaluation.cost.values()) == pytest.approx(run.cost.max(axis=0))
    assert not evaluation.over_budget
    np.testing.assert_allclose(list(evaluation.rate_gbps.values()), run.rate_gbps.mean(0), 1e-4)


@pytest.mark.parametrize(
    ("doctor", "problem"),
    [
        (lambda spans: spans[1:], "was not wanted, but should be"),
        (lambda rows: np.array([(*r[:4], 0) for r in rows.tolist()], rows.dtype), "be admitted"),
    ],
)
def test_the_audit_finds_a_wrong_admission(doctor, problem):
    run = finished(plans=[on_demand(*EVERY_LINK)], **FILES)
    auditor, (record, _) = Auditor(run.topology), run.records
    auditor.check(replace(record, on_demand=doctor(record.on_demand)))
    assert any(problem in found for found in auditor.result().problems)


def test_a_monitor_is_told_what_was_wanted_admitted_and_deferred():
    run, notices = finished(plans=[on_demand((BS2, UE7), (BS1, UE6))]), []
    Tap(run.topology, notices.append).frame(run.records[0], watched=True)
    fates = msgpack.unpackb(notices[0][1])["on_demand"]
    assert fates == {"wanted": 100, "admitted": 50, "deferred": 50}
