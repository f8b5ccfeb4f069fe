"""What a run is held against: the baselines and the Oracle, with no fault.

At full buffer, and with UEs that stand still, a plan has a steady rate, which is sampled once for
each stage. Queues and moving UEs have a past. Each reference is then a whole run of its own, with
the same files, movement and fading, and it pays for its handovers.
"""

import json
import logging
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from mmnet.channel.links import Links
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.ndarrays import Floats
from mmnet.process_settings import keep_freed_memory, one_blas_thread
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.controller_factory import why_no_oracle
from mmnet.reference.downlink import Downlink
from mmnet.reference.evaluation import SAMPLES
from mmnet.reference.lossless_run import LosslessRun
from mmnet.reference.oracle import oracle_plan
from mmnet.report.run_rates import RunRates, Stage, run_history, steady_history
from mmnet.runtime.inline import run_inline
from mmnet.store.summary import BASELINE_TITLES, HEADLINE_BASELINE
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings
from mmnet.topology.writer import topology_document

_log = logging.getLogger(__name__)

StepProgress = Callable[[int, int, str], None]  # steps done, steps in all, and what is being done

TITLES = {**BASELINE_TITLES, "oracle": "Oracle"}

_UE_SAMPLES = 200_000  # errors average out over the UEs, so larger networks need fewer samples
_MIN_SAMPLES = 1000
# These steer the cloud's learning, and change no reference.
_LEARNING_KEYS = (
    "policy",
    "learner",
    "knowledge",
    "exploration",
    "epsilon",
    "confidence",
    "training_intervals",
    "operation_intervals",
)


class References:
    """Works out the references of runs, and each only once for runs on the same network."""

    def __init__(self, oracle: bool, progress: StepProgress = lambda *_: None) -> None:
        self._names = [name for name in TITLES if oracle or name != "oracle"]
        self._progress = progress
        self._plans: dict[Hashable, Plan] = {}
        self._plan_gbps: dict[Hashable, Floats] = {}
        self._replays: dict[Hashable, RunRates] = {}

    def of(self, topology: Topology, stages: Sequence[Stage]) -> dict[str, RunRates]:
        """Return the references for a run of these stages, by their names in `TITLES`."""
        work = self._replayed if topology.moving or topology.traffic.files else self._steady
        references, names = {}, self._names
        if "oracle" in names and (reason := why_no_oracle(topology, stages[-1].stop)):
            _log.warning("%s", reason)
            names = [name for name in names if name != "oracle"]
        for done, name in enumerate(names):
            doing = f"Evaluating {TITLES[name]} on {topology.name}"
            if name == "oracle":
                doing = f"Searching for the Oracle of {topology.name}; --no-oracle skips this"
            self._progress(done, len(names), doing)
            references[name] = work(topology, stages, name)
        return references

    def baseline_gbps(self, topology: Topology, settings: dict[str, Any]) -> float:
        """Return the geometric mean of a run of the headline's baseline, faults included."""
        self._progress(0, 1, f"Running {HEADLINE_BASELINE} under the conditions of the run")
        topology = with_settings(topology, {"cloud.policy": HEADLINE_BASELINE, **settings})
        return run_inline(topology, baselines=False).summary["geometric_mean_gbps"] or 0.0

    def plan_rate_gbps(self, topology: Topology, plan: Plan, interval: int) -> Floats:
        """Return each UE's mean rate or user throughput under a plan, shaped (UEs,).

        The network is held as it stands in that interval. All plans meet the same fading and files.
        """
        key = network_key(topology), interval, plan
        if key not in self._plan_gbps:
            topology = topology.on_one_spectrum(plan.spectrum)
            samples = int(np.clip(_UE_SAMPLES / max(len(plan.serving), 1), _MIN_SAMPLES, SAMPLES))
            keep_freed_memory()
            with one_blas_thread():
                run = LosslessRun(topology, held_at=interval)
                run.advance(Downlink(topology, interval), plan, samples)
            self._plan_gbps[key] = run.user_rate_gbps
        return self._plan_gbps[key]

    def _steady(self, topology: Topology, stages: Sequence[Stage], name: str) -> RunRates:
        gbps = [
            self.plan_rate_gbps(topology, self._plan(topology, name, stage.start), stage.start)
            for stage in stages
        ]
        return steady_history(topology, stages, gbps)

    def _plan(self, topology: Topology, name: str, interval: int) -> Plan:
        if name != "oracle":
            return baseline_plan(Links.of(topology), name, interval)
        key = network_key(topology), interval
        if key not in self._plans:
            with one_blas_thread():
                self._plans[key] = oracle_plan(topology, interval)
        return self._plans[key]

    def _replayed(self, topology: Topology, stages: Sequence[Stage], name: str) -> RunRates:
        last = stages[-1]
        key = network_key(topology), last.stop, name
        if key not in self._replays:
            settings = {"cloud.policy": name, "run.intervals": last.stop, "fault": []}
            run, final_gbps = run_inline(with_settings(topology, settings), baselines=False), None
            if not topology.moving:
                plan = plan_from_names(run.summary["plan"], topology.roster)
                final_gbps = self.plan_rate_gbps(topology, plan, last.start)
            self._replays[key] = run_history(run, stages)._replace(final_gbps=final_gbps)
        return self._replays[key]


def network_key(topology: Topology) -> Hashable:
    """Return what is equal for runs that have the same references."""
    tables = topology_document(topology)
    tables |= {"name": None, "fault": None, "run": [topology.run.seed, topology.run.interval_ms]}
    tables["cloud"] |= dict.fromkeys(_LEARNING_KEYS)
    return json.dumps(tables, sort_keys=True), *topology.file_contents()
