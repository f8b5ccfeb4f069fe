import json

import pytest

from mmnet.cli.study_display import print_comparison
from mmnet.errors import InputError
from mmnet.plugins import Plugins
from mmnet.reference.evaluation import evaluate_plan
from mmnet.study.compare import compare
from mmnet.topology.reader import load_topology, with_settings
from tests.study.two_cells import two_cells

MEAN = "geometric_mean_gbps"


def shared(comparison, policy):
    (result,) = (r for r in comparison.results if (r.spectrum, r.policy) == ("shared", policy))
    return result


def rows(comparison, **wanted):
    return [row for row in comparison.rows if wanted.items() <= row.items()]


@pytest.fixture(scope="module")
def lopsided():
    return compare(two_cells(), seeds=3, workers=1)


def test_every_policy_runs_beside_exclusive_spectrum(lopsided):
    assert [f"{result.spectrum} {result.policy}" for result in lopsided.results] == [
        "exclusive closest",
        "exclusive oracle",
        "shared closest",
        "shared strongest",
        "shared intra-operator",
        "shared full",
        "shared distributed",
        "shared hybrid",
        "shared oracle",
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
    print_comparison(lopsided)
    said = capsys.readouterr().out
    assert "red is worse off" in said
    assert "blue is worse off" not in said


def test_a_baseline_over_budget_runs_in_full_and_says_so(lopsided, capsys):
    full = shared(lopsided, "full")
    assert full.over_budget == {"blue": 202, "red": 202}
    assert full.network.gain[MEAN].above_zero
    assert not shared(lopsided, "hybrid").over_budget
    print_comparison(lopsided)
    said = capsys.readouterr().out
    assert "full is over budget: an interval costs blue 202 against a budget of 5" in said
    assert "Sharing does not pay" in said  # though it would with full coordination


def test_exclusive_spectrum_gets_its_best_plan():
    toy = load_topology("toy", {"run.intervals": 200})
    comparison = compare(toy, seeds=1, policies=["closest"], workers=1)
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
    comparison = compare(topology, seeds=1, policies=["closest"], workers=1, plugins=plugins)
    wanted = {"spectrum": "exclusive", "policy": "closest", "seed": 1}
    (_, blue, red), (_, unharmed, _) = rows(comparison, **wanted), rows(lopsided, **wanted)
    assert blue["sum_rate_gbps"] < 0.65 * unharmed["sum_rate_gbps"]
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
        ({"seeds": 0}, "seeds: must be at least 1"),
        ({"workers": 0}, "workers: must be at least 1"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        compare(two_cells(), **arguments)


def test_roaming_is_held_against_exclusive_spectrum_without_it():
    roaming = compare(with_settings(two_cells(), {"cloud.roaming": True}), seeds=1, workers=1)
    assert not roaming.failures
    assert "distributed" not in [result.policy for result in roaming.results]
    assert "sharing and roaming together" in roaming.notes[0]
