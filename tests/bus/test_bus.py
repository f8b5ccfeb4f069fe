from dataclasses import dataclass, replace

import numpy as np
import pytest

from mmnet.bus import messages as m
from mmnet.bus.message_checks import is_sane
from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind
from mmnet.mac.plan import Plan
from tests.runtime.harness import Harness, Script, measured, toy


@pytest.fixture(scope="module")
def clean():
    return Harness(toy(run__block=10)).run()


def run_until(run, condition):
    while not condition():
        assert run.step()


def test_messages_are_counted_by_kind_in_number_and_bytes(clean):
    tally, blocks, frames = clean.totals.tally, 20, 4
    per_block = {"tick": 1, "precoders": 4} | dict.fromkeys(
        ("pilots", "csi", "combiner", "received", "throughput"), 10
    )
    per_frame = {"prompt": 1, "schedule": 15, "activity": 1, "frame_end": 4, "measurements": 4}
    assert tally.messages == {
        **{kind: count * blocks for kind, count in per_block.items()},
        **{kind: count * frames for kind, count in per_frame.items()},
        "outcome": frames - 1,
    }
    assert tally.bytes["throughput"] == 200 * 10 * 4
    assert tally.bytes["precoders"] == 200 * 10 * 8 * 8


@pytest.mark.parametrize("address", ["ue/5", "bs/0"])
def test_a_replaced_node_rejoins_at_the_running_frame_and_nothing_changes(address, clean):
    run = Harness(toy(run__block=10), rng=np.random.default_rng(0))
    run.enqueue(run.bus.start())
    run_until(run, lambda: run.bus.interval == 100)
    for _ in range(150):
        run.step()
    run.kill(address)
    while run.step():
        pass
    assert address in run.bus.awaited()
    assert run.bus.interval == 100
    run.restart(address)
    run_until(run, lambda: run.bus.done)
    assert run.totals.digest == clean.totals.digest
    assert measured(run) == measured(clean)
    assert run.totals.tally.csi == clean.totals.tally.csi


def test_a_new_cloud_gets_every_frame_in_order_also_those_of_its_absence():
    topology = toy(400, cloud__operation_intervals=50)
    run = Harness(topology)
    run.enqueue(run.bus.start())
    run_until(run, lambda: run.bus.interval == 100)
    run.kill(m.CLOUD)
    run_until(run, lambda: run.bus.interval == 200)
    run.restart(m.CLOUD, Script(topology))
    run_until(run, lambda: run.bus.done)
    assert [r.log.frame.start for r in run.records if not r.log.chosen] == [100, 150, 200]
    assert [frame.start for frame, _ in run.controller.observed] == list(range(0, 350, 50))


def test_the_run_does_not_pass_the_horizon():
    run = Harness(toy(run__block=10))
    ticks = []
    run.on_delivery = lambda message, _: isinstance(message, m.Tick) and ticks.append(message.start)
    run.enqueue(run.bus.start(horizon=75))
    while run.step():
        pass
    assert ticks == list(range(0, 70, 10))
    assert run.bus.awaited() == []


def _misshapen(message):
    match message:
        case m.CsiReport():
            return [replace(message, channel=message.channel[1:]), replace(message, bs=99)]
        case m.Combiner():
            return [replace(message, beam=message.beam[1:])]
        case m.Precoders():
            return [replace(message, vectors=message.vectors[1:])]
        case m.Throughput():
            return [replace(message, bs=(message.bs + 1) % 4)]
        case m.Pilots():
            return [replace(message, paths=message.paths[:0])]
        case m.Received():
            return [replace(message, powers=message.powers[0])]
        case m.BsReport():
            return [
                replace(message, count=message.count + 1),
                replace(message, csi=message.csi * 2),
            ]
    return []


def test_messages_that_do_not_fit_the_network_are_counted_and_harm_nobody(clean):
    run, added = Harness(toy(run__block=10)), []

    def tamper(replies):
        bad = [wrong for reply in replies for wrong in _misshapen(reply)]
        added.extend(bad)
        return [*bad, *replies]

    run.tamper = tamper
    assert run.run().totals.tally.rejected == {"malformed": len(added)}
    assert run.totals.digest == clean.totals.digest
    assert measured(run) == measured(clean)


def test_messages_out_of_turn_are_counted_and_harm_nobody(clean):
    run, beam = Harness(toy(run__block=10)), np.zeros(10, np.float32)
    run.enqueue(run.bus.start())
    run_until(run, lambda: "air" in run.bus.awaited())
    for stray in (m.Combiner(0, 190, beam), m.Combiner(-1, 0, beam), m.Tick(0, 10), m.Prompt(0)):
        assert run.bus.route(stray, 0) == []
    run_until(run, lambda: run.bus.done)
    assert run.totals.tally.rejected == {"unexpected": 4}
    assert run.totals.digest == clean.totals.digest


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_impossible_numbers_are_not_sane(value):
    assert is_sane(m.Throughput(0, 0, 0, np.ones(2)))
    assert not is_sane(m.Throughput(0, 0, 0, np.array([1, value])))
    assert not is_sane(m.Precoders(0, 0, np.full((1, 1, 1), value, np.complex64)))


@pytest.mark.parametrize(
    ("start", "intervals", "serving", "cause"),
    [
        (1, 10, [0] * 10, "must start at 0"),
        (0, 0, [0] * 10, "must start at 0"),
        (0, 201, [0] * 10, "by 200"),
        (0, 10, [0] * 9, "not for 10 UEs"),
        (0, 10, [4] * 10, "does not exist"),
    ],
)
def test_a_frame_that_cannot_be_run_is_refused_with_the_cause(start, intervals, serving, cause):
    bus, plan = Harness(toy()).bus, Plan.of(serving)
    bus.start()
    with pytest.raises(InputError, match=cause):
        bus.route(m.Schedule(Frame(FrameKind.TRAINING, start, intervals, plan), plan), 0)


def test_a_kind_of_message_that_the_bus_does_not_know_is_checked_counted_and_passed_on():
    @dataclass(frozen=True)
    class Greeting(m.Message):
        kind = "greeting"
        route = ("ue", "bs")
        ue: int
        bs: int
        start: int

        def fits(self, expected):
            return self.bs in expected.ue[self.ue]

    run = Harness(toy(50))
    run.enqueue(run.bus.start())
    run_until(run, lambda: "air" in run.bus.awaited())
    assert run.bus.route(Greeting(0, 0, 0), 0) == [Greeting(0, 0, 0)]
    assert run.bus.route(Greeting(0, 3, 0), 0) == run.bus.route(m.Grant(0, 0, 0, 10), 0) == []
    run_until(run, lambda: run.bus.done)
    assert run.totals.tally.messages["greeting"] == 1
    assert run.totals.tally.rejected == {"malformed": 1, "unexpected": 1}
