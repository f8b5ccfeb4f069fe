import pytest

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.evaluation import evaluate_plan
from mmnet.report.figures import paper_figures
from mmnet.study.paper import curves, reproduce, scenarios
from mmnet.study.paper.result import SMALL, Result, shipped
from mmnet.study.paper.scenarios import SCENARIOS, TableScenario, interference_rows
from tests.study.two_cells import two_cells


@pytest.fixture(scope="module")
def fixed_rows():
    rows = [row for s in SCENARIOS if s.fixed for row in scenarios.scenario_rows(s, samples=3000)]
    return scenarios.beside_the_paper(rows)


def test_the_stated_plans_match_a_separate_implementation_and_the_printed_costs(fixed_rows):
    blue, red = [2.197, 2.040, 4.147, 10.533, 10.490, 14.084], [2.373, 2.845, 5.705]
    assert [row["sum_blue_gbps"] for row in fixed_rows] == pytest.approx(blue, rel=0.02)
    assert [row["sum_red_gbps"] for row in fixed_rows[:3]] == pytest.approx(red, rel=0.02)
    assert fixed_rows[1]["ue6_gain_percent"] == pytest.approx(100 * (0.862 / 0.407 - 1), rel=0.1)
    for row in fixed_rows:
        assert row["cost_blue"] == row["paper_cost_blue"]
        assert row["cost_red"] == row["paper_cost_red"]


def test_a_null_toward_ue6_cuts_only_the_other_operators_interference(fixed_rows):
    none, nulled = fixed_rows[:2]
    assert nulled["i3"] < none["i3"] / 5
    assert nulled["i2"] == pytest.approx(none["i2"])


def test_the_tables_figure_sets_ours_beside_the_papers(fixed_rows):
    ours, printed, *_ = paper_figures.table_figure(fixed_rows).axes[0].lines
    assert list(ours.get_xdata()) == [row["sum_blue_gbps"] for row in fixed_rows[:3]]
    assert list(printed.get_xdata()) == [2.120, 1.968, 4.591]


def test_the_maps_show_the_plans_and_roaming_hands_ue6_to_bs1():
    names = ("none", "bs1-ue6", "roaming-120")
    rows = [row for name in names for row in scenarios.link_rows(TableScenario(SMALL, name))]
    links = {tuple(row.values()) for row in rows}
    assert ("bs1-ue6", "bs1", "ue6", "coordinates") in links
    assert ("roaming-120", "bs1", "ue6", "serves") in links
    titles = [axes.get_title() for axes in paper_figures.maps_figure(rows).axes]
    assert titles[1:4] == ["no coordination", "bs1 gets ue6's CSI", "Oracle with roaming"]


def test_a_curves_windows_follow_who_is_present():
    topology = two_cells({"operator.red.ue.ue2b.from_interval": 150})
    rows = curves.curve_rows(topology, "closest", seed=1)
    assert [(row["from_interval"], row["ues"]) for row in rows] == [(0, 3), (100, 3), (150, 4)]
    truth = evaluate_plan(topology, samples=100)
    assert rows[0]["min_rate_gbps"] == pytest.approx(min(truth.rate_gbps.values()), rel=1e-4)
    assert rows[0]["sum_rate_gbps"] == pytest.approx(sum(truth.rate_gbps.values()), rel=1e-4)
    _, arrival = paper_figures.curves_figure(rows).axes[0].lines
    assert list(arrival.get_xdata()) == [150, 150]


def test_a_quick_result_on_the_dynamic_network_keeps_its_changes():
    assert shipped("manhattan-dynamic").changes == (0, 20_000, 23_000)
    topology, *_ = curves.dynamic(quick=True).jobs[0].args
    assert (topology.changes, topology.run.intervals) == ((0, 2000, 2300), 2600)


def test_interference_falls_as_either_array_grows():
    small, more_at_bs, more_at_ue = (
        interference_rows("bs", arrays, 500)[0] for arrays in ((8, 2), (64, 2), (8, 16))
    )
    for term in ("i2_db", "i3_db"):
        assert max(more_at_bs[term], more_at_ue[term]) < small[term] - 5


def test_a_failed_result_writes_nothing_and_loses_no_other(tmp_path, monkeypatch):
    results = {
        "broken": lambda quick: Result([list, lambda: 1 / 0]),
        "maps": lambda quick: Result(scenarios.maps(quick).jobs[:1]),
    }
    monkeypatch.setattr(reproduce, "RESULTS", results)
    draw = paper_figures.save_paper_figure
    assert list(reproduce.reproduce(None, tmp_path, draw, workers=1).failures) == ["broken"]
    assert {path.name for path in tmp_path.iterdir()} == {"maps.csv", "maps.pdf", "maps.png"}


def test_a_wrong_name_or_folder_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="did you mean 'manhattan'"):
        reproduce.reproduce("manhatan", tmp_path, print)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written to"):
        reproduce.reproduce("table", tmp_path / "file", print)


def test_an_oracle_that_chooses_links_on_demand_gets_them_in_the_table(monkeypatch):
    def rule(topology):
        return baseline_plan(Links.of(topology), "strongest-nulls")

    monkeypatch.setattr(scenarios, "oracle_plan", rule)
    scenario = TableScenario(SMALL, "optimal-120")
    plan = scenario.plan(topology := scenario.topology())
    assert len(plan.coordinate) > 0 == len(plan.on_demand)
    standing, on_demand = (evaluate_plan(topology, p, 200) for p in (plan, rule(topology)))
    assert standing.cost == on_demand.cost
    assert standing.rate_gbps == pytest.approx(on_demand.rate_gbps, rel=1e-3)
