"""Following moving UEs."""

from itertools import pairwise

import numpy as np
import pytest

from mmnet.cloud.handover import Handovers
from mmnet.mac.frames import FrameKind, PowerMeasurement
from mmnet.mac.plan import Plan
from mmnet.reference.baseline_rates import baseline_rates
from mmnet.runtime.inline import run_inline
from mmnet.topology.reader import build_topology
from tests.cloud.networks import briefed


def drive_by(intervals=2000, others=(), **settings):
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
        "operator": [operator, *others],
    }
    return build_topology(file, {key.replace("__", "."): value for key, value in settings.items()})


def handovers(topology):
    run = run_inline(topology, baselines=False)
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
    assert handovers(topology) == [expected]


def test_strongest_knows_only_the_reports_that_arrive():
    lost = [{"kind": "drop", "message": "power"}]
    assert handovers(drive_by(cloud__policy="strongest", fault=lost)) == []


# Its BSs line the road, and three of them are always stronger than the car's own.
ROADSIDE = {
    "name": "y",
    "budget": 20,
    "bs": [{"id": f"y{x}", "x_m": x, "y_m": -3, "tx_power_dbm": 70} for x in range(0, 120, 20)],
}


@pytest.mark.parametrize("reported_bss", [1, 2, 3])
def test_stronger_bss_of_another_operator_do_not_delay_a_handover(reported_bss):
    whole, short = (
        drive_by(1300, [ROADSIDE], cloud__policy="strongest", mobility__reported_bss=most)
        for most in (8, reported_bss)
    )
    assert handovers(short) == handovers(whole) == [1101]
    cut, full = (baseline_rates(t, 1300, names=["strongest"])["strongest"] for t in (short, whole))
    assert cut == full


def test_a_ue_leaves_a_bs_that_it_no_longer_hears_though_its_report_is_full():
    crash = [{"kind": "crash", "node": "west", "from_interval": 150}]
    settings = {"cloud__policy": "strongest", "mobility__reported_bss": 2, "fault": crash}
    assert handovers(drive_by(500, [ROADSIDE], **settings)) == [301]


@pytest.mark.parametrize("antennas", [8, 3])
@pytest.mark.parametrize("heading_deg", [90, 135])
def test_closest_keeps_ues_that_stay_equally_far_from_two_bss(heading_deg, antennas):
    along = np.array([np.cos(np.radians(heading_deg)), np.sin(np.radians(heading_deg))])
    across = 50 * along[::-1] * (1, -1)
    places = {"s": -across, "t": across} | {f"u{k}": -10 * k * along for k in range(5)}
    nodes = [{"id": name, "x_m": 50 + x, "y_m": y} for name, (x, y) in places.items()]
    ues = [node | {"heading_deg": heading_deg} for node in nodes[2:]]
    file = {
        "run": {"intervals": 5000},
        "radio": {"bs_antennas": antennas},
        "cloud": {"policy": "closest"},
        "mobility": {"model": "straight", "speed_kmh": 30, "handover_intervals": 100},
        "operator": [{"name": "x", "budget": 20, "bs": nodes[:2], "ue": ues}],
    }
    topology = build_topology(file)
    frames = run_inline(topology, baselines=False).frames
    assert len({frame.plan.serving.tobytes() for frame in frames}) == 1
    no_outage = build_topology(file, {"mobility.handover_intervals": 0})
    rates = [baseline_rates(t, 5000, names=["closest"])["closest"] for t in (topology, no_outage)]
    np.testing.assert_array_equal(*rates)


def test_closest_is_applied_again_at_each_step():
    assert handovers(drive_by(cloud__policy="closest")) in ([800], [900])


@pytest.mark.parametrize("policy", ["hybrid", "distributed", "oracle"])
def test_the_other_policies_hand_over_once(policy):
    settings = {"mobility__step_intervals": 400} if policy == "oracle" else {}
    (start,) = handovers(drive_by(1300, cloud__policy=policy, **settings))
    assert 800 <= start <= 1200


def test_a_plan_keeps_a_weaker_bs_until_the_powers_have_moved():
    briefing = briefed(drive_by(mobility__time_to_trigger_intervals=0))
    problem, tracker = briefing.problem, Handovers(briefing)
    west = problem.state(Plan.of([0]))

    def report(interval, east_lead_db):
        heard = PowerMeasurement(0, interval, np.array([1, 0]), np.r_[east_lead_db, 0.0])
        tracker.observe([heard], np.array([0]))

    report(0, 10)
    offsets_db = tracker.offsets_db(west, briefing.log_snr)
    assert problem.serving(tracker.follow(problem, west)) == 1
    report(100, 12)
    assert problem.serving(tracker.follow(problem, west, offsets_db)) == 0
    report(200, 14)
    assert problem.serving(tracker.follow(problem, west, offsets_db)) == 1
