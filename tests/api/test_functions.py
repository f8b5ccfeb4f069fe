import subprocess
import sys

import numpy as np
import pytest

import mmnet
from tests.warm import warm_python

pytestmark = pytest.mark.economies("jumps")

OWN_METHODS = """
import numpy as np

def policy(view):
    return {"serving": {ue: max(stations) for ue, stations in view.may_serve.items()}}

def make_policy():
    return policy

class Learner:
    updates = 0

    def update(self, association, coordination, rate_gbps):
        self.updates += 1

    def predict(self, association, coordination):
        return coordination.sum(axis=1) * 0.5

def precoder(csi, active):
    return np.ones_like(csi[: len(active)])
"""
ENTRY_POINTS = """
[mmnet.policies]
mine = own_methods:make_policy
[mmnet.learners]
mine = own_methods:Learner
[mmnet.precoders]
mine = own_methods:precoder
"""


@pytest.fixture
def warm_workers(monkeypatch):
    monkeypatch.setattr(sys, "executable", warm_python())


def toy(settings=None):
    short = {"run.intervals": 200, "cloud.operation_intervals": 100}
    return mmnet.load_topology("toy", settings=short | (settings or {}))


def script(tmp_path, text, python=sys.executable):
    (tmp_path / "script.py").write_text(text)
    result = subprocess.run(
        [python, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


@pytest.fixture
def own(tmp_path, monkeypatch):
    """A user's installed package."""
    (tmp_path / "own_methods.py").write_text(OWN_METHODS)
    info = tmp_path / "own_methods-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: own_methods\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("own_methods")
    del sys.modules["own_methods"]


def test_importing_is_lazy_and_needs_no_extra(tmp_path):
    printed = script(
        tmp_path,
        "import sys\n"
        "sys.modules['gymnasium'] = None\n"
        "import mmnet\n"
        "print('numpy' in sys.modules)\n"
        "from mmnet import *\n"
        "print({'torch', 'cvxpy', 'matplotlib'} & set(sys.modules))\n"
        "try:\n    make_env('toy')\n"
        "except InputError as error:\n    print(error)\n",
    )
    assert printed.splitlines()[:2] == ["False", "set()"]
    assert "pip install 'mmnet[rl]'" in printed


def test_no_submodule_hides_a_public_name():
    assert [getattr(mmnet, name).__name__ for name in mmnet.__all__] == mmnet.__all__
    assert not hasattr(mmnet, "run_inline")


def test_a_script_with_no_guard_runs_processes_and_leaves_logging_alone(tmp_path):
    printed = script(
        tmp_path,
        "import logging, structlog, mmnet\n"
        "toy = mmnet.load_topology('toy', settings={'run.intervals': 50})\n"
        "here = mmnet.run(toy, policy=lambda view: view.plan)\n"
        "apart = mmnet.run(toy, policy=lambda view: view.plan, out='run', placement='operator')\n"
        "print(apart.summary['processes'], (here.rate_gbps == apart.rate_gbps).all())\n"
        "print(logging.root.handlers, structlog.is_configured())\n",
        warm_python(),
    )
    assert printed == "7 True\n[] False\n"


def test_a_built_network_gives_one_plan_the_same_rates_every_way(tmp_path):
    def operator(name, x_m):
        ue = {"id": f"{name}-ue", "x_m": np.float32(50 - x_m / 2), "y_m": 10}
        return {"name": name, "budget": 101, "bs": [{"id": name, "x_m": x_m, "y_m": 0}], "ue": [ue]}

    tables = {"run": {"intervals": 300}, "operator": [operator("a", 0), operator("b", 60)]}
    topology = mmnet.build_topology(tables)
    best = mmnet.find_oracle(topology)
    assert best["coordinate"] == [["a", "b-ue"], ["b", "a-ue"]]
    evaluation = mmnet.evaluate(topology, best, samples=3e2)
    mmnet.run(topology, plan=best, out=tmp_path / "run")
    for run in mmnet.run(topology, plan=best), mmnet.open_run(tmp_path / "run"):
        rates = dict(zip(topology.roster.ue.ids, run.rate_gbps.mean(axis=0), strict=True))
        assert rates == pytest.approx(evaluation.rate_gbps, rel=1e-4)
        assert run.cost.tolist() == [[101, 101]] * 300
        assert [frame["plan"] for frame in run.frames] == [best]


def test_settings_leave_the_original_alone():
    original = toy()
    changed = mmnet.load_topology(original, settings={"operator.red.budget": 7})
    budgets = [mmnet.evaluate(t, samples=1).budget["red"] for t in (original, changed)]
    assert budgets == [115, 7]


@pytest.mark.parametrize("key", ["cloud.policy", "cloud.learner", "radio.precoder"])
def test_an_object_and_its_entry_point_give_the_same_run(own, key):
    kind = key.partition(".")[2]
    method = {"policy": own.policy, "learner": own.Learner(), "precoder": own.precoder}[kind]
    base = {"cloud.policy": "closest"} if kind == "precoder" else {}
    passed = mmnet.run(toy(base), **{kind: method}).summary["digest"]
    assert passed == mmnet.run(toy(base | {key: "mine"})).summary["digest"]
    assert passed != mmnet.run(toy(base)).summary["digest"]
    assert kind != "learner" or method.updates


def test_a_sweep_gives_each_point_the_result_of_its_own_run(own, warm_workers):
    vary = {"radio.bs_antennas": np.array([8, 16])}
    rows = mmnet.sweep(toy(), vary, seeds=1, policy=own.policy, workers=1)["rows"]
    alone = mmnet.run(toy({"radio.bs_antennas": 16}), policy=own.policy).summary
    (row,) = (row for row in rows if (row["radio.bs_antennas"], row["operator"]) == (16, "all"))
    assert row["geometric_mean_gbps"] == alone["geometric_mean_gbps"]


def test_a_comparison_takes_in_a_users_policy(own, warm_workers):
    results = mmnet.compare(toy(), policies=["closest"], policy=own.policy, seeds=1, workers=1)
    shared = [result["policy"] for result in results["results"] if result["spectrum"] == "shared"]
    assert shared == ["closest", "own"]


def test_a_failed_run_raises_and_can_be_resumed(own, tmp_path):
    def faulty(view):
        return own.policy(view) if view.interval == 0 else {"serving": {}}

    with pytest.raises(mmnet.InputError, match="interval 100: no BS serves 'ue1'"):
        mmnet.run(toy(), policy=faulty)
    with pytest.raises(RuntimeError, match="no BS serves 'ue1'"):
        mmnet.run(toy(), policy=faulty, out=tmp_path / "run")
    assert mmnet.open_run(tmp_path / "run").rate_gbps.shape == (100, 10)
    resumed = mmnet.resume(tmp_path / "run", policy=own.policy)
    assert resumed.summary["digest"] == mmnet.run(toy(), policy=own.policy).summary["digest"]


def test_ctrl_c_stops_the_script_too(tmp_path):
    def interrupted(view):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mmnet.run(toy(), policy=interrupted, out=tmp_path / "run")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mmnet.load_topology(None), "topology: must be a Topology"),
        (lambda: mmnet.load_topology("toy", settings=["run.seed=2"]), "settings: must be a dict"),
        (lambda: mmnet.load_topology("toy", settings={1: 2}), "settings: must be a dict"),
        (lambda: mmnet.build_topology("toy"), "tables: must be a dict"),
        (lambda: mmnet.evaluate("toy", "plan.json"), "a plan is an object"),
        (lambda: mmnet.evaluate("toy", samples=2.5), "samples: must be a whole number"),
        (lambda: mmnet.evaluate("toy", samples=10**400), "samples: must be a whole number"),
        (lambda: mmnet.find_oracle("toy", interval=-1), "interval: must be a whole number"),
        (lambda: mmnet.run("toy", policy="closest"), "settings={'cloud.policy': 'closest'}"),
        (lambda: mmnet.run("toy", learner=dict), "not the class dict"),
        (lambda: mmnet.run("toy", learner=len), "methods update and predict"),
        (lambda: mmnet.run("toy", precoder=3), "precoder: must be a function"),
        (lambda: mmnet.run("toy", plan={}, policy=len), "only one of"),
        (lambda: mmnet.run("toy", placement="node"), "out: must be a run folder"),
        (lambda: mmnet.run("toy", placement="nodes"), "placement: must be one of"),
        (lambda: mmnet.sweep("toy", ["radio.bs_antennas=8"]), "vary: must be a dict"),
        (lambda: mmnet.compare("toy", seeds=[1, 2]), "seeds: must be a whole number"),
        (lambda: mmnet.compare("toy", policies=[len]), "policies: must be a list of names"),
        (lambda: mmnet.compare("toy", seeds=0), "seeds: .*1"),
        (lambda: mmnet.compare("toy", workers=0), "workers: .*1"),
        (lambda: mmnet.open_run(3), "path: must be a path"),
    ],
)
def test_wrong_arguments_are_named(call, cause):
    with pytest.raises(mmnet.InputError, match=cause):
        call()
