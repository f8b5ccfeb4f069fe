import json
import subprocess
import time

import pytest

from mmnet.errors import InputError
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch
from mmnet.store.audit import audit
from mmnet.topology.reader import build_topology, load_topology
from tests.commands import PATIENCE_S, json_lines, pids, survivors
from tests.runtime.harness import toy
from tests.warm import warm_python

pytestmark = pytest.mark.economies("jumps")

TROUBLE = [
    {"kind": "drop", "message": "csi", "probability": 0.2},
    {"kind": "duplicate", "message": "throughput", "probability": 0.1},
    {"kind": "drop", "message": "schedule", "probability": 0.1},
    {"kind": "partition", "operator": "red", "from_interval": 50, "until_interval": 100},
    {"kind": "crash", "node": "bs2", "from_interval": 130, "until_interval": 190},
    {"kind": "crash", "node": "cloud", "from_interval": 220, "until_interval": 270},
]


def odd_names():
    def operator(name, bs, ues):
        users = [{"id": ue, "x_m": 9 * len(ue), "y_m": 30} for ue in ues]
        return {"name": name, "budget": 115, "bs": [{"id": bs, "x_m": 0, "y_m": 0}], "ue": users}

    operators = [
        operator("../a", "ue/1", ["ue/0", "ue/0/"]),
        operator('"紅"', "[/b]", ["{x}", "%s"]),
    ]
    return build_topology({"name": "../*", "run": {"intervals": 100}, "operator": operators})


def test_the_toy_runs_in_17_processes_and_leaves_nothing_behind(mmnet, tmp_path, socket_base):
    done = mmnet.run("launch", "toy")
    assert done.returncode == 0
    (folder,) = (tmp_path / "runs").iterdir()
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["intervals"], summary["processes"]) == (
        "complete",
        20_000,
        17,
    )
    assert len({pid for held in pids(folder / "logs").values() for pid in held}) == 17
    assert survivors(folder / "logs") == []
    assert list(socket_base.iterdir()) == []
    assert max(summary["peak_cost"].values()) <= 115
    assert f"{summary['operators']['red']['sum_rate_gbps']:.3f}" in done.stdout
    assert done.stdout.endswith(f"mmnet report runs/{folder.name}\n")
    assert mmnet.run("audit", folder).returncode == 0


@pytest.mark.parametrize(
    "topology",
    [
        toy(300, TROUBLE, cloud__policy="hybrid"),
        toy(30, run__block=1, radio__bs_antennas=64, radio__csi_error_db=-15),
        load_topology("munich", {"run.intervals": 50, "cloud.policy": "closest"}),
        odd_names(),
    ],
    ids=["learning under faults", "block 1", "ray traced", "odd names"],
)
def test_every_placement_gives_the_same_run(topology, tmp_path):
    expected = run_inline(topology).summary
    for placement in ("node", "operator", "inline"):
        run = launch(topology, out=tmp_path / placement, placement=placement)
        differences = {key for key in expected if run.summary[key] != expected[key]}
        assert differences <= {"wall_s", "placement", "processes"}
        assert audit(run.path).passed


def test_two_runs_at_once_do_not_disturb_each_other(mmnet, tmp_path):
    common = "launch", "toy", "--intervals", 1000, "--pace", 1, "--set", "cloud.policy=closest"
    common += "--placement", "operator"
    started = {seed: mmnet.start(*common, "--json", "--seed", seed) for seed in (1, 2)}
    for seed, process in started.items():
        summary = json.loads(mmnet.finish(process).stdout)
        assert summary["digest"] == run_inline(toy(1000, run__seed=seed)).summary["digest"]
    assert len(list((tmp_path / "runs").iterdir())) == 2


def test_a_process_can_subscribe_for_over_a_thousand_nodes(tmp_path):
    crowd = [{"count": 1100, "area_m": [5000, 5000, 6000, 6000]}]
    topology = toy(20, operator__red__random_ues=crowd, channel__range_m=300)
    run = launch(topology, out=tmp_path / "run")
    assert (run.summary["status"], run.summary["processes"]) == ("complete", 7)
    assert len(run.summary["out_of_coverage"]) == 1100


@pytest.mark.parametrize("placement", ["operator", "inline"])
def test_a_pace_holds_the_run_back_and_changes_nothing(placement, tmp_path):
    began = time.monotonic()
    run = launch(toy(400), out=tmp_path / "run", placement=placement, pace=0.5)
    assert time.monotonic() - began > 0.8
    assert run.summary["digest"] == run_inline(toy(400)).summary["digest"]


def test_a_script_needs_no_main_guard_and_gets_no_global_logging(tmp_path):
    (tmp_path / "script.py").write_text(
        "import logging, signal, structlog\n"
        "from mmnet.runtime.launcher import launch\n"
        "from mmnet.topology.reader import build_topology, load_topology\n"
        "print('once')\n"
        "run = launch(load_topology('toy', {'run.intervals': 50}))\n"
        "print(run.summary['status'], structlog.is_configured(), logging.root.handlers)\n"
        "print(signal.getsignal(signal.SIGTERM) is signal.SIG_DFL)\n"
    )
    out = subprocess.check_output([warm_python(), "script.py"], cwd=tmp_path, timeout=PATIENCE_S)
    assert out == b"once\ncomplete False []\nTrue\n"


def test_a_temporary_directory_too_long_for_a_socket_is_no_obstacle(tmp_path, monkeypatch):
    deep = tmp_path / ("d" * 120)
    deep.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(deep))
    assert launch(toy(20), out=deep / "run", placement="operator").summary["status"] == "complete"


def test_progress_rises_to_the_end_and_every_process_logs(tmp_path):
    seen = []
    run = launch(toy(1500), out=tmp_path / "run", placement="operator", progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1500)
    logs = {path.stem: json_lines(path) for path in (run.path / "logs").iterdir()}
    assert len(logs) == 7 + 1
    assert {lines[0]["event"] for lines in logs.values()} == {"started"}


def test_a_run_is_never_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for out in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(InputError, match="never overwritten"):
            launch(toy(), out=out)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_plan_file_is_held_and_the_table_names_what_needs_attention(mmnet, tmp_path):
    serving = {f"ue{n}": "bs1" if n < 6 else "bs4" for n in range(2, 11)}
    plan = {"serving": serving, "coordinate": [["bs1", "ue6"]]}
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    settings = "--set", "cloud.min_rate_mbps=200", "--set", "operator.blue.ue.ue1.x_m=-900"
    flags = "--intervals", 100, "--placement", "inline", "--drop-csi", 0.5, "--out", "my run"
    out = mmnet.run("launch", "toy", "--plan", "plan.json", *flags, *settings).stdout
    assert json.loads((tmp_path / "my run/summary.json").read_text())["plan"] == plan
    for expected in (
        "105 of 115",
        "means: ue1\n",
        "Below 200 Mbit/s",
        "were lost",
        "report 'my run'",
    ):
        assert expected in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--pace", 0), "pace: must be above 0"),
        (("--drop-csi", 1.5), "--drop-csi: must be from 0 to 1"),
        (("--placement", "nodes"), "did you mean 'node'"),
        (("--set", "operator.red.budget=1"), "too small"),
        (("--remote", "red"), "needs --listen"),
        (("--remote", "red", "--listen", "127.0.0.1:1"), "mmnet keys"),
    ],
)
def test_bad_input_is_refused_before_a_folder_exists(arguments, cause, mmnet, tmp_path):
    done = mmnet.run("launch", "toy", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert list(tmp_path.iterdir()) == []
