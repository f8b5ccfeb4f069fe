import json
import shutil
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from scipy.stats import gmean

import mmnet
from mmnet.phy.precoders import mrt
from mmnet.reference.baselines import closest_plan
from mmnet.report import references, timelines
from mmnet.report.curve import learning_curve
from mmnet.report.page_figures import page_figures
from mmnet.report.run_data import RunData
from mmnet.report.run_rates import Steps, stages_of
from mmnet.report.sentences import caveats, sentences
from mmnet.report.writing import page
from mmnet.store.run_folder import open_run

pytestmark = pytest.mark.filterwarnings("error")


def changed(run, **attributes):
    run = copy(run)
    vars(run).update(attributes)
    return run


def test_the_curve_is_the_geometric_mean_of_the_true_rates(learnt, run_data):
    curve, rates = run_data(learnt).history.curve, np.load(learnt / "rate_gbps.npy")
    assert (curve.edges[0], curve.edges[-1]) == (0, 1000)
    assert 830 in curve.edges  # where the partition begins
    windows = np.split(rates, curve.edges[1:-1])
    assert curve.gbps == pytest.approx([gmean(rows.mean(axis=0)) for rows in windows], rel=1e-4)


def test_a_newcomer_counts_only_while_present(make_run, run_data):
    folder = make_run("joins", {"operator.red.ue.ue10.from_interval": 420})
    run, rates = run_data(folder), np.load(folder / "rate_gbps.npy")
    assert min(run.history.curve.gbps) > 0
    assert run.history.ue_gbps[-1] == pytest.approx(rates[420:, -1].mean(), rel=1e-4)
    assert run.references["closest"].curve.edges == [0, 420, 600]
    expected = [mmnet.evaluate(run.topology, interval=t).geometric_mean_gbps for t in (0, 420)]
    assert run.references["closest"].curve.gbps == pytest.approx(expected)


def test_predictions_are_paired_with_what_the_cloud_received(learnt, run_data):
    frames = [json.loads(line) for line in (learnt / "frames.jsonl").read_text().splitlines()]
    pairs = [
        (predicted, reported["rate_sum_gbps"] / reported["count"], frame["kind"] == "training")
        for frame, row in zip(frames, np.load(learnt / "measurements.npy"), strict=True)
        for predicted, reported in zip(frame["predicted_gbps"] or (), row, strict=False)
        if reported["count"] and predicted is not None
    ]
    assert pairs
    assert list(zip(*run_data(learnt).predictions, strict=True)) == pairs


def test_the_sentences_give_each_operators_gain_and_cost(learnt, run_data):
    text, run = " ".join(sentences(run_data(learnt))), mmnet.open_run(learnt)
    for cost, (name, own) in zip(run.cost.T, run.summary["operators"].items(), strict=True):
        gain = own["gain_over_strongest_nulls"]
        verb = "above" if gain > 0 else "below"
        paid = f"paid {cost.mean():.4g} an interval"
        assert f"{name} was {abs(gain):.1%} {verb} strongest-nulls, and {paid}" in text


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"fault": [{"kind": "drop", "message": "csi", "probability": 0.3}]},
            "Under the same faults",
        ),
        ({"radio.spectrum": "adaptive", "traffic.model": "files"}, "On slices throughout"),
    ],
)
@pytest.mark.economies("samples")
def test_a_run_below_its_baseline_is_held_against_one_in_its_place(
    make_run, run_data, settings, words
):
    slices = {"radio.spectrum": "exclusive"} if "radio.spectrum" in settings else {}
    alike = run_data(make_run("alike", settings | slices | {"cloud.policy": "strongest-nulls"}))
    plan = alike.summary["plan"] | ({"spectrum": "exclusive"} if slices else {})
    run = run_data(make_run("below", settings, plan=plan))
    assert run.summary["gain_over_strongest_nulls"] < -0.05
    gbps = alike.summary["geometric_mean_gbps"]
    expected = f"{words}, strongest-nulls gets {gbps:#.3g} Gbit/s; the run is level with that."
    assert expected in sentences(run)


def test_training_promotions_and_faults_are_marked(learnt, run_data):
    run = run_data(learnt)
    _, lanes = learning_curve([run], 3.5).axes
    names = [text.get_text() for text in lanes.texts]
    assert names == ["training frames, promotions ▼", "drop 20% of csi", "partition of red"]
    training, promotions, _, _, partition, _ = lanes.collections
    drawn = sum(path.get_extents().width for path in training.get_paths())
    assert drawn == sum(frame.intervals for frame in run.frames if frame.kind == "training")
    assert promotions.get_offsets()[:, 0].tolist() == [f.start for f in run.frames if f.promoted]
    assert partition.get_paths()[0].get_extents().intervalx.tolist() == [830, 1000]


@pytest.mark.parametrize(
    ("crashed", "names"),
    [
        (5, [f"crash of ue{n}" for n in range(1, 6)]),
        (10, ["crash of ue1, and 9 more"]),
    ],
)
def test_a_crash_can_be_found_among_many_faults(fixed, run_data, crashed, names):
    crashes = [
        {"kind": "crash", "node": f"ue{n}", "from_interval": 10 * n} for n in range(1, crashed + 1)
    ]
    faults = [{"kind": "drop", "message": "csi"}, *crashes]
    run = run_data(fixed)
    run = changed(run, topology=mmnet.load_topology(run.topology, settings={"fault": faults}))
    _, lanes = learning_curve([run], 3.5).axes
    assert [text.get_text() for text in lanes.texts] == ["drop 100% of csi", *names]
    marked = [x for marks in lanes.collections[1::2] for x, _ in marks.get_offsets()]
    assert marked == [crash["from_interval"] for crash in crashes]


def test_a_million_intervals_make_a_short_curve_that_still_shows_the_start(fixed):
    run = open_run(fixed)
    vars(run)["rate_gbps"] = np.broadcast_to(np.float32(0.5), (10**6, 10))
    found = RunData(run, "long", references.References(oracle=False))
    assert len(found.history.curve.gbps) < 100
    assert found.history.curve.edges[1] <= 100
    assert learning_curve([found], 3.5).axes[0].get_xscale() == "symlog"


def test_runs_on_one_network_share_a_search_for_the_oracle(monkeypatch):
    searched = []

    def search(topology, interval):
        searched.append(topology)
        return closest_plan(topology, interval)

    monkeypatch.setattr(references, "oracle_plan", search)
    known = references.References(oracle=True)
    for settings, searches in [
        ({}, 1),
        (
            {
                "cloud.policy": "full",
                "run.intervals": 7,
                "fault": [{"kind": "crash", "node": "bs1"}],
            },
            1,
        ),
        ({"operator.red.budget": 20}, 2),
    ]:
        topology = mmnet.load_topology("toy", settings=settings)
        known.of(topology, stages_of(topology, 5))
        assert len(searched) == searches


def test_overlaid_runs_have_references_for_each_network(fixed, run_data):
    run = run_data(fixed)
    closest = run.history._replace(curve=Steps([9], [0, 600]))
    other = changed(run, network="other", references={"closest": closest})
    assert len(learning_curve([run, changed(run, label="twin")], 3.5).axes[0].lines) == 5
    assert list(learning_curve([run, other], 3.5).axes[0].lines[3].get_ydata()) == [9, 9]


def test_figures_with_no_data_are_left_out(learnt, fixed, make_run, run_data):
    lost = {"cloud.policy": "hybrid", "run.intervals": 150}
    no_csi = make_run("no_csi", lost | {"fault": [{"kind": "drop", "message": "csi"}]})
    every, *others = (
        {e.name for e in page_figures([run_data(f)])} for f in (learnt, fixed, no_csi)
    )
    assert "predictions" in every - others[0] - others[1]
    assert not every & {"queues", "tracks"}
    assert {"spending", "spending-by-link"} & others[0] == {"spending"}  # it has no nulls


def test_a_run_that_failed_at_once_says_why(tmp_path, run_data):
    with pytest.raises(RuntimeError):
        mmnet.run("toy", policy=lambda view: 1 / 0, out=tmp_path / "run")
    run = run_data(tmp_path / "run")
    assert "failed after 0 of 20,000 intervals: ZeroDivisionError" in next(caveats(run))
    assert list(sentences(run)) == ["It has no complete frame."]
    assert [shown.name for shown in page_figures([run])] == ["map-before"]


def test_a_killed_run_is_reported_as_far_as_it_got(fixed, tmp_path, run_data):
    folder = shutil.copytree(fixed, tmp_path / "killed")
    (folder / "summary.json").unlink()
    frames = folder / "frames.jsonl"
    frames.write_bytes(frames.read_bytes()[:-10])
    run = run_data(folder)
    assert run.history.curve.edges[-1] == 500
    ending, damage = caveats(run)
    assert "was interrupted after 500 of 600" in ending
    assert "frames.jsonl is cut off, so intervals 500 to 599 are dropped" in damage


def test_no_reference_is_drawn_under_another_precoder_than_the_runs(make_run, run_data):
    run = run_data(make_run("own", precoder=mrt))
    assert (run.references, run.final_gbps) == ({}, {})
    assert "own precoder" in next(caveats(run))


@pytest.mark.parametrize("baselines", [[], ["strongest-nulls"]])
def test_a_run_that_left_out_baselines_still_gets_its_references(make_run, run_data, baselines):
    run = run_data(make_run("few", {"run.baselines": baselines}))
    assert set(run.references) == {"closest", "strongest", "strongest-nulls"}
    assert ("strongest-nulls" in next(sentences(run))) == bool(baselines)
    assert not list(caveats(run))


def test_a_run_of_an_older_model_and_the_summarys_warnings_are_caveats(run_data):
    run = run_data(Path(__file__).parents[1] / "formats/1/run")
    assert any("The model was corrected after this run" in text for text in caveats(run))
    noted = changed(run, summary=run.summary | {"warnings": ["too fast"], "notes": ["too short"]})
    assert {"Warning: too fast.", "Note: too short."} <= set(caveats(noted))
    assert "too fast" in page([noted], [])


def test_strongest_bs_stands_beside_closest_bs(make_run, run_data):
    run = run_data(make_run("loss", {"link": [{"bs": "bs1", "ue": "ue5", "extra_loss_db": 40}]}))
    strongest = mmnet.load_topology(run.topology, settings={"cloud.policy": "strongest"})
    expected = mmnet.evaluate(strongest, mmnet.run(strongest).summary["plan"]).geometric_mean_gbps
    assert run.final_gbps["strongest"] == pytest.approx(expected)
    assert expected > 1.1 * run.final_gbps["closest"]
    assert f"{-run.summary['gain_over_strongest']:.1%} below strongest BS" in next(sentences(run))


def test_early_learning_gets_a_third_of_the_time_axis(learnt, run_data):
    run = run_data(learnt)
    frames = tuple(replace(frame, promoted=frame.start < 400) for frame in run.frames)
    long = changed(run, intervals=20_000, frames=frames)
    axes = learning_curve([long], 3.5).axes[0]
    assert (axes.transScale + axes.transLimits).transform((400, 1))[0] > 1 / 3


@pytest.mark.economies("samples")
def test_under_files_the_report_is_of_user_throughput_queues_and_use(make_run, run_data):
    folder = make_run("files", {"traffic.model": "files", "traffic.load_mbps": 500})
    run, arrays = run_data(folder), mmnet.open_run(folder)
    throughput = list(run.summary["user_throughput_gbps"].values())
    assert run.history.ue_gbps == pytest.approx(throughput)
    assert run.references["closest"].curve == run.history.curve  # it is that run, made again
    blue = run.summary["operators"]["blue"]
    assert run.timeline.busy_share[:, 0].mean() == pytest.approx(blue["busy_share"])
    assert run.timeline.waiting_mb[-1, 0] == pytest.approx(arrays.waiting_bits[-1, :5].sum() / 8e6)
    assert "queues" in [shown.name for shown in page_figures([run])]


@pytest.fixture(scope="module")
def overbooked(make_run):
    settings = {"traffic.model": "files", "traffic.load_mbps": 900, "traffic.file_mb": 1}
    return make_run("overbooked", settings | {"cloud.policy": "strongest-nulls"})


@pytest.mark.economies("samples")
def test_the_spending_is_the_ledgers_over_time_and_by_link(overbooked, run_data):
    run, arrays = run_data(overbooked), mmnet.open_run(overbooked)
    spending, roster = run.timeline.spending, run.topology.roster
    rows = np.load(overbooked / "on_demand.npy")
    assert set(rows["admitted"]) == {0, 1}
    expected = np.zeros(spending.nulls.shape[1:])
    for _, intervals, bs, ue, admitted in rows.tolist():
        price = 10 if roster.bs.operator[bs] == roster.ue.operator[ue] else 100
        expected[bs, ue] += admitted * price * intervals / 600
    assert spending.nulls[1] == pytest.approx(expected)
    assert not spending.nulls[0].any()
    for operator, axes in enumerate(spending.over_time(3.5).axes):
        whole, standing, peak = (steps.get_data().values for steps in axes.patches)
        assert whole.mean() == pytest.approx(arrays.cost[:, operator].mean())
        own = expected[:, roster.ue.operator == operator]
        assert (whole - standing).mean() == pytest.approx(own.sum())
        assert peak.max() == arrays.cost[:, operator].max() <= axes.lines[0].get_ydata()[0] == 115
    (axes,) = spending.by_link().axes
    bs, ue = np.unravel_index(expected.argmax(), expected.shape)
    assert axes.get_yticklabels()[0].get_text() == f"{roster.bs.ids[bs]} → {roster.ue.ids[ue]}"
    assert axes.containers[1][0].get_width() == pytest.approx(expected.max() / 115)
    assert f"and {run.summary['on_demand']['deferred']:,} deferred" in " ".join(sentences(run))


def test_the_final_map_draws_the_on_demand_links_that_were_admitted(overbooked, run_data):
    rows = np.load(overbooked / "on_demand.npy")
    used = {(bs, ue) for _, _, bs, ue, admitted in rows.tolist() if admitted}
    (after,) = (f for f in page_figures([run_data(overbooked)]) if f.name == "map-after")
    _, dotted = after.figure.axes[0].findobj(LineCollection)
    assert len(dotted.get_segments()) == len(used)
    assert f"{len(used)} were admitted" in after.caption


def test_tracks_handovers_and_references_follow_moving_ues(make_run, run_data):
    movement = {"mobility.model": "straight", "mobility.speed_kmh": 300}
    run = run_data(make_run("moving", movement | {"mobility.handover_intervals": 20}))
    assert run.references["closest"].curve.gbps == pytest.approx(run.history.curve.gbps)
    assert not run.final_gbps
    assert len(run.handovers) == run.summary["handovers"]["count"] > 0
    first, *_, marks = timelines.tracks(run, 3.5).axes[0].lines
    assert first.get_xydata()[-1] == pytest.approx(run.topology.geometry_at(599).ue.xy_m[0])
    assert len(marks.get_xdata()) == len(run.handovers)
    (marks,) = timelines.rates_over_time(run, run.timeline, 3.5).axes[0].lines
    assert marks.get_xydata().tolist() == [[h.interval, h.ue] for h in run.handovers]


def test_a_lane_shows_when_the_band_was_shared(make_run, run_data):
    def policy(view):
        return {**view.plan, "spectrum": "exclusive" if view.interval else "shared"}

    run = run_data(make_run("adaptive", {"radio.spectrum": "adaptive"}, policy=policy))
    _, lanes = learning_curve([run], 3.5).axes
    assert [text.get_text() for text in lanes.texts] == ["the band is shared"]
    (span,) = lanes.collections[0].get_paths()
    assert span.get_extents().intervalx.tolist() == [0, run.frames[0].stop]
    assert run.final_gbps["plan"] > 1.05 * run.final_gbps["closest"]  # on its own slice


@pytest.mark.economies("samples")
def test_a_starved_ue_pulls_the_curve_down_and_does_not_look_idle(make_run, run_data):
    blocked = [{"bs": "bs1", "ue": "ue1", "extra_loss_db": 60}]
    settings = {"traffic.model": "files", "traffic.file_mb": 1, "link": blocked}
    run = run_data(make_run("starved", settings))
    assert run.summary["user_throughput_gbps"]["ue1"] < 1e-3
    assert run.history.curve.gbps[-1] < 0.6 * np.median(run.history.ue_gbps)
    # In the heat map it is dark, while the others are either idle or well served.
    (image,) = timelines.rates_over_time(run, run.timeline, 3.5).axes[0].images
    starved, other, *_ = image.get_array()
    assert not starved.mask[-10:].any()
    assert starved.max() < 0.01 < other.mean()
    assert other.mask.mean() > 0.5
