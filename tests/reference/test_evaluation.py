"""The expected rates come from an independent implementation of the model, over 20,000 draws."""

import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.mac.plan import Plan
from mmnet.reference.baselines import closest_plan
from mmnet.reference.evaluation import evaluate_plan
from mmnet.topology.reader import load_topology

SERVING = [0, 0, 1, 1, 0, 2, 2, 3, 3, 3]
COORDINATION = {"none": [], "one": [(0, 5)], "full": list(np.ndindex(4, 10))}


@pytest.mark.parametrize(
    ("antennas", "coordination", "cost", "sums", "minima", "ue6"),
    [
        ((8, 2), "none", [5, 5], [2.197, 2.373], [0.251, 0.388], 0.407),
        ((8, 2), "one", [5, 105], [2.040, 2.845], [0.252, 0.394], 0.862),
        ((8, 2), "full", [1055, 1055], [4.147, 5.705], [0.459, 1.016], 1.181),
        ((64, 16), "none", [5, 5], [10.533, 11.166], [1.860, 2.092], 2.132),
        ((64, 16), "one", [5, 105], [10.490, 11.687], [1.860, 2.090], 2.656),
        ((64, 16), "full", [1055, 1055], [14.084, 15.652], [2.404, 2.996], 3.181),
    ],
)
def test_the_toy_gives_the_reference_figures(antennas, coordination, cost, sums, minima, ue6):
    radio = {"radio.bs_antennas": antennas[0], "radio.ue_antennas": antennas[1]}
    result = evaluate_plan(
        load_topology("toy", radio), Plan.of(SERVING, COORDINATION[coordination])
    )
    rates = np.reshape(list(result.rate_gbps.values()), (2, 5))
    assert list(result.cost.values()) == cost
    assert result.over_budget == (["blue", "red"] if coordination == "full" else [])
    assert list(result.sum_rate_gbps.values()) == pytest.approx(sums, rel=0.02)
    assert rates.min(axis=1) == pytest.approx(minima, rel=0.02)
    assert result.rate_gbps["ue6"] == pytest.approx(ue6, rel=0.02)


def test_munich_gives_the_reference_figure():
    result = evaluate_plan(load_topology("munich"), samples=4000)
    assert result.geometric_mean_gbps == pytest.approx(0.669, rel=0.02)


def test_the_link_budget_adds_up_and_names_the_interferers():
    toy = load_topology("toy")
    budget = evaluate_plan(toy, samples=2000).link_budget["ue6"]
    assert budget.bs == "bs3"
    assert budget.path_loss_db == pytest.approx(61.4 + 23 * np.log10(np.hypot(42, 6)))
    assert budget.noise_dbm == pytest.approx(-83.99, abs=0.01)
    harm_mw = 10 ** (np.array([budget.i1_dbm, budget.i2_dbm, budget.i3_dbm, budget.noise_dbm]) / 10)
    assert budget.sinr_db == pytest.approx(budget.signal_dbm - 10 * np.log10(harm_mw.sum()))
    assert list(budget.interferers_dbm) == ["bs1", "bs2", "bs4"]
    assert budget.interferers_dbm["bs4"] == pytest.approx(budget.i2_dbm, abs=0.01)
    nulled = evaluate_plan(toy, Plan.of(SERVING, [(0, 5)]), 2000).link_budget["ue6"]
    assert nulled.interferers_dbm["bs1"] < budget.interferers_dbm["bs1"] - 30


def test_exclusive_spectrum_halves_the_noise_and_has_no_i3():
    result = evaluate_plan(load_topology("toy", {"radio.spectrum": "exclusive"}), samples=50)
    assert all(budget.i3_dbm is None for budget in result.link_budget.values())
    assert result.link_budget["ue1"].noise_dbm == pytest.approx(-87.0, abs=0.01)


def test_the_geometric_mean_is_weighted_and_leaves_out_who_is_out_of_coverage():
    settings = {"operator.red.weight": 3, "operator.blue.ue.ue1.x_m": -900}
    result = evaluate_plan(load_topology("toy", settings), samples=200)
    first, *rates = result.rate_gbps.values()
    assert (result.out_of_coverage, first) == (["ue1"], 0)
    expected = np.exp(np.average(np.log(rates), weights=[1] * 4 + [3] * 5))
    assert result.geometric_mean_gbps == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ue", "bs", "cause"),
    [
        (0, 2, "different operators"),
        (0, 1, "beyond cloud.cell_radius_m"),
        (0, -1, "no BS is given"),
    ],
)
def test_a_plan_that_breaks_a_rule_of_service_is_refused(ue, bs, cause):
    toy = load_topology("toy")
    serving = closest_plan(toy).serving.copy()
    serving[ue] = bs
    with pytest.raises(InputError, match=f"mine.json: serving: .*{cause}"):
        evaluate_plan(toy, Plan.of(serving), source="mine.json")
