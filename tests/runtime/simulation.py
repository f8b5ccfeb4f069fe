"""Seeded simulation: random networks and faults, shuffled delivery, and roles killed at random.

After each delivery: nobody has overspent, every report sent is delivered, lost or refused, and all
rates are finite. At the end: there was no deadlock, the audit passes, and the results are those of
an orderly run, of a resumed one, and (for what faults decide) of one with another block size.
"""

import argparse
import sys
import traceback
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mmnet.bus.messages import AIR, CLOUD, Combiner, CsiReport, Received, Throughput
from mmnet.errors import InputError
from mmnet.reference.policies import controller_factory
from tests.runtime.harness import Harness, measured
from tests.runtime.scenarios import Reckless, random_topology

_LEARNING_EVERY = 5  # these seeds get the real cloud, if their network is one that it accepts


class Invariants:
    """Keeps books of its own, from the notices and the deliveries of the bus."""

    def __init__(self, run):
        self._run = run
        topology = run.topology
        self._budget = np.array([operator.budget for operator in topology.operators])
        self._spent = np.zeros((topology.run.intervals, len(self._budget)))
        self._csi = np.zeros((topology.run.intervals, 3), int)  # sent, lost, refused, by block
        self._delivered = {}  # by block and link, so that a duplicate counts once
        run.bus.observe(self._note)
        run.on_delivery = self._note_delivery

    def forget_frame(self):
        """The running frame is about to start over."""
        start = self._run.bus.interval
        self._spent[start:] = self._csi[start:] = 0
        self._delivered = {key: n for key, n in self._delivered.items() if key[0] < start}

    def check(self):
        assert (self._spent <= self._budget * (1 + 1e-9)).all(), "overspend"
        sent, lost, refused = self._csi.sum(axis=0)
        assert sent == sum(self._delivered.values()) + lost + refused, "a report went astray"

    def check_totals(self):
        sent, lost, refused = self._csi.sum(axis=0).tolist()
        fates = Counter(sent=sent, delivered=sent - lost - refused, lost=lost, refused=refused)
        assert self._run.totals.tally.csi == fates
        np.testing.assert_allclose(self._run.cost, self._spent)

    def _note(self, message, price, lost, refused):
        if isinstance(message, CsiReport):
            roster, intervals = self._run.topology.roster, message.channel.shape[1]
            by_bs = self._run.topology.penalty.payer == "bs"
            payer = roster.bs.operator[message.bs] if by_bs else roster.ue.operator[message.ue]
            self._spent[message.start : message.start + intervals, payer] += price
            self._csi[message.start] += intervals, lost, refused
        elif isinstance(message, Throughput):
            assert (np.isfinite(message.rate_gbps) & (message.rate_gbps >= 0)).all()
        elif isinstance(message, Received):
            assert np.isfinite(message.powers).all()

    def _note_delivery(self, message, epoch):
        if isinstance(message, CsiReport):
            heard = message.channel.shape[1] if message.heard is None else message.heard.sum()
            self._delivered[message.start, message.bs, message.ue] = heard


def simulate(seed):
    """Raise AssertionError if the seed breaks a rule. Return the run's tally."""
    topology, rng = random_topology(seed), np.random.default_rng([seed, 2])
    new_controller = partial(Reckless, topology)
    if seed % _LEARNING_EVERY == 0:
        with suppress(InputError):
            new_controller = controller_factory(topology)
    rogue = partial(_rogue, len(topology.roster.bs)) if rng.random() < 0.3 else list
    victims = [CLOUD] if rng.random() < 0.2 else []

    def harness(topology=topology, rng=None):
        run = Harness(topology, new_controller(), rng)
        run.tamper = rogue
        return run

    run = harness(rng=rng)
    _run_with_failures(run, rng, victims, new_controller)
    assert run.audit().problems == []
    if not victims:  # how long a dead cloud stays away is not a function of the seed
        orderly = harness().run()
        assert run.totals.digest == orderly.totals.digest, "the order of delivery mattered"
        assert measured(run) == measured(orderly)
        assert (run.cost == orderly.cost).all()
        resumed = harness()
        resumed.records += run.records[: rng.integers(len(run.records))]
        assert resumed.run(resumed.history()).totals.digest == run.totals.digest, (
            "resuming mattered"
        )
        if isinstance(run.controller, Reckless):  # a learner's plans may turn on rounding
            other = harness(
                replace(topology, run=topology.run.model_copy(update={"block": 7}))
            ).run()
            assert other.totals.tally.faults == run.totals.tally.faults, "the block size mattered"
            assert other.totals.tally.csi == run.totals.tally.csi
            assert (other.counts == run.counts).all()
    return run.totals.tally


def _run_with_failures(run, rng, victims, new_controller):
    invariants = Invariants(run)
    victims = victims + [address for address in run.roles if address not in (AIR, CLOUD)]
    deaths, dead = rng.integers(4), None
    run.enqueue(run.bus.start())
    while not run.bus.done:
        moved = run.step()
        invariants.check()
        if dead is None:
            assert moved, f"deadlock: waiting for {run.bus.awaited()}"
            if deaths and rng.random() < 0.01:
                deaths, dead = deaths - 1, victims[rng.integers(len(victims)) * rng.integers(2)]
                run.kill(dead)
        elif not moved or rng.random() < 0.02:
            if dead != CLOUD:
                invariants.forget_frame()
            run.restart(dead, new_controller() if dead == CLOUD else None)
            dead = None
    invariants.check_totals()


def _rogue(bs_count, replies):
    """The first UE sends each report twice, and its CSI to every BS, asked or not."""
    if not replies or not isinstance(replies[-1], Combiner) or replies[-1].ue != 0:
        return replies
    *reports, combiner = replies
    return [*reports, *(replace(reports[0], bs=bs) for bs in range(bs_count)), combiner]


def main():
    parser = argparse.ArgumentParser(
        prog="scripts/simulate", description=__doc__, epilog="Example: scripts/simulate --seed 17"
    )
    parser.add_argument("--seeds", type=int, default=1000, help="run seeds 0 to SEEDS - 1")
    parser.add_argument("--seed", type=int, help="replay one seed")
    arguments = parser.parse_args()
    seeds = range(arguments.seeds) if arguments.seed is None else [arguments.seed]
    csi, failed = Counter(), 0
    for seed in seeds:
        try:
            csi.update(simulate(seed).csi)
        except Exception:
            failed += 1
            traceback.print_exc()
            print(f"seed {seed} failed; replay it with: scripts/simulate --seed {seed}", flush=True)
    print(f"{len(seeds) - failed} of {len(seeds)} seeds clean; CSI reports: {dict(csi)}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
