"""What a run is held against: closest BS and the Oracle, on the true channel and with no fault."""

import json
from collections.abc import Callable, Hashable
from dataclasses import astuple, dataclass

import numpy as np

from mmnet.channel.links import Links
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Floats
from mmnet.process_settings import keep_freed_memory, one_blas_thread
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.disclosure import true_problem
from mmnet.reference.downlink import Downlink
from mmnet.reference.evaluation import SAMPLES
from mmnet.reference.oracle import oracle_plan
from mmnet.topology.network import Topology
from mmnet.topology.roster import span_at
from mmnet.topology.writer import topology_document

Tell = Callable[[str], None]  # gets a line on what is taking time

_UE_SAMPLES = 200_000  # errors average out over the UEs, so larger networks need fewer samples
_MIN_SAMPLES = 1000
# These steer the cloud's learning, and change neither reference.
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


@dataclass(frozen=True, eq=False)
class Stage:
    """A stretch of a run in which the network does not change. Arrays are by UE."""

    start: int
    stop: int
    weight: Floats  # in the geometric mean; 0 for a UE that is away or out of coverage
    closest_plan: Plan
    closest_gbps: Floats | None
    oracle_gbps: Floats | None


class References:
    """Works out the stages of runs, searching only once for runs on the same network."""

    def __init__(self, oracle: bool, tell: Tell) -> None:
        self._oracle, self._tell = oracle, tell
        self._known: dict[Hashable, tuple[Floats, Floats | None]] = {}

    def stages(self, topology: Topology, intervals: int, with_rates: bool) -> list[Stage]:
        """Cut the first `intervals` of a run at each change of the network."""
        links, network = Links.of(topology), network_key(topology)
        starts = [start for start in topology.changes if start < max(intervals, 1)]
        stages = []
        for number, start in enumerate(starts, 1):
            closest = baseline_plan(links, "closest", start)
            if with_rates and (network, start) not in self._known:
                part = f", stage {number} of {len(starts)}" if len(starts) > 1 else ""
                self._known[network, start] = self._rates(topology, closest, start, part)
            rates = self._known[network, start] if with_rates else (None, None)
            stop = min(span_at(topology.changes, start).stop, intervals)
            stages.append(Stage(start, stop, true_problem(links).at(start).weight, closest, *rates))
        return stages

    def _rates(
        self, topology: Topology, closest: Plan, start: int, part: str
    ) -> tuple[Floats, Floats | None]:
        closest_gbps = plan_rate_gbps(topology, closest, start)
        if not self._oracle:
            return closest_gbps, None
        self._tell(f"Searching for the Oracle of {topology.name}{part}; --no-oracle skips this")
        with one_blas_thread():
            best = oracle_plan(topology, start)
        return closest_gbps, plan_rate_gbps(topology, best, start)


def plan_rate_gbps(topology: Topology, plan: Plan, interval: int) -> Floats:
    """Return each UE's mean rate. All plans on one network see the same fading."""
    samples = int(np.clip(_UE_SAMPLES / max(len(plan.serving), 1), _MIN_SAMPLES, SAMPLES))
    keep_freed_memory()
    with one_blas_thread():
        return Downlink(topology, interval).mean_rate_gbps(plan, samples)


def network_key(topology: Topology) -> Hashable:
    """Return what is equal for runs that have the same references."""
    tables = topology_document(topology)
    tables |= {"name": None, "fault": None, "run": topology.run.seed}
    tables["cloud"] |= dict.fromkeys(_LEARNING_KEYS)
    paths = () if topology.path_table is None else astuple(topology.path_table)
    return json.dumps(tables, sort_keys=True), *(column.tobytes() for column in paths)
