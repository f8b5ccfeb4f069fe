import math
from dataclasses import replace

import numpy as np
import pytest

from mmnet.bus.messages import Combiner, CsiReport
from mmnet.bus.records import Verdict
from mmnet.mac.plan import Plan
from tests.bus.runs import (
    BS1,
    BS2,
    BS3,
    BS4,
    CLOSEST,
    MOVING,
    UE1,
    UE1_ON_BS2,
    UE6,
    UE7,
    fault,
    finished,
    prepared,
    rows,
)
from tests.runtime.harness import Harness, Script, measured, toy

SERVING = CLOSEST.serving


def run_plan(coordinate, rng=None, **settings):
    topology = toy(100, **settings)
    return Harness(topology, Script(topology, [Plan.of(SERVING, coordinate)]), rng).run()


def from_ue(ue, change):
    def tamper(replies):
        is_theirs = replies and isinstance(replies[-1], Combiner) and replies[-1].ue == ue
        return change(*replies) if is_theirs else replies

    return tamper


@pytest.mark.parametrize(("payer", "cost"), [("ue", [15, 105]), ("bs", [115, 5])])
def test_each_report_is_charged_to_its_payer_in_every_interval(payer, cost):
    run = run_plan([(BS1, UE6), (BS2, UE1)], penalty__payer=payer)
    assert (run.cost == cost).all()
    assert run.totals.tally.csi == {"sent": 1200, "delivered": 1200}
    assert run.totals.tally.bytes["csi"] == 1200 * 8 * 8


def test_unrequested_csi_is_refused_and_counted_and_changes_nothing():
    honest, run = Harness(toy(100)).run(), Harness(toy(100))
    run.tamper = from_ue(UE6, lambda report, beam: [report, replace(report, bs=BS1), beam])
    delivered = []
    run.on_delivery = lambda message, _: delivered.append(message)
    run.run()
    assert run.totals.tally.csi == {"sent": 1100, "delivered": 1000, "refused": 100}
    assert not [m for m in delivered if isinstance(m, CsiReport) and (m.bs, m.ue) == (BS1, UE6)]
    assert (0, 50, BS1, UE6, Verdict.UNREQUESTED, 0) in run.records[0].reports.tolist()
    assert (run.cost == 5).all()
    assert run.totals.digest == honest.totals.digest


@pytest.mark.parametrize("order", range(3))
def test_what_exceeds_the_budget_is_refused_by_a_rule_and_not_by_arrival(order):
    run = run_plan([(BS1, UE6), (BS2, UE7), (BS4, UE7)], np.random.default_rng(order))
    assert (run.cost == [5, 115]).all()
    refused = [row[2:5] for row in run.records[0].reports.tolist() if row[4]]
    assert refused == [(BS2, UE7, Verdict.OVER_BUDGET)]
    np.testing.assert_allclose(
        run.rate_gbps, run_plan([(BS1, UE6), (BS4, UE7)]).rate_gbps, rtol=1e-3, atol=1e-5
    )


def test_prices_that_only_rounding_puts_over_the_budget_pass():
    run = run_plan([], penalty__served=0.07, operator__red__budget=0.35)
    assert run.totals.tally.csi["refused"] == 0


def test_a_report_sent_twice_is_charged_and_learned_from_once():
    honest, run = Harness(toy(100)).run(), Harness(toy(100))
    run.tamper = from_ue(UE1, lambda report, beam: [report, report, beam])
    run.run()
    assert (run.cost == 5).all()
    assert run.totals.tally.rejected == {"duplicate": 2}
    assert measured(run) == measured(honest)


def test_a_report_after_the_combiner_is_paid_for_and_lost():
    run = Harness(toy(100))
    run.tamper = from_ue(UE1, lambda report, beam: [beam, report])
    run.run()
    assert run.totals.tally.csi == {"sent": 1000, "delivered": 900, "lost": 100}
    assert (run.cost == 5).all()
    assert not run.rate_gbps[:, UE1].any()


def test_a_report_that_is_never_sent_costs_nothing_and_blocks_nobody():
    run = Harness(toy(100))
    run.tamper = from_ue(UE1, lambda report, beam: [beam])
    assert (run.run().cost == [4, 5]).all()
    assert run.rate_gbps[:, 1:].all()


def test_the_record_counts_the_lost_reports_of_all_blocks():
    lost = fault("drop", "csi", node="ue1", from_interval=5, until_interval=35)
    run = finished(lost, intervals=50, run__block=10)
    assert (0, 50, BS1, UE1, Verdict.CHARGED, 30) in rows(run, "reports").tolist()


def test_free_reports_fit_a_budget_of_nothing():
    free = {"penalty__served": 0, "penalty__power_report": 0, "operator__red__budget": 0}
    tally = finished(intervals=10, **free | MOVING).totals.tally
    assert (tally.csi["delivered"], tally.power["delivered"]) == (100, 10)


def test_a_serving_link_on_an_old_schedule_goes_before_a_null_on_the_new_one():
    missed = fault("drop", "schedule", node="ue6", from_interval=10)
    plans = CLOSEST, Plan.of(SERVING, [(BS1, UE7)])
    run = finished(missed, intervals=20, frame=10, plans=plans, operator__red__budget=104)
    assert [row[2:5] for row in rows(run, "reports").tolist() if row[4]] == [
        (BS1, UE7, Verdict.OVER_BUDGET)
    ]


def test_a_ue_without_a_grant_takes_none_of_the_budget_and_may_not_report():
    plan = Plan.of(SERVING, [(BS1, UE6), (BS1, UE7)])
    run = prepared(intervals=20, plans=[plan], scheduler__max_streams=1)
    run.tamper = from_ue(UE7, lambda *sent: [replace(sent[0], ue=UE6), *sent])
    assert (run.run().cost[:, 1] == 102).all()
    assert [row for row in rows(run, "reports").tolist() if row[4]] == [
        (10, 10, BS3, UE6, Verdict.UNREQUESTED, 0)
    ]


def test_a_row_of_the_record_ends_where_its_price_changes():
    late = fault("delay", "schedule", delay_intervals=4, from_interval=10)
    plans = Plan.of(SERVING, [(BS2, UE1)]), UE1_ON_BS2
    run = finished(late, intervals=20, frame=10, plans=plans)
    own = [row[:2] for row in rows(run, "reports").tolist() if row[2:4] == (BS2, UE1)]
    assert own == [(0, 10), (10, 4), (14, 6)]


def test_the_cost_does_not_depend_on_the_order_of_arrival_even_by_rounding():
    prices = {"served": 0.1, "intra_operator": 0.7, "inter_operator": 1e-3}
    settings = {f"penalty__{name}": price for name, price in prices.items()}
    run = run_plan([(BS1, UE6), (BS4, UE7)], np.random.default_rng(0), run__block=5, **settings)
    assert set(run.cost[:, 1]) == {math.fsum([0.1] * 5 + [0.7, 1e-3])}
