from dataclasses import replace

import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.store.audit import Auditor
from tests.bus.runs import (
    BS1,
    BS2,
    BS3,
    BS4,
    CLOSEST,
    FILES,
    MOVING,
    UE1,
    UE6,
    UE7,
    fault,
    prepared,
    with_gap,
)

FIXED_ANGLES = {"channel__model": "umi"}


def sounded(*soundings, faults=(), span=(10, 18), **settings):
    return with_gap(prepared(*faults, intervals=50, **settings), soundings, span).run()


def soundings_heard(run):
    links = run.records[0].measurements.csi
    return {(s.bs, s.ue, s.server): s for s in links if s.server != UNSERVED}


def test_a_ue_loses_its_gap_and_pays_for_the_links_that_it_sounds():
    run = sounded((BS1, UE6, BS4), (BS3, UE6, BS4))
    assert np.flatnonzero(run.rate_gbps[:, UE6] == 0).tolist() == list(range(10, 18))
    assert run.counts[0, UE6] == 42
    assert set(run.cost[10:18, 1]) == {4 + 100 + 1}
    assert {key: s.count for key, s in soundings_heard(run).items()} == {
        (BS1, UE6, BS4): 8,
        (BS3, UE6, BS4): 8,
    }
    assert not run.records[0].log.handovers
    assert run.audit().passed


def test_a_sounding_measures_what_the_link_would_be_under_that_server():
    sounding = soundings_heard(sounded((BS1, UE6, BS4), span=(0, 50), **FIXED_ANGLES))
    serving = np.where(np.arange(10) == UE6, BS4, CLOSEST.serving)
    moved = sounded(plans=[Plan.of(serving, [(BS1, UE6)])], **FIXED_ANGLES)
    (link,) = (s for s in moved.records[0].measurements.csi if (s.bs, s.ue) == (BS1, UE6))
    np.testing.assert_array_equal(sounding[BS1, UE6, BS4].covariance_sum, link.covariance_sum)


def test_a_sounding_makes_no_null():
    one, other = sounded((BS1, UE6, BS3)), sounded((BS2, UE6, BS3))
    assert (one.rate_gbps == other.rate_gbps).all()


def test_a_sounding_is_admitted_last_and_a_deferred_one_costs_its_ue_nothing():
    plan = Plan.of(CLOSEST.serving, on_demand=[(BS2, UE7)])
    run = sounded((BS1, UE6, BS3), plans=[plan])
    assert not soundings_heard(run)
    assert (run.rate_gbps == sounded(plans=[plan]).rate_gbps).all()


def test_an_idle_ue_sounds_too():
    run = sounded((BS2, UE1, BS2), **FILES | {"traffic__load_mbps": 0})
    assert soundings_heard(run)[BS2, UE1, BS2].count == 8
    assert run.audit().passed


def test_a_ue_that_missed_the_schedule_knows_of_no_gap():
    assert not soundings_heard(
        sounded((BS2, UE1, BS2), faults=[fault("drop", "schedule", node="ue1")])
    )


def test_a_power_report_lists_the_serving_bs_and_not_one_that_the_ue_only_pointed_at():
    def listed(*soundings):
        idle = FILES | MOVING | {"traffic__load_mbps": 0, "mobility__reported_bss": 2}
        power = sounded(*soundings, **idle).records[0].measurements.power
        return [report.bs.tolist() for report in power if report.ue == UE1]

    assert listed((BS2, UE1, BS4)) == listed()


def test_a_ue_cannot_point_at_a_bs_of_another_pool():
    with pytest.raises(InputError, match="from 'bs1' to 'ue6' reaches across pools"):
        sounded((BS3, UE6, BS1), radio__pools=[])


def test_the_audit_finds_a_ue_that_was_served_in_its_gap():
    run = sounded((BS1, UE6, BS4))
    auditor, (record,) = Auditor(run.topology), run.records
    auditor.check(replace(record, link_rate_gbps=record.link_rate_gbps + 1))
    assert "was a sounding, but the UE was served" in auditor.result().problems[0]


@pytest.mark.parametrize(
    ("soundings", "span", "message"),
    [
        ([(BS1, UE6, BS3)], (45, 55), "gaps must follow each other within it"),
        ([(BS1, UE6, 4)], (0, 8), "that exist"),
        ([(BS1, UE6, BS3), (BS2, UE6, BS4)], (0, 8), "points at one server"),
    ],
)
def test_a_gap_that_cannot_run_is_refused(soundings, span, message):
    with pytest.raises(InputError, match=message):
        sounded(*soundings, span=span)
