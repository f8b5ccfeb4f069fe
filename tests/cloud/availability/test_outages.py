"""Silence as evidence: crashed BSs, partitions, lost reports and links with no path."""

import numpy as np
import pytest

from mmnet.channel.links import Links
from mmnet.cloud.availability.outages import Outages
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.plugins import Plugins
from mmnet.reference import disclosure
from mmnet.reference.controller_factory import controller_factory
from mmnet.runtime.inline import Stepper, run_inline
from tests.cloud.networks import briefed, scattered, toy, worth_gbps

BS1, BS2, BS3, BS4 = range(4)


def crash(node, start=0, **until):
    return {"kind": "crash", "node": node, "from_interval": start, **until}


def used(run, start, stop=np.inf, kinds=tuple(FrameKind)):
    """Return the BSs that serve a UE in some frame between the two intervals."""
    frames = (f for f in run.frames if f.stop > start and f.start < stop and f.kind in kinds)
    return {bs for frame in frames for bs in frame.plan.serving.tolist()}


def drive(topology, cloud):
    """Run a controller to the end, and yield each frame with its measurements."""
    network = Stepper(topology)
    while not network.done:
        frame = cloud.next_frame(network.interval)
        measurements = network.step(frame)
        cloud.observe(frame, measurements)
        yield frame, measurements


def two_cells_each(intervals, faults, **settings):
    """Return two operators far apart, each with two BSs that have one UE close by."""
    operators = [
        {
            "name": name,
            "budget": 2,
            "bs": [{"id": f"bs{n}", "x_m": 300 * n, "y_m": 0} for n in numbers],
            "ue": [{"id": f"ue{n}", "x_m": 300 * n, "y_m": 20} for n in numbers],
        }
        for name, numbers in (("blue", (1, 2)), ("red", (3, 4)))
    ]
    return scattered(1, operator=operators, fault=faults, run__intervals=intervals, **settings)


def test_no_plan_is_promoted_for_putting_ues_on_a_dead_bs():
    run = run_inline(toy(600, cloud__roaming=True, fault=[crash("bs2")]))
    assert not used(run, 500) & {BS2, UNSERVED}
    at_first = run.frames[0].plan.serving == BS2
    for frame in run.frames:
        assert frame.kind is FrameKind.TRAINING or at_first[frame.plan.serving == BS2].all()
    assert run.rate_gbps[500:].mean(axis=0).all()


@pytest.mark.parametrize("policy", ["hybrid", "distributed"])
def test_ues_leave_a_crashed_bs_and_come_back_with_it(policy):
    fault = crash("bs1", 100, until_interval=1150)
    run = run_inline(two_cells_each(1900, [fault], cloud__policy=policy))
    assert not used(run, 1100, 1150) & {BS1, UNSERVED}
    assert run.summary["plan"]["serving"]["ue1"] == "bs1"


def test_ues_roam_when_all_of_their_operators_bss_have_crashed():
    faults = [crash("bs1", 50), crash("bs2", 50)]
    assert used(run_inline(two_cells_each(700, faults, cloud__roaming=True)), 650) <= {BS3, BS4}


def test_a_crash_that_leaves_too_few_streams_serves_as_many_as_it_can():
    run = run_inline(two_cells_each(450, [crash("bs1")], radio__rf_chains=1))
    assert run.summary["plan"]["serving"] == {"ue2": "bs2", "ue3": "bs3", "ue4": "bs4"}


@pytest.mark.parametrize(
    "faults",
    [
        [{"kind": "partition", "operator": "blue", "from_interval": 30}],
        [
            {"kind": "drop", "message": message, "probability": 0.5, "burst_intervals": 700}
            for message in ("csi", "throughput")
        ],
        [{"kind": "drop", "message": "schedule", "probability": 0.5}],
    ],
    ids=["a partition", "bursts of lost reports", "lost schedules"],
)
def test_other_faults_are_not_taken_for_a_crash(faults):
    topology = two_cells_each(800, faults, cloud__roaming=True)
    outages = Outages(briefed(topology))
    for frame, measurements in drive(topology, controller_factory(topology)()):
        assert not outages.observe(frame, measurements)


def test_a_bs_is_down_only_after_twenty_missed_frames():
    outages, nothing = Outages(briefed(toy())), np.zeros(10)
    silent = Measurements(nothing, nothing, nothing, reported=np.arange(4) != BS2)
    frames = (Frame(FrameKind.OPERATION, 500 * n, 500, Plan.of(nothing)) for n in range(20))
    assert [outages.observe(frame, silent) for frame in frames] == [False] * 19 + [True]
    assert np.flatnonzero(outages.down).tolist() == [BS2]


def test_a_restarted_cloud_knows_of_the_crash():
    topology = two_cells_each(500, [crash("bs4")])
    first, restarted = (controller_factory(topology)() for _ in range(2))
    for frame, measurements in drive(topology, first):
        if frame.stop < 500:
            restarted.observe(frame, measurements)
            start = frame.stop
    assert BS4 not in restarted.next_frame(start).plan.serving
    assert BS4 not in restarted.operating_plan.serving


def blocked_network(intervals, **settings):
    """Return a network in which the nearest BS of some UEs has no path, and some have none."""
    topology = scattered(
        3,
        (2, 2),
        (5, 5),
        125,
        side_m=400,
        channel__model="nyu",
        run__intervals=intervals,
        **settings,
    )
    return topology, disclosure.may_serve(Links.of(topology))


@pytest.mark.parametrize("knowledge", ["map", "none"])
def test_it_finds_out_which_links_have_no_path(knowledge):
    topology, may_serve = blocked_network(450, cloud__knowledge=knowledge)
    run, ues, covered = run_inline(topology), np.arange(10), may_serve.any(axis=0)
    assert not covered.all()
    assert not may_serve[run.frames[0].plan.serving, ues].all()
    served = [ue in run.summary["plan"]["serving"] for ue in topology.roster.ue.ids]
    assert served == covered.tolist()
    assert worth_gbps(topology, run.summary["plan"]) > 1.05 * worth_gbps(topology)


def test_an_own_policy_is_shown_the_links_that_have_no_path():
    topology, may_serve = blocked_network(100, cloud__operation_intervals=20)
    views = []
    run = run_inline(topology, plugins=Plugins(policy=lambda view: views.append(view) or view.plan))
    assert len(views[0].may_serve) == 10
    assert len(views[-1].may_serve) == may_serve.any(axis=0).sum()
    assert run.summary["geometric_mean_gbps"] > 0


def test_a_ue_whose_links_were_all_blocked_is_served_again():
    walls = [
        {"bs": bs, "ue": "ue1", "extra_loss_db": 300, "until_interval": 600}
        for bs in ("bs1", "bs2")
    ]
    run = run_inline(two_cells_each(1600, [], link=walls))
    assert UNSERVED in used(run, 400, 600)
    assert "ue1" in run.summary["plan"]["serving"]
