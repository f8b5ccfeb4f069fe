import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import mmnet
from mmnet.cli.study_display import print_study
from mmnet.errors import InputError
from mmnet.plugins import Plugins
from mmnet.reference.evaluation import evaluate_plan
from mmnet.report.figures.study_figures import (
    distribution_figure,
    gain_figure,
    save_study_figure,
    signalling_figure,
)
from mmnet.study.batch import runs
from mmnet.study.batch.estimates import Estimate
from mmnet.study.compare import CompareStudy
from mmnet.topology.reader import load_topology, with_settings
from mmnet.topology.writer import save_topology
from tests.bus.test_rates_and_terms import three_operators
from tests.study.two_cells import two_cells

pytestmark = pytest.mark.economies("figures")

MEAN = "geometric_mean_gbps"


def compare(topology, workers=1, out=None, progress=None, **options):
    return CompareStudy(topology, **options).run(out, workers, progress=progress)


def printed(comparison, capsys):
    print_study(comparison)
    lines = capsys.readouterr().out.splitlines()
    assert max(len(line) for line in lines if not line.startswith("Results")) <= 80
    return " ".join(" ".join(lines).split())


def shared(comparison, policy):
    (result,) = (r for r in comparison.results if (r.spectrum, r.policy) == ("shared", policy))
    return result


def rows(comparison, **wanted):
    return [row for row in comparison.rows if wanted.items() <= row.items()]


@pytest.fixture(scope="module")
def lopsided():
    return compare(two_cells(), seeds=3)


def test_every_policy_runs_beside_exclusive_spectrum(lopsided):
    assert [f"{result.spectrum} {result.policy}" for result in lopsided.results] == [
        "exclusive closest",
        "exclusive oracle",
        "shared closest",
        "shared strongest",
        "shared strongest-nulls",
        "shared intra-operator",
        "shared full",
        "shared distributed",
        "shared hybrid",
        "shared oracle",
        "adaptive hybrid",
    ]
    assert not lopsided.failures
    json.dumps(lopsided.document(), allow_nan=False)


@pytest.mark.parametrize("spectrum", ["shared", "exclusive"])
def test_a_row_has_the_rates_of_its_seeds_fading(lopsided, spectrum):
    truth = evaluate_plan(two_cells({"run.seed": 2, "radio.spectrum": spectrum}), samples=200)
    network, _, red = rows(lopsided, spectrum=spectrum, policy="closest", seed=2)
    rates = [truth.rate_gbps["ue2a"], truth.rate_gbps["ue2b"]]
    assert red["sum_rate_gbps"] == pytest.approx(sum(rates), rel=1e-4)
    assert red["weakest_rate_gbps"] == pytest.approx(min(rates), rel=1e-4)
    assert red[MEAN] == pytest.approx((rates[0] * rates[1]) ** 0.5, rel=1e-4)
    assert network[MEAN] == pytest.approx(truth.geometric_mean_gbps, rel=1e-4)


def test_the_operator_that_loses_is_named(lopsided, capsys):
    closest = shared(lopsided, "closest")
    assert closest.operators["blue"].gain[MEAN].above_zero
    assert list(closest.worse_off) == ["red"]
    said = printed(lopsided, capsys)
    assert "red is worse off" in said
    assert "blue is worse off" not in said


def test_a_baseline_over_budget_runs_in_full_and_says_so(lopsided, capsys):
    full = shared(lopsided, "full")
    assert full.over_budget == {"blue": 202, "red": 202}
    assert full.network.gain[MEAN].above_zero
    assert not shared(lopsided, "hybrid").over_budget
    said = printed(lopsided, capsys)
    assert "full is over budget: an interval costs blue 202 against a budget of 5" in said
    assert "Sharing does not pay" in said  # though it would with full coordination


def test_a_verdict_says_if_the_plain_rule_beats_all_that_was_listed():
    topology = two_cells({"operator.*.budget": 250})
    comparison = compare(topology, seeds=1, policies=["closest", "distributed"])
    assert shared(comparison, "distributed").gain_over_strongest_nulls.mean < 0
    assert "strongest-nulls did better than all" in comparison.notes[0]


def test_exclusive_spectrum_gets_its_best_plan():
    toy = load_topology("toy", {"run.intervals": 200})
    comparison = compare(toy, seeds=1, policies=["closest"])
    assert comparison.reference == "oracle"
    assert comparison.results[0].network.gain[MEAN].mean < -0.3


def test_faults_and_changes_count_and_a_failed_policy_loses_no_other(lopsided):
    def broken(view):
        raise ValueError("no idea")

    settings = {
        "fault": [
            {"kind": "drop", "message": "csi", "operator": "blue", "probability": 0.5},
            {"kind": "drop", "message": "csi", "from_interval": 900},
        ],
        "operator.red.ue.ue2b.until_interval": 100,
    }
    topology, plugins = with_settings(two_cells(), settings), Plugins(policy=broken)
    comparison = compare(topology, seeds=1, policies=["closest"], plugins=plugins)
    wanted = {"spectrum": "exclusive", "policy": "closest", "seed": 1}
    (_, blue, red), (_, faultless, _) = rows(comparison, **wanted), rows(lopsided, **wanted)
    assert blue["sum_rate_gbps"] < 0.65 * faultless["sum_rate_gbps"]
    assert (red["mean_cost"], red["peak_cost"]) == (1.5, 2)
    assert "from interval 900 on" in comparison.notes[-1]
    assert [(f["policy"], f["error"]) for f in comparison.failures] == [
        ("own", "ValueError: no idea")
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": ["hybird"]}, "did you mean 'hybrid'"),
        ({"policies": []}, "name at least one"),
        ({"vary": {"radio.spectrum": ["shared"]}}, "a comparison sets it"),
        ({"vary": {"run.block": [5], "run.intervals": [5]}}, "varies one key"),
        ({"vary": {"traffic.load_mbps": [5, 50]}}, "add --set traffic.model=files"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        compare(two_cells(), **arguments)


def test_roaming_is_held_against_exclusive_spectrum_without_it():
    roaming = compare(with_settings(two_cells(), {"cloud.roaming": True}), seeds=1)
    assert not roaming.failures
    assert "distributed" not in [result.policy for result in roaming.results]
    assert "sharing and roaming together" in roaming.notes[0]


def test_the_table_fits_80_columns_whatever_the_names(lopsided, capsys):
    renamed = [replace(r, operators={"東京" * 50: r.operators["red"]}) for r in lopsided.results]
    assert "東京東…" in printed(replace(lopsided, results=renamed[:2]), capsys)


def test_seeds_share_the_oracles_search_only_on_one_network():
    assert runs._is_one_network(two_cells(), 2)
    assert runs._is_one_network(two_cells({"channel.model": "umi", "channel.seed": 4}), 2)
    assert not runs._is_one_network(two_cells({"channel.model": "umi"}), 2)
    assert not runs._is_one_network(two_cells({"operator.red.ue.ue2b.from_interval": 9}), 2)


FILES = {"traffic.model": "files", "traffic.file_mb": 2, "run.intervals": 400}
LOADS = {"seeds": 2, "policies": ["closest"], "vary": {"traffic.load_mbps": [200, 3000]}}


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    return compare(two_cells(FILES), out=tmp_path_factory.mktemp("varied"), **LOADS)


def test_under_files_the_measures_are_of_user_throughput(varied):
    light = varied.points[0]
    topology = two_cells(FILES | {"traffic.load_mbps": 200, "run.seed": 2})
    truth = evaluate_plan(topology, samples=400)
    network, _, red = rows(light, spectrum="shared", seed=2)
    everyone = list(truth.user_throughput_gbps.values())
    assert network["weakest_rate_gbps"] == pytest.approx(min(everyone), rel=1e-3)
    assert network["p50_gbps"] == pytest.approx(np.median(everyone), rel=1e-3)
    assert red["p5_gbps"] == pytest.approx(truth.operators["red"].p5_gbps, rel=1e-3)
    ours, theirs = (
        np.mean([row["p95_gbps"] for row in rows(light, operator="red", **case)])
        for case in ({"spectrum": "shared"}, {"spectrum": "exclusive", "policy": light.reference})
    )
    gain = shared(light, "closest").operators["red"].gain["p95_gbps"]
    assert gain.mean == pytest.approx(ours / theirs - 1)
    assert "exclusive strongest" in [result.title for result in light.results]
    assert ["queues grow" in " ".join(point.notes) for point in varied.points] == [False, True]


def test_the_gain_is_drawn_and_judged_for_each_operator(varied, capsys):
    varied = deepcopy(varied)
    panels = {axes.get_title(): axes for axes in gain_figure(varied).axes}
    gains = [shared(point, "closest").operators["red"].gain[MEAN] for point in varied.points]
    line, _, (bars,) = panels["red"].containers[0].lines
    assert line.get_xydata().tolist() == [[200, gains[0].mean], [3000, gains[1].mean]]
    assert bars.get_segments()[1][:, 1] == pytest.approx([gains[1].low, gains[1].high])
    for point, (low, high) in zip(varied.points, [(0.1, 0.3), (-0.3, -0.1)], strict=True):
        gain = Estimate((low + high) / 2, 0.1, 2, low, high)
        shared(point, "closest").operators["red"].gain[MEAN] = gain
    assert "For red, sharing pays at 200; it does not pay at 3000." in printed(varied, capsys)
    json.dumps(varied.document(), allow_nan=False)


@pytest.mark.parametrize("high", [40.0, None])
def test_a_wide_interval_does_not_stretch_the_axis(varied, high):
    varied = deepcopy(varied)
    for point in varied.points:
        result = shared(point, "closest")
        for own in result.network, *result.operators.values():
            own.gain[MEAN] = Estimate(0.2, None, 2, -1.0, high)
    bottom, top = gain_figure(varied).axes[0].get_ylim()
    assert -0.2 < bottom < 0 < 0.2 < top < 0.4


def test_the_intervals_of_two_curves_stand_apart(varied):
    first, second, _ = (bars[0] for bars in gain_figure(varied).subfigs[1].axes[0].containers)
    (left, _), (right, _) = (line.get_transform().transform((200, 0)) for line in (first, second))
    assert right - left > 1


def test_the_distributions_are_of_the_ues_behind_the_verdict(varied):
    sinr, rate, *_ = distribution_figure(varied.points).axes
    light = varied.points[0]
    labels = [f"exclusive {light.reference}", "shared closest"]
    assert [line.get_label() for line in sinr.lines] == labels
    assert rate.lines[1].get_xdata().min() == min(
        row["weakest_rate_gbps"] for row in rows(light, spectrum="shared")
    )
    run = mmnet.run(two_cells(FILES | light.settings))
    assert np.isclose(sinr.lines[1].get_xdata(), np.nanmean(run.sinr_db[:, 0])).any()


def test_an_interrupted_comparison_does_only_what_is_missing(tmp_path):
    def interrupt(update):
        if update.done == 4:
            raise KeyboardInterrupt

    options, seen = {"seeds": 2, "policies": ["closest"], "out": tmp_path}, []
    with pytest.raises(KeyboardInterrupt):
        compare(two_cells(), progress=interrupt, **options)
    finished = compare(two_cells(), progress=seen.append, **options)
    assert (finished.resumed, [update.seed for update in seen[-2:]]) == (4, [2, 2])
    assert [update.done for update in seen if update.outcome] == [5, 6]
    assert len((tmp_path / "compare.csv").read_text().splitlines()) == 1 + 6 * 3
    assert len((tmp_path / "ues.csv").read_text().splitlines()) == 1 + 6 * 4
    save_study_figure(finished)
    assert (tmp_path / "distributions.png").exists()
    with pytest.raises(InputError, match="differs in: topology, policies"):
        compare(two_cells(), **options | {"policies": ["strongest"]})


def test_a_journal_without_the_mbps_is_continued(tmp_path, capsys):
    options = {"seeds": 1, "policies": ["closest"], "vary": {"run.block": [50]}, "out": tmp_path}
    compare(two_cells(), **options)
    journal = tmp_path / "journal.jsonl"
    first, *runs, _ = map(json.loads, journal.read_text().splitlines())
    for row in (row for run in runs for row in run["rows"]):
        del row["air_mbps"], row["intra_operator_mbps"], row["inter_operator_mbps"]
    journal.write_text("".join(json.dumps(line) + "\n" for line in (first, *runs)))
    again = compare(two_cells(), **options)
    assert (again.resumed, again.points[0].results[0].network.means["air_mbps"]) == (2, None)
    assert "shared closest 0.64 0 0" in printed(again, capsys)


def test_the_gain_is_drawn_against_the_mbps_between_operators(tmp_path, capsys):
    vary = {"operator.*.budget": [250, 5, 150]}
    budgets = compare(two_cells(), out=tmp_path, seeds=1, policies=["strongest-nulls"], vary=vary)
    gains = [shared(p, "strongest-nulls").operators["red"].gain[MEAN].mean for p in budgets.points]
    panels = {axes.get_title(): axes for axes in signalling_figure(budgets).axes}
    line = panels["red"].containers[0].lines[0]
    assert list(line.get_xdata()) == pytest.approx([0, 0.32, 0.64])  # 160 bits a link and ms
    assert list(line.get_ydata()) == [gains[1], gains[2], gains[0]]
    assert [text.get_text() for text in panels["red"].artists[0].get_children()] == [
        "5",
        "150",
        "250",
    ]
    assert "150 shared strongest-nulls 0.96 0 0.32" in printed(budgets, capsys)
    save_study_figure(budgets)
    assert (tmp_path / "signalling.png").exists()


def test_pools_are_held_against_each_operators_own_holding():
    topology = three_operators(pools=[["a", "c"]])
    comparison = compare(topology, seeds=1, policies=["closest", "full"])
    _, a, _, _ = rows(comparison, spectrum="exclusive", policy="closest")
    alone = evaluate_plan(three_operators("a"), samples=300)
    assert a[MEAN] == pytest.approx(alone.geometric_mean_gbps, rel=1e-4)
    b = shared(comparison, "full").operators["b"]
    assert (b.gain[MEAN].mean, b.means["inter_operator_mbps"].mean) == (pytest.approx(0), 0)
    assert 'only within radio.pools = [["a", "c"]]' in comparison.notes[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"radio.acir_db": 20},
        {"radio.spectrum": "exclusive", "radio.pools": [["blue", "red"]]},
        {"radio.spectrum": "exclusive", "backhaul.inter_operator_intervals": 2},
    ],
)
def test_only_a_key_that_no_run_reads_is_warned_of(settings, tmp_path, caplog):
    save_topology(two_cells(settings | {"radio.bler_target": 0.2}), tmp_path / "cells.toml")
    mmnet.compare(tmp_path / "cells.toml", policies=["closest"], seeds=1, workers=1)
    (warning,) = (message for message in caplog.messages if "no effect" in message)
    assert "radio.bler_target" in warning
