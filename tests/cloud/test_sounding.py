"""What the cloud sounds, and what follows from that with no trial."""

import numpy as np
import pytest

from benchmarks.loaded_networks import loaded
from mmnet.channel.links import Links
from mmnet.cloud.promotion.selection import Selection
from mmnet.mac.frames import CsiStatistics, Measurements
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.controller_factory import controller_factory
from mmnet.runtime.inline import Stepper, run_inline
from mmnet.topology.reader import with_settings
from tests.cloud.networks import scattered, toy
from tests.cloud.test_cloud import HIDDEN

FILES = {"model": "files", "load_mbps": 50, "file_mb": 2}


def first_frames(topology, until):
    """Run the start of a long run, whose time left makes measuring worth its cost."""
    cloud, network, frames = controller_factory(topology)(), Stepper(topology), []
    while network.interval < until:
        frames.append(cloud.next_frame(network.interval))
        cloud.observe(frames[-1], network.step(frames[-1]))
    return frames, cloud


def sounded_ues(frames):
    return {ue for frame in frames for gap in frame.gaps for ue in gap.soundings[:, 1].tolist()}


def test_soundings_come_to_an_end_and_a_longer_run_repays_more_of_them():
    short, long = (first_frames(toy(length, link=HIDDEN), 1000)[0] for length in (1000, 10**6))
    assert 5 < sum(len(f.gaps) for f in short) < sum(len(f.gaps) for f in long)
    assert not sounded_ues(frame for frame in short if frame.start > 600)


def test_under_files_it_finds_the_strongest_bss_with_nulls_from_the_first_frame_and_no_trial():
    topology = loaded(0, "light")
    frames, cloud = first_frames(topology, 200)
    strongest = baseline_plan(Links.of(topology), "strongest").serving
    first, last = (
        (plan.serving != strongest).sum() for plan in (frames[0].plan, cloud.operating_plan)
    )
    assert last < 0.7 * first
    assert all(len(frame.plan.on_demand) and not frame.trials for frame in frames)


def test_under_a_heavy_load_the_nulls_leave_room_for_most_soundings():
    topology = loaded(1, "heavy")
    cloud, network, asked, answered = controller_factory(topology)(), Stepper(topology), 0, 0
    while network.interval < 200:
        frame = cloud.next_frame(network.interval)
        cloud.observe(frame, measured := network.step(frame))
        if frame.start:  # the queues begin empty
            asked += len({(*row,) for gap in frame.gaps for row in gap.soundings.tolist()})
            answered += sum(link.server >= 0 for link in measured.csi)
    assert answered > 0.6 * asked > 0


def test_the_forecast_follows_the_knowledge_while_no_search_can_be_afforded(monkeypatch):
    after_the_first = property(lambda selection: 10**6 * bool(selection._found))
    monkeypatch.setattr(Selection, "until_affordable", after_the_first)
    frames, _ = first_frames(toy(5000, link=HIDDEN, traffic=FILES), 3000)
    assert len({f.predicted_gbps.tobytes() for f in frames if f.predicted_gbps is not None}) > 2


def test_a_ue_that_joins_is_the_only_one_that_is_sounded_again():
    joins = {"operator.blue.ue.ue4.from_interval": 1000}
    frames, _ = first_frames(toy(3000, traffic=FILES, link=HIDDEN, **joins), 1300)
    assert sounded_ues(frame for frame in frames if frame.start >= 1000) == {3}


def test_a_ue_that_never_answers_is_soon_left_in_peace():
    lost = [{"kind": "drop", "message": "csi", "node": "ue1"}]
    frames, _ = first_frames(toy(5000, fault=lost, traffic=FILES), 2000)
    assert 0 < sum(0 in gap.soundings[:, 1] for frame in frames for gap in frame.gaps) < 20


def test_algorithm_2_sounds_nothing():
    assert not sounded_ues(run_inline(toy(300, cloud__exploration="epsilon-greedy")).frames)


def test_the_planner_for_slices_scales_covariances_with_the_powers():
    topology = scattered(1, channel__model="umi", radio__spectrum="adaptive")
    (frame,), cloud = first_frames(with_settings(topology, {"cloud.knowledge": "full"}), 1)
    csi = np.full((8, 5000), 30, np.complex64)  # no fading, so the mean log is the log of the mean
    link, nothing = CsiStatistics.of(frame.plan.serving[0], 0, csi, True), np.zeros(4)
    for _ in range(2):
        cloud.observe(frame, Measurements(nothing, nothing, nothing, (link,)))
    for planner in cloud._planners:
        table = planner._knowledge.spatial.measured.table
        row = table[table["count"].argmax()]
        assert row["log_mean"] == pytest.approx(row["level"], abs=0.05)
