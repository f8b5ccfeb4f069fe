"""Following moving UEs."""

from itertools import pairwise

import numpy as np
import pytest

from mmnet.cloud.handover import Handovers
from mmnet.mac.frames import FrameKind, PowerMeasurement
from mmnet.mac.plan import Plan
from mmnet.runtime.inline import run_inline
from mmnet.topology.reader import build_topology
from tests.cloud.networks import briefed


def drive_by(intervals=2000, **settings):
    """A UE passes from one BS to the other at 50 m/s. They are equally far in interval 800."""
    operator = {
        "name": "x",
        "budget": 20,
        "bs": [{"id": "west", "x_m": 0, "y_m": 5}, {"id": "east", "x_m": 100, "y_m": 5}],
        "ue": [{"id": "car", "x_m": 10, "y_m": 0, "heading_deg": 0}],
    }
    file = {
        "run": {"intervals": intervals},
        "mobility": {"model": "straight", "speed_kmh": 180},
        "operator": [operator],
    }
    return build_topology(file, {key.replace("__", "."): value for key, value in settings.items()})


def handovers(run):
    frames = [frame for frame in run.frames if frame.kind is FrameKind.OPERATION]
    return [b.start for a, b in pairwise(frames) if a.plan.serving[0] != b.plan.serving[0]]


# The east BS leads by 2.0, 4.0, 6.1, 8.4 and 10.8 dB in the reports from interval 900 on.
@pytest.mark.parametrize(
    ("margin_db", "time_to_trigger", "expected"), [(3, 0, 1001), (3, 200, 1201), (8, 100, 1301)]
)
def test_strongest_waits_for_the_margin_and_the_time_to_trigger(
    margin_db, time_to_trigger, expected
):
    topology = drive_by(
        cloud__policy="strongest",
        mobility__handover_margin_db=margin_db,
        mobility__time_to_trigger_intervals=time_to_trigger,
    )
    assert handovers(run_inline(topology)) == [expected]


def test_strongest_knows_only_the_reports_that_arrive():
    lost = [{"kind": "drop", "message": "power"}]
    assert handovers(run_inline(drive_by(cloud__policy="strongest", fault=lost))) == []


def test_closest_is_applied_again_at_each_step():
    assert handovers(run_inline(drive_by(cloud__policy="closest"))) in ([800], [900])


@pytest.mark.parametrize("policy", ["hybrid", "distributed", "oracle"])
def test_the_other_policies_hand_over_once(policy):
    settings = {"mobility__step_intervals": 400} if policy == "oracle" else {}
    (start,) = handovers(run_inline(drive_by(1300, cloud__policy=policy, **settings)))
    assert 800 <= start <= 1200


def test_a_plan_keeps_a_weaker_bs_until_the_powers_have_moved():
    briefing = briefed(drive_by(mobility__time_to_trigger_intervals=0))
    problem, tracker = briefing.problem, Handovers(briefing)
    west = problem.state(Plan.of([0]))

    def report(interval, east_lead_db):
        tracker.observe([PowerMeasurement(0, interval, np.array([1, 0]), np.r_[east_lead_db, 0.0])])

    report(0, 10)
    offsets_db = tracker.offsets_db(west)
    assert problem.serving(tracker.follow(problem, west)) == 1
    report(100, 12)
    assert problem.serving(tracker.follow(problem, west, offsets_db)) == 0
    report(200, 14)
    assert problem.serving(tracker.follow(problem, west, offsets_db)) == 1
