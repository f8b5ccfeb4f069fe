import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gmean

import mmnet
from mmnet.phy.precoders import mrt
from mmnet.reference.baselines import closest_plan
from mmnet.report import references
from mmnet.report.answer import caveats, sentences
from mmnet.report.curve import learning_curve
from mmnet.report.exhibits import exhibits
from mmnet.report.findings import Steps, examine
from mmnet.store.run_folder import open_run

pytestmark = pytest.mark.filterwarnings("error")


def test_the_curve_is_the_geometric_mean_of_the_true_rates(learnt, findings):
    curve, rates = findings(learnt).curve, np.load(learnt / "rate_gbps.npy")
    assert (curve.edges[0], curve.edges[-1]) == (0, 1000)
    assert 830 in curve.edges  # where the partition begins
    windows = np.split(rates, curve.edges[1:-1])
    assert curve.gbps == pytest.approx([gmean(rows.mean(axis=0)) for rows in windows], rel=1e-4)


def test_a_newcomer_counts_only_while_present(make_run, findings):
    folder = make_run("joins", {"operator.red.ue.ue10.from_interval": 420})
    run, rates = findings(folder), np.load(folder / "rate_gbps.npy")
    assert min(run.curve.gbps) > 0
    assert run.ue_gbps[-1] == pytest.approx(rates[420:, -1].mean(), rel=1e-4)
    assert run.closest.curve.edges == [0, 420, 600]
    expected = [mmnet.evaluate(run.topology, interval=t).geometric_mean_gbps for t in (0, 420)]
    assert run.closest.curve.gbps == pytest.approx(expected)


def test_predictions_are_paired_with_what_the_cloud_was_told(learnt, findings):
    frames = [json.loads(line) for line in (learnt / "frames.jsonl").read_text().splitlines()]
    pairs = [
        (predicted, told["rate_sum_gbps"] / told["count"], frame["kind"] == "training")
        for frame, row in zip(frames, np.load(learnt / "measurements.npy"), strict=True)
        for predicted, told in zip(frame["predicted_gbps"] or (), row, strict=False)
        if told["count"] and predicted is not None
    ]
    assert pairs
    assert list(zip(*findings(learnt).forecasts, strict=True)) == pairs


def test_the_answer_gives_each_operators_gain_and_cost(learnt, findings):
    answer, run = " ".join(sentences(findings(learnt))), mmnet.open_run(learnt)
    for cost, (name, own) in zip(run.cost.T, run.summary["operators"].items(), strict=True):
        gain = own["gain_over_closest"]
        verb = "gained" if gain > 0 else "lost"
        assert f"{name} {verb} {abs(gain):.1%} and paid {cost.mean():.4g} an interval" in answer


def test_training_promotions_and_faults_are_marked(learnt, findings):
    run = findings(learnt)
    _, lanes = learning_curve([run], 3.5).axes
    names = [text.get_text() for text in lanes.texts]
    assert names == ["training frames, promotions ▼", "drop 20% of csi", "partition of red"]
    training, promotions, _, _, partition, _ = lanes.collections
    drawn = sum(path.get_extents().width for path in training.get_paths())
    assert drawn == sum(frame.intervals for frame in run.frames if frame.kind == "training")
    assert promotions.get_offsets()[:, 0].tolist() == [f.start for f in run.frames if f.promoted]
    assert partition.get_paths()[0].get_extents().intervalx.tolist() == [830, 1000]


def test_a_million_intervals_make_a_short_curve_that_still_shows_the_start(fixed):
    run = open_run(fixed)
    run.rate_gbps = np.broadcast_to(np.float32(0.5), (10**6, 10))
    found = examine(run, "long", references.References(oracle=False, tell=print))
    assert len(found.curve.gbps) < 100
    assert found.curve.edges[1] <= 100
    assert learning_curve([found], 3.5).axes[0].get_xscale() == "symlog"


def test_runs_on_one_network_share_a_search_for_the_oracle(monkeypatch):
    monkeypatch.setattr(references, "oracle_plan", closest_plan)
    told = []
    known = references.References(oracle=True, tell=told.append)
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
        known.stages(mmnet.load_topology("toy", settings=settings), 5, with_rates=True)
        assert len(told) == searches


def test_overlaid_runs_have_references_for_each_network(fixed, findings):
    run = findings(fixed)
    other = replace(run, network="other", closest=replace(run.closest, curve=Steps([9], [0, 600])))
    assert len(learning_curve([run, replace(run, label="twin")], 3.5).axes[0].lines) == 3
    assert list(learning_curve([run, other], 3.5).axes[0].lines[3].get_ydata()) == [9, 9]


def test_figures_with_no_data_are_left_out(learnt, fixed, make_run, findings):
    lost = {"cloud.policy": "hybrid", "run.intervals": 150}
    deaf = make_run("deaf", lost | {"fault": [{"kind": "drop", "message": "csi"}]})
    every, *others = ({e.name for e in exhibits([findings(f)])} for f in (learnt, fixed, deaf))
    assert [every - names for names in others] == [{"predictions"}, {"predictions"}]


def test_a_run_that_failed_at_once_says_why(tmp_path, findings):
    with pytest.raises(RuntimeError):
        mmnet.run("toy", policy=lambda view: 1 / 0, out=tmp_path / "run")
    run = findings(tmp_path / "run")
    assert "failed after 0 of 20,000 intervals: ZeroDivisionError" in next(caveats(run))
    assert list(sentences(run)) == ["It has no complete frame."]
    assert [exhibit.name for exhibit in exhibits([run])] == ["map-before"]


def test_a_killed_run_is_reported_as_far_as_it_got(fixed, tmp_path, findings):
    folder = shutil.copytree(fixed, tmp_path / "killed")
    (folder / "summary.json").unlink()
    frames = folder / "frames.jsonl"
    frames.write_bytes(frames.read_bytes()[:-10])
    run = findings(folder)
    assert run.curve.edges[-1] == 500
    assert "was interrupted after 500 of 600" in next(caveats(run))


def test_no_reference_is_drawn_under_another_precoder_than_the_runs(make_run, findings):
    run = findings(make_run("own", precoder=mrt))
    assert (run.closest, run.final_gbps) == (None, None)
    assert "own precoder" in next(caveats(run))
