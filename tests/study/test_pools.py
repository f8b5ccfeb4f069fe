import json

import pytest

import mmnet
from mmnet.errors import InputError
from mmnet.plugins import Plugins
from mmnet.study.batch.measures import PERCENTILES, RATES
from mmnet.study.pools import PoolStudy, judged
from mmnet.topology.reader import build_topology, with_settings
from tests.bus.test_rates_and_terms import three_operators
from tests.study.test_compare import MEAN, printed
from tests.study.two_cells import two_cells

pytestmark = pytest.mark.economies("figures")

GAME = {"a b c": (1, 1, 1), "ab c": (3, 3, 1), "ac b": (2, 1, 4), "a bc": (1, 2, 4)}
RULE = {"run.intervals": 50, "cloud.policy": "strongest-nulls"}
WANTED = {"radio.pools": [["a", "c"], ["b"]], "seed": 1, "operator": "c"}


def verdicts(table, noise=(0, 0.001, -0.001)):
    """Judge a game that gives the rates of a, b and c in divisions such as "ab c"."""

    def rows(rates, sign):
        return [
            {"seed": seed, "operator": name}
            | dict.fromkeys([*RATES, *PERCENTILES], rate + sign * error)
            for seed, error in enumerate(noise)
            for name, rate in zip("abc", rates, strict=False)
        ]

    division = {text: frozenset(map(tuple, text.split())) for text in table}
    runs = {division[text]: rows(table[text], len(text) - 4) for text in table}
    return {text: judged(division[text], runs, tuple("abc")) for text in table}


def test_a_group_leaves_only_if_every_member_gains():
    found = verdicts(GAME | {"abc": (4, 2.5, 5)})
    assert [text for text, own in found.items() if own.verdict == "stable"] == ["ab c", "abc"]
    assert found["ac b"].leavers == [["a", "b"], ["a", "b", "c"]]
    assert found["ab c"].operators["b"].gain[MEAN].mean == pytest.approx(2)
    assert verdicts(GAME | {"abc": (2.5, 2.5, 9)})["abc"].leavers == [["a", "b"]]


def test_a_cycle_of_wishes_leaves_no_stable_division():
    cycle = {"ab c": (3, 2, 1), "a bc": (1, 3, 2), "ac b": (2, 1, 3), "abc": (0.5, 0.5, 0.5)}
    assert {own.verdict for own in verdicts(GAME | cycle).values()} == {"unstable"}


def test_whoever_leaves_counts_on_the_others_staying_together():
    leaking = GAME | {"abc": (4, 4, 0.8)}
    assert verdicts(leaking)["abc"].leavers == [["c"]]
    assert verdicts(leaking | {"ab c": (3, 3, 0.5)})["abc"].verdict == "stable"


@pytest.mark.parametrize("noise", [(0, 0.2, -0.2), (0,)])
def test_too_few_seeds_leave_a_doubt(noise):
    close = verdicts(GAME | {"abc": (2.95, 2.95, 9)}, noise)["abc"]
    assert (close.verdict, close.stable_in_the_mean) == ("in doubt", False)
    assert ["a", "b"] in close.possible_leavers


def test_a_division_whose_runs_failed_proves_nothing():
    found = verdicts(GAME | {"abc": ()})
    assert (found["ab c"].verdict, found["ab c"].possible_leavers) == ("in doubt", [[*"abc"]])
    assert (found["abc"].verdict, found["abc"].operators) == ("in doubt", {})


def test_every_division_runs_and_an_interrupted_study_goes_on(tmp_path, capsys):
    def interrupt(update):
        if update.done == 3:
            raise KeyboardInterrupt

    topology = with_settings(three_operators(pools=[["a", "b"]]), {"run.intervals": 50})
    with pytest.raises(KeyboardInterrupt):
        PoolStudy(topology, seeds=2).run(tmp_path, 1, progress=interrupt)
    study = PoolStudy(topology, seeds=2).run(tmp_path, 1)
    found = {" ".join(map("".join, own.pools)): own for own in study.divisions}
    assert (study.resumed, list(found)) == (3, ["a b c", "ab c", "ac b", "a bc", "abc"])
    pair = mmnet.run(with_settings(three_operators("ac"), RULE)).summary["operators"]["c"]
    (row,) = (r for r in study.rows if WANTED.items() <= r.items())
    assert row[MEAN] == pytest.approx(pair[MEAN], rel=1e-5)
    assert found["ac b"].operators["b"].gain[MEAN].mean == pytest.approx(0, abs=1e-6)
    said = printed(study, capsys)
    assert "under strongest-nulls" in said
    assert "own holding (a 400, b 200, c 100 MHz)" in said
    assert len((tmp_path / "compare.csv").read_text().splitlines()) == 1 + 5 * 2 * 4
    with pytest.raises(InputError, match="holds another study"):
        PoolStudy(topology, seeds=2, policies=["closest"]).run(tmp_path, 1)


def test_python_takes_an_own_policy_and_states_what_leakage_assumes():
    found = mmnet.compare(
        two_cells({"radio.acir_db": 20}), pools=True, policy=lambda v: v.plan, seeds=1, workers=1
    )
    assert (found["policy"], found["failures"]) == ("own", [])
    assert [own["verdict"] for own in found["divisions"]] == ["in doubt"] * 2
    assert "the others staying as they were" in found["notes"][0]
    json.dumps(found, allow_nan=False)


def operators(count):
    nodes = [
        ({"id": f"b{n}", "x_m": n, "y_m": 0}, {"id": f"u{n}", "x_m": n, "y_m": 9})
        for n in range(count)
    ]
    tables = [{"name": bs["id"], "budget": 5, "bs": [bs], "ue": [ue]} for bs, ue in nodes]
    return build_topology({"operator": tables, "run": {"intervals": 10}})


def test_four_operators_have_fifteen_divisions():
    divisions = PoolStudy(operators(4), seeds=1).run(workers=1).divisions
    assert len({str(own.pools) for own in divisions}) == len(divisions) == 15


@pytest.mark.parametrize(
    ("count", "arguments", "cause"),
    [
        (1, {}, "takes 2 to 4 operators, not 1"),
        (5, {}, "takes 2 to 4 operators, not 5"),
        (2, {"vary": {"run.block": [5]}}, "takes no --vary"),
        (2, {"policies": ["closest", "full"]}, "under one policy"),
        (2, {"policies": ["closest"], "plugins": Plugins(policy=print)}, "under one policy"),
        (2, {"policies": ["hybird"]}, "did you mean 'hybrid'"),
    ],
)
def test_what_cannot_be_done_is_refused(count, arguments, cause):
    with pytest.raises(InputError, match=cause):
        PoolStudy(operators(count), **arguments)
