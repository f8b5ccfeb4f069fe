import json

import pytest

from mmnet import evaluate, load_topology
from mmnet.cli.network_display import print_network, show_evaluation
from mmnet.cli.output import print_table
from mmnet.reference.inspection import inspect_network
from tests.bus.test_rates_and_terms import three_operators


def test_the_oracles_output_is_a_plan_file_that_evaluate_agrees_with(mmnet, tmp_path):
    oracle = mmnet.run("oracle", "toy", "--samples", 500, "--json").stdout
    (tmp_path / "best.json").write_text(oracle)
    again = mmnet.run("evaluate", "toy", "--plan", "best.json", "--samples", 500, "--json").stdout
    assert json.loads(again) == json.loads(oracle)
    assert {"plan", "rate_gbps", "cost"} <= json.loads(oracle).keys()


def test_a_plan_over_budget_is_flagged_and_evaluated(mmnet, tmp_path):
    plan = json.loads(mmnet.run("evaluate", "toy", "--samples", 1, "--json").stdout)["plan"]
    plan["coordinate"] = [["bs1", "ue6"], ["bs2", "ue7"]]
    (tmp_path / "dear.json").write_text(json.dumps(plan))
    result = mmnet.run("evaluate", "toy", "--plan", "dear.json", "--samples", 100)
    assert result.returncode == 0
    (red,) = (line.split() for line in result.stdout.splitlines() if line.startswith("red"))
    assert red[2:] == ["205", "115", "over", "budget"]


def test_a_large_network_gets_a_summary_that_fits_a_terminal(capsys):
    city = load_topology(
        "city", settings={"operator.*.random_ues": [{"count": 20}], "traffic.model": "full-buffer"}
    )
    plan = evaluate(city, samples=1).plan | {"coordinate": [["blue-bs1-1", "red-ue1"]]}
    evaluation = evaluate(city, plan, samples=20)
    show_evaluation(evaluation, as_json=False, in_full=False)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("operator")
    assert len(lines) < 30
    assert max(map(len, lines)) <= 80
    assert lines[-10].startswith(min(evaluation.rate_gbps, key=evaluation.rate_gbps.get) + " ")
    show_evaluation(evaluation, as_json=False, in_full=True)
    text = capsys.readouterr().out
    assert "blue-bs1-1 steers nulls toward red-ue1\n" in text
    assert all(f"\n{ue} " in text for ue in city.roster.ue.ids)


def test_an_evaluation_lists_the_links_on_demand_and_what_became_of_them(capsys):
    plan = evaluate("toy", samples=1).plan | {"on_demand": [["bs1", "ue6"], ["bs1", "ue7"]]}
    show_evaluation(evaluate("toy", plan, samples=20), as_json=False, in_full=False)
    assert (
        "Links on demand: 2\n  bs1 may steer nulls toward ue6, ue7\n"
        "Of 40 reports wanted on demand, 20 were admitted and 20 deferred.\n"
        "CSI in Mbit/s: 1.76 on the air, 0 within operators, 0.16 between them.\n"
    ) in capsys.readouterr().out


def test_check_prints_the_resolved_network(mmnet):
    moved = "operator.blue.ue.ue1.x_m=-900"
    network = json.loads(mmnet.run("check", "toy", "--set", moved, "--json").stdout)
    assert network["out_of_coverage"] == ["ue1"]
    assert network["cloud"]["solver"] == "greedy"
    assert "Out of coverage: ue1" in mmnet.run("check", "toy", "--set", moved).stdout


def test_check_shows_what_each_operator_holds_and_with_whom_it_shares(capsys):
    print_network(inspect_network(three_operators(pools=[["a", "c"]])))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    terms = {row[0]: " ".join(row[5:]) for row in rows if row and row[0] in ("a", "b", "c")}
    assert terms == {"a": "400 500 c", "b": "200 200 nobody", "c": "100 500 a"}


def test_an_evaluation_gives_the_blocks_that_failed(capsys):
    evaluation = evaluate(three_operators(link_adaptation="reported"), samples=50)
    show_evaluation(evaluation, as_json=False, in_full=False)
    assert f"first try: a {evaluation.failed_block_share['a']:.1%}, b " in capsys.readouterr().out


@pytest.mark.parametrize("command", ["check", "evaluate", "oracle"])
def test_an_impossible_network_is_refused_with_the_key(command, mmnet):
    result = mmnet.run(command, "toy", "--set", "operator.red.budget=1", "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("error: toy: operator.red.budget: 1 is too small")


def test_an_unknown_precoder_is_refused_with_the_file(mmnet):
    result = mmnet.run("evaluate", "toy", "--set", "radio.precoder=RZF")
    assert result.stderr.startswith("error: toy: radio.precoder: 'RZF' is not one of")


def test_a_table_lines_up_wide_characters_and_shows_control_ones(capsys):
    print_table(["name", "rate\nGbit/s"], [["基地局", "1.0"], ["a\x1b", "10.0"]])
    assert capsys.readouterr().out.splitlines() == [
        "          rate",
        "name    Gbit/s",
        "--------------",
        "基地局     1.0",
        "a\\x1b     10.0",
    ]
