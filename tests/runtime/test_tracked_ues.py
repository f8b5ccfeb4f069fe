"""UEs that exist only while a trace lists them, through a whole run."""

import numpy as np
import pytest

import mmnet
from mmnet.report.references import References
from mmnet.report.run_rates import stages_of
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch, resume
from mmnet.store.audit import audit
from mmnet.topology.cautions import cautions
from mmnet.topology.reader import build_topology
from tests.runtime.harness import interrupt_at

pytestmark = pytest.mark.economies("jumps", "samples")

# By id, its x in each time step of 0.1 s from 60 s on. In the first and the sixth, nobody is there.
# `hopper` is teleported from the west BS to the east one.
X_M = {
    "hopper": {1: 10, 2: 11, 3: 12, 4: 13, 6: 190, 7: 191, 8: 192, 9: 193},
    "early": {1: 30, 2: 31, 3: 32},
    "late": {7: 170, 8: 171, 9: 172},
}
PRESENT = {"hopper": [*range(100, 400), *range(600, 900)], "early": range(100, 300)}
PRESENT["late"] = range(700, 900)
FAULTS = [
    {"kind": "drop", "message": "schedule", "probability": 0.2},
    {"kind": "delay", "message": "power", "probability": 0.3, "delay_intervals": 5},
    {"kind": "crash", "node": "hopper", "from_interval": 350, "until_interval": 620},
    {"kind": "crash", "node": "cloud", "from_interval": 280, "until_interval": 720},
]
FILES = {"model": "files", "load_mbps": 400, "file_mb": 1}


@pytest.fixture
def network(save, tmp_path):
    steps = (
        f'<timestep time="{60 + step / 10}">'
        + "".join(
            f'<vehicle id="{ue}" x="{x[step]}" y="20"/>' for ue, x in X_M.items() if step in x
        )
        + "</timestep>"
        for step in range(11)
    )
    save("cars.xml", f"<fcd-export>{''.join(steps)}</fcd-export>")
    mobility = {"model": "tracks", "file": "cars.xml", "presence": "tracked", "start_s": 60}
    nodes = {
        "bs": [{"id": "west", "x_m": 0, "y_m": 0}, {"id": "east", "x_m": 200, "y_m": 0}],
        "ue": [{"id": ue, "x_m": 0, "y_m": 20} for ue in X_M],
    }
    tables = {
        "run": {"intervals": 1000},
        "mobility": mobility | {"handover_intervals": 30, "step_intervals": 40},
        "operator": [{"name": "x", "budget": 50, **nodes}],
    }
    return lambda **keys: build_topology(
        tables, {key.replace("__", "."): value for key, value in keys.items()}, tmp_path
    )


@pytest.mark.parametrize("policy", ["closest", "strongest", "strongest-nulls"])
def test_a_ue_is_served_only_while_it_is_listed_and_the_baseline_agrees(network, policy):
    run = mmnet.run(network(cloud__policy=policy))
    for column, intervals in zip(run.rate_gbps.T, PRESENT.values(), strict=True):
        assert np.flatnonzero(column).tolist() == list(intervals)
    assert run.summary["handovers"]["count"] == 0
    if policy != "strongest-nulls":
        assert run.summary[f"gain_over_{policy}"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("policy", ["hybrid", "distributed", "oracle"])
def test_a_cloud_that_searches_serves_each_ue_while_it_is_there(network, policy):
    run = mmnet.run(network(cloud__policy=policy, mobility__handover_intervals=0))
    for column, intervals in zip(run.rate_gbps.T, PRESENT.values(), strict=True):
        served = set(np.flatnonzero(column).tolist())
        assert served <= set(intervals)
        assert len(served) > 0.9 * len(intervals)  # all but its measurement gaps


def test_evaluate_takes_the_ues_that_are_there(network):
    found = [
        mmnet.evaluate(network(), samples=10, interval=t).plan["serving"] for t in (0, 350, 750)
    ]
    assert found == [{}, {"hopper": "west"}, {"hopper": "east", "late": "east"}]
    assert mmnet.evaluate(network(), samples=10).notes[0].startswith("0 of the 3 UEs are there")


def test_files_come_only_while_a_ue_is_there(network):
    run = mmnet.run(network(cloud__policy="strongest", traffic=FILES))
    assert run.summary["gain_over_strongest"] == pytest.approx(0, abs=1e-5)
    assert not run.rate_gbps[400:600].any()
    assert run.summary["operators"]["x"]["carried_share"] > 0.9


def test_every_placement_and_a_resumed_run_agree_under_files_and_faults(network, tmp_path):
    topology = network(traffic=FILES, fault=FAULTS, mobility__reported_bss=1)
    expected = run_inline(topology).summary["digest"]
    cut = launch(topology, out=tmp_path / "cut", placement="inline", progress=interrupt_at(450))
    assert cut.summary["status"] == "interrupted"
    (tmp_path / "cars.xml").unlink()
    for run in (resume(cut.path), launch(topology, out=tmp_path / "whole", placement="node")):
        assert run.summary["digest"] == expected
        assert audit(run.path).passed


@pytest.mark.parametrize(
    ("settings", "stays", "warnings"),
    [
        ({}, [[100, 400], [600, 900]], []),
        ({"mobility__presence": "always"}, [[0, 400], [600, 10**9]], []),
        ({"mobility__presence": None}, [[0, 400], [600, 10**9]], ["mobility.presence"]),
        ({"mobility__start_s": None}, [[60_100, 60_400], [60_600, 60_900]], ["mobility.start_s"]),
        ({"mobility__start_s": 70}, [], ["mobility.start_s"]),
        ({"mobility__start_s": 60.4, "run__intervals": 150}, [[200, 500]], ["mobility.start_s"]),
        ({"run__interval_ms": 0.5}, [[200, 800], [1200, 1800]], []),
        ({"operator__x__ue__hopper__until_interval": 700}, [[100, 400], [600, 700]], []),
        (
            {"operator__x__ue": [{"id": "hopper", "x_m": 0, "y_m": 0}]},
            [[100, 400], [600, 900]],
            ["mobility.file"],
        ),
    ],
)
def test_the_keys_say_when_a_ue_exists(network, settings, stays, warnings):
    topology = network(**settings)
    assert [times for ue, *times in topology.roster.ue.stays.tolist() if ue == 0] == stays
    assert [caution.partition(":")[0] for caution in cautions(topology)] == warnings


def test_a_busy_trace_is_not_held_against_the_oracle_unasked(network, monkeypatch, caplog):
    monkeypatch.setattr("mmnet.reference.controller_factory._MOST_ORACLE_PLANS", 2)
    topology = network(run__intervals=450)
    assert "oracle" not in References(oracle=True).of(topology, stages_of(topology, 450))
    assert "each of the 3 times that UEs come or go" in caplog.text
    result = mmnet.compare(topology, policies=["closest"], seeds=1, workers=1)
    assert "The Oracle is left out" in str(result["notes"])
    assert "oracle" not in str(result["results"])
