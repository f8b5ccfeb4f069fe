from collections import Counter

import pytest

from mmnet.bus.ledger import Ledger
from mmnet.bus.records import Tally
from mmnet.mac.queues import Queues
from tests.runtime.scenarios import random_topology
from tests.runtime.simulation import simulate


def test_a_batch_of_seeds_is_clean_and_meets_every_fate():
    tally = Tally()
    for seed in range(24):
        try:
            tally.add(simulate(seed))
        except Exception as error:
            error.add_note(f"replay it with: scripts/simulate --seed {seed}")
            raise
    for fates in (tally.csi, tally.power):
        assert min(fates[fate] for fate in ("delivered", "lost", "refused")) > 0
    assert min(tally.grants[fate] for fate in ("delivered", "lost")) > 0
    kinds = Counter(hit.partition(".")[2] for hit in tally.faults)
    assert set(kinds) == {"drop", "delay", "duplicate", "corrupt", "partition"}


def test_the_simulation_catches_a_ledger_that_refuses_nothing(monkeypatch):
    charge = Ledger.charge
    monkeypatch.setattr(Ledger, "charge", lambda *arguments: charge(*arguments) or 100.0)

    def batch():
        for seed in range(10):
            simulate(seed)

    with pytest.raises(AssertionError, match="overspend"):
        batch()


def test_the_simulation_catches_a_queue_that_loses_bits(monkeypatch):
    serve = Queues.serve
    monkeypatch.setattr(Queues, "serve", lambda *arguments: serve(*arguments) * 99 // 100)

    def batch():
        for seed in range(1, 30):
            if random_topology(seed).traffic.files:
                simulate(seed)

    with pytest.raises(AssertionError, match="bits"):
        batch()
