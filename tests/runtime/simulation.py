"""Seeded simulation: random networks and faults, shuffled delivery, and roles killed at random.

The networks have any mix of file traffic, schedulers, stale CSI, movement, subbands, link
adaptation, pools, a late backhaul and adaptive spectrum.
After each delivery: nobody has overspent, every report and grant is delivered, lost or refused, and
all rates are finite. After each frame: the bits offered are those delivered plus those waiting. At
the end: there was no deadlock, the audit passes, and the results are those of an orderly run, of
one that is resumed from a run folder, and of one with another block size.
"""

import argparse
import json
import sys
import traceback
from collections import Counter
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mmnet.bus.messages import (
    AIR,
    CLOUD,
    Combiner,
    CsiReport,
    Grant,
    PowerReport,
    Received,
    Throughput,
)
from mmnet.bus.records import Tally
from mmnet.errors import InputError
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.queues import Queues
from mmnet.reference.controller_factory import controller_factory
from mmnet.store.archive import FRAMES_FILE, Archive, Recorder
from mmnet.store.summary import Ending, summarise
from tests.runtime.harness import Harness, measured
from tests.runtime.scenarios import Reckless, random_topology

_LEARNING_EVERY = 5  # these seeds get the real cloud, if their network is one that it accepts


class Invariants:
    """Keeps books of its own, from the notices and the deliveries of the bus."""

    def __init__(self, run):
        self._run = run
        topology = self._topology = run.topology
        self._budget = np.array([operator.budget for operator in topology.operators])
        intervals = topology.run.intervals
        # By the interval in which the message began, so that a frame can be struck out again.
        self._spent = np.zeros((intervals, intervals, len(self._budget)))
        self._total_spent = self._spent.sum(axis=0)
        self._fates = {kind: np.zeros((intervals, 3), int) for kind in ("csi", "grant", "power")}
        self._delivered = {}  # by kind, start and link, so that a duplicate counts once
        self._delivered_count = Counter()  # by kind
        self._frames_checked = 0
        run.bus.observe(self._note)
        run.on_delivery = self._note_delivery

    def forget_frame(self):
        """The running frame is about to start over."""
        start = self._run.bus.interval
        for by_start in (self._spent, *self._fates.values()):
            by_start[start:] = 0
        self._total_spent = self._spent.sum(axis=0)
        frame = len(self._run.records)
        for key in [key for key in self._delivered if key[1] == frame]:
            self._delivered_count[key[0]] -= self._delivered.pop(key)

    def check(self):
        assert (self._total_spent <= self._budget * (1 + 1e-9)).all(), "overspend"
        for kind in ("csi", "grant"):
            sent, lost, refused = self._fates[kind].sum(axis=0)
            assert sent == self._delivered_count[kind] + lost + refused, (
                f"a {kind} message went astray"
            )
        if self._topology.traffic.files and self._frames_checked < len(self._run.records):
            self._frames_checked = len(self._run.records)
            self._check_queues()

    def check_totals(self):
        tally = self._run.totals.tally
        for kind, counted in (("csi", tally.csi), ("grant", tally.grants), ("power", tally.power)):
            sent, lost, refused = self._fates[kind].sum(axis=0).tolist()
            fates = Counter(sent=sent, delivered=sent - lost - refused, lost=lost, refused=refused)
            assert counted == fates, f"{kind} messages are miscounted"
        heard = sum(len(record.measurements.power) for record in self._run.records)
        assert heard == tally.power["delivered"], "a power report went astray"
        np.testing.assert_allclose(self._run.cost, self._total_spent)

    def _check_queues(self):
        """The bits offered are the bits delivered plus the bits waiting, and never fewer."""
        arrivals, queues = (
            FileArrivals.of(self._topology),
            self._run.records[-1].log.carryover.queues,
        )
        offered = arrivals.files(0, queues.interval).cumsum(axis=1).T * arrivals.file_bits
        delivered = self._run.rate_gbps.cumsum(axis=0, dtype=float) * arrivals.interval_s * 1e9
        waiting = Queues(arrivals, 1, queues).waiting_bits
        assert (delivered <= offered * (1 + 1e-6)).all(), "bits were delivered before they came"
        np.testing.assert_allclose(delivered[-1] + waiting, offered[-1], 1e-6, 0, err_msg="bits")

    def _note(self, message, price, lost, refused):
        roster, start = self._topology.roster, message.span.start
        if isinstance(message, CsiReport):
            by_bs = self._topology.penalty.payer == "bs"
            payer = roster.bs.operator[message.bs] if by_bs else roster.ue.operator[message.ue]
            self._charge(start, message.span.stop, payer, price)
            self._fates["csi"][start] += self._new_reports(message).sum(), lost, refused
        elif isinstance(message, PowerReport):
            stop = start + self._topology.mobility.step_intervals
            self._charge(start, stop, roster.ue.operator[message.ue], price)
            self._fates["power"][start] += 1, lost, refused
        elif isinstance(message, Grant):
            self._fates["grant"][start] += 1, lost, refused
        elif isinstance(message, Throughput):
            assert (np.isfinite(message.rate_gbps) & (message.rate_gbps >= 0)).all()
        elif isinstance(message, Received):
            assert np.isfinite(message.powers).all()

    def _charge(self, start, stop, payer, price):
        self._spent[start, start:stop, payer] += price
        self._total_spent[start:stop, payer] += price

    def _new_reports(self, message):
        """Mark the columns of a CSI message that are no repeat from the block before."""
        period, span = self._topology.radio.csi_period_intervals, message.span
        return np.arange(span.start - span.start % period, span.stop, period) >= span.start

    def _note_delivery(self, message, epoch):
        if not isinstance(message, CsiReport | Grant):
            return
        key, count = (
            (message.kind, len(self._run.records), message.start, message.bs, message.ue),
            1,
        )
        if isinstance(message, CsiReport):
            heard = True if message.heard is None else message.heard
            count = (self._new_reports(message) & heard).sum()
        self._delivered_count[message.kind] += count - self._delivered.get(key, 0)
        self._delivered[key] = count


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
    assert not (problems := run.audit().problems), problems
    json.dumps(
        summarise(run.totals, Ending("complete", None, 0, "inline", 1), None), allow_nan=False
    )
    if not victims:  # how long a dead cloud stays away is not a function of the seed
        orderly = harness().run()
        assert run.totals.digest == orderly.totals.digest, "the order of delivery mattered"
        assert measured(run) == measured(orderly)
        assert (run.cost == orderly.cost).all()
        resumed = harness()
        resumed.records += run.records[: rng.integers(len(run.records))]
        resumed.run(_stored(resumed))
        assert resumed.totals.digest == run.totals.digest, "resuming mattered"
        assert (resumed.cost == run.cost).all(), "resuming changed the cost"
        other = harness(replace(topology, run=topology.run.model_copy(update={"block": 7}))).run()
        assert other.totals.digest == run.totals.digest, "the block size mattered"
        for counts in ("faults", "csi", "grants", "power", "on_demand"):
            assert getattr(other.totals.tally, counts) == getattr(run.totals.tally, counts)
        assert (other.counts == run.counts).all()
    return run.totals.tally


def _stored(run):
    """Return a run's history as it comes back from the files of a run folder."""
    with TemporaryDirectory() as name:
        Path(name, FRAMES_FILE).touch()
        with closing(Recorder(Archive(Path(name), run.topology))) as recorder:
            for record in run.records:
                recorder.add(record)
        return list(Archive(Path(name), run.topology).history())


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
    tally, failed = Tally(), 0
    for seed in seeds:
        try:
            tally.add(simulate(seed))
        except Exception:
            failed += 1
            traceback.print_exc()
            print(f"seed {seed} failed; replay it with: scripts/simulate --seed {seed}", flush=True)
    print(f"{len(seeds) - failed} of {len(seeds)} seeds clean")
    for kind in ("csi", "grants", "power", "on_demand"):
        print(f"{kind}: {dict(getattr(tally, kind))}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
