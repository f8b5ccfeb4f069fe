"""With movement, traffic, faults and every delay on, nothing but the topology decides a run."""

from dataclasses import replace

import numpy as np
import pytest

from mmnet.bus.messages import Outcome
from mmnet.bus.transport.codec import encode
from mmnet.mac.plan import Plan
from mmnet.runtime.launcher import launch, resume
from mmnet.store.archive import FRAMES_FILE, Archive, Recorder
from tests.bus.runs import BS1, CLOSEST, FILES, MOVING, UE1_ON_BS2, UE6, fault, finished, prepared
from tests.runtime.harness import interrupt_at, toy

pytestmark = pytest.mark.economies("jumps")

FAULTS = (
    fault("drop", "csi", probability=0.2),
    fault("delay", "csi", probability=0.3, delay_intervals=7),
    fault("drop", "grant", probability=0.1),
    fault("delay", "grant", probability=0.2, delay_intervals=3),
    fault("drop", "power", probability=0.3),
    fault("delay", "schedule", probability=0.2, delay_intervals=4),
    fault("crash", node="bs4", from_interval=31, until_interval=58),
)
SETTINGS = FILES | {k: v for k, v in MOVING.items() if not k.startswith("channel")}
SETTINGS |= {
    "mobility__handover_intervals": 6,
    "scheduler__max_streams": 2,
    "radio__csi_period_intervals": 2,
    "radio__csi_delay_intervals": 1,
    "radio__csi_hold_intervals": 5,
    "radio__csi_error_db": -20,
    "radio__spectrum": "adaptive",
    "channel": {"model": "3gpp-umi", "fading": "doppler"},
    "radio__subbands": 3,
    "radio__link_adaptation": "reported",
    "backhaul__inter_operator_intervals": 3,
}
PLANS = Plan.of(CLOSEST.serving, [(BS1, UE6)], "shared"), UE1_ON_BS2.on_spectrum("exclusive")
SCRIPTED = {"plans": PLANS, "frame": 23, **SETTINGS}


@pytest.fixture(scope="module")
def orderly():
    return finished(*FAULTS, **SCRIPTED)


def outcomes(history):
    return [encode(Outcome(log.frame, measurements)) for log, measurements in history]


def assert_same(run, orderly):
    assert run.totals.digest == orderly.totals.digest
    assert outcomes(run.history()) == outcomes(orderly.history())
    assert (run.cost == orderly.cost).all()
    for fates in ("csi", "grants", "power", "faults"):
        assert getattr(run.totals.tally, fates) == getattr(orderly.totals.tally, fates)


@pytest.mark.parametrize("block", [1, 7])
def test_the_block_size_changes_nothing(orderly, block):
    assert_same(finished(*FAULTS, run__block=block, **SCRIPTED), orderly)


def test_shuffled_delivery_and_restarts_change_nothing(orderly):
    rng = np.random.default_rng(0)
    run = prepared(*FAULTS, rng=rng, **SCRIPTED)
    run.enqueue(run.bus.start())
    victims = {23: "bs/0", 46: "ue/5", 69: "bs/2"}
    while run.step():
        if rng.random() < 0.02 and (victim := victims.pop(run.bus.interval, None)):
            run.kill(victim)
            run.restart(victim)
    assert not victims
    assert_same(run, orderly)


@pytest.mark.parametrize("frames", [1, 3])
def test_a_run_goes_on_from_what_its_folder_holds(orderly, frames, tmp_path):
    (tmp_path / FRAMES_FILE).touch()
    recorder = Recorder(Archive(tmp_path, orderly.topology))
    for record in orderly.records[:frames]:
        recorder.add(record)
    recorder.close()
    stored = list(Archive(tmp_path, orderly.topology).history())
    assert outcomes(stored) == outcomes(orderly.history()[:frames])
    assert stored[-1][0].handovers == orderly.records[frames - 1].log.handovers
    run = prepared(*FAULTS, **SCRIPTED)
    run.records += orderly.records[:frames]
    assert_same(run.run(stored), orderly)


def test_processes_and_resuming_give_the_digest_of_an_inline_run(tmp_path):
    settings = SETTINGS | {"cloud__policy": "strongest", "cloud__operation_intervals": 23}
    topology = toy(100, FAULTS, **settings)
    inline = launch(topology, out=tmp_path / "inline", placement="inline")
    blocks = replace(topology, run=topology.run.model_copy(update={"block": 3}))
    cut = launch(blocks, out=tmp_path / "cut", placement="inline", progress=interrupt_at(40))
    assert cut.summary["status"] == "interrupted"
    assert resume(cut.path, placement="operator").summary["digest"] == inline.summary["digest"]
