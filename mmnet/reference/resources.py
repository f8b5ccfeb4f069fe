"""What a run will need of memory and disk, estimated from its topology before anything is built.

Each part is a count of the largest arrays, times the bytes that one element takes in all its
copies. Those factors are round numbers, read off the code that holds the arrays, and are meant to
err on the high side.
"""

from dataclasses import dataclass
from typing import NamedTuple

from mmnet.errors import InputError
from mmnet.files.numerals import size_text
from mmnet.mac.plan import Plan
from mmnet.mac.schedulers import max_streams
from mmnet.phy.precoders import WITHOUT_NULLS
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.process_settings import memory_limit_bytes
from mmnet.topology.channel_size import RAY_COVARIANCE_BYTES, RAY_TABLE_BYTES, ChannelSize
from mmnet.topology.network import Topology

_COMPLEX_BYTES = 8
_PROGRAM_BYTES, _TORCH_BYTES, _CHILDREN_BYTES = 250e6, 250e6, 150e6
_OPEN_INTERVALS, _OPEN_BLOCKS = 500, 50  # in flight on the bus
_COVARIANCE_STORE_BYTES = 2**29  # the learner forgets the oldest beyond this
_TRAINING_FRAMES = 300  # of a typical run in which no UE moves


class MemoryPart(NamedTuple):
    """One use of memory: what for, how much at its peak, and which keys make it smaller."""

    purpose: str
    bytes: float
    advice: str


@dataclass(frozen=True)
class Resources:
    """The estimate for one run.

    Attributes:
        parts: The uses of memory, summed over all the run's processes.
        disk_bytes: The size of the run folder.
    """

    parts: tuple[MemoryPart, ...]
    disk_bytes: int

    @property
    def memory_bytes(self) -> int:
        """The peak of the memory in use."""
        return round(sum(part.bytes for part in self.parts))


def check_resources(
    topology: Topology,
    plan: Plan | None = None,
    plugins: Plugins = NO_PLUGINS,
    *,
    inline: bool = False,
    on_disk: bool = True,
) -> Resources:
    """Return the estimate for a run, or raise InputError if this machine has too little memory.

    Args:
        topology: The network.
        plan: A plan that is held fixed, if any.
        plugins: The user's objects. What those need for themselves is not counted.
        inline: All runs in one process, so that no message is copied.
        on_disk: The results go to a run folder, and are not kept in memory.
    """
    run = _RunSize(topology, plan, plugins)
    parts = [*run.memory(inline)]
    if not on_disk:
        parts.append(MemoryPart("the results", 3 * run.result_bytes, "lower run.intervals"))
    estimate = Resources(tuple(parts), round(run.result_bytes + run.measurement_bytes))
    if estimate.memory_bytes > (available := memory_limit_bytes()):
        largest = max(parts, key=lambda part: part.bytes)
        raise InputError(
            f"{topology.source}: the run needs about {size_text(estimate.memory_bytes)} of memory, "
            f"and {size_text(available)} can be had here. The largest part, "
            f"{size_text(largest.bytes)}, is for {largest.purpose}; {largest.advice}"
        )
    return estimate


class _RunSize:
    """The counts that a run's arrays grow with."""

    def __init__(self, topology: Topology, plan: Plan | None, plugins: Plugins) -> None:
        roster, radio, cloud = topology.roster, topology.radio, topology.cloud
        self._topology, self._channel = topology, ChannelSize.of(topology)
        self._bss, self._ues, self._antennas = len(roster.bs), len(roster.ue), radio.bs_antennas
        policy = "fixed" if plan else "own" if plugins.policy else cloud.policy
        self._searches = policy in ("hybrid", "distributed", "oracle")
        self._learner = None
        if policy in ("hybrid", "distributed"):
            self._learner = "own" if plugins.learner else cloud.learner
        self._streams = min(self._ues, self._bss * max_streams(topology.scheduler, radio))
        coordinated = (
            len(plan.coordinate) + len(plan.on_demand) if plan else self._affordable_links()
        )
        self._reported = self._streams + coordinated * (policy not in ("closest", "strongest"))
        self._frame = min(cloud.operation_intervals, topology.run.intervals)
        self._frames = topology.run.intervals / self._frame
        self._covariance_bytes = _COMPLEX_BYTES * self._antennas**2 * (self._learner == "link-gain")
        if self._learner is not None:
            most = topology.run.intervals / cloud.training_intervals
            self._frames += most / 2 if topology.moving else min(most, _TRAINING_FRAMES)

    @property
    def result_bytes(self) -> float:
        """The rates, the SINRs, the costs and the grants of the whole run."""
        topology = self._topology
        each = 4 * self._ues * (2 + topology.traffic.files) + 8 * len(topology.operators)
        if topology.scheduler is not None:
            each += 40 * self._reported // topology.scheduler.period_intervals
        return topology.run.intervals * each

    @property
    def measurement_bytes(self) -> float:
        """What the run folder keeps of each frame's plan and measurements."""
        topology = self._topology
        by_ue = 200 if topology.scheduler is None else 350
        # The learner stops asking for covariances once it finds that directions do not last.
        lasting = topology.channel.traits.fixed_angles or topology.radio.precoder in WITHOUT_NULLS
        spatial_frames = self._frames if lasting else min(self._frames, 3)
        covariances = spatial_frames * self._reported * self._covariance_bytes
        return self._frames * (1000 + by_ue * self._ues + 80 * self._reported) + covariances

    def memory(self, inline: bool) -> list[MemoryPart]:
        """Return the uses of memory, in one process or in several."""
        topology, channel, antennas = self._topology, self._channel, self._antennas
        copies = 1 if inline else 2
        torch = self._learner in ("mlp", "graph")
        program = _PROGRAM_BYTES + _TORCH_BYTES * torch + _CHILDREN_BYTES * (not inline)
        fewer_links = "cut long links with channel.range_m"
        fewer_antennas = "radio.bs_array" if topology.radio.bs_array else "radio.bs_antennas"
        return [
            MemoryPart("the program", program, "allow it more memory"),
            MemoryPart(
                f"the channel of {channel.links:,} links", self._channel_bytes(), fewer_links
            ),
            MemoryPart(
                f"the CSI and the precoders of {self._reported:,} links of {antennas} antennas",
                self._in_flight_bytes(copies),
                f"lower {fewer_antennas} or cloud.operation_intervals",
            ),
            MemoryPart(
                f"the rates of {self._ues:,} UEs in one frame",
                self._ues * self._frame * (45 if topology.scheduler is None else 95),
                "lower cloud.operation_intervals",
            ),
            MemoryPart(
                f"the covariances of {self._reported:,} links of {antennas} antennas",
                self._all_covariance_bytes(copies),
                f"lower {fewer_antennas}, or choose a cloud.policy that does not learn",
            ),
            MemoryPart(
                f"the search among {channel.bss_in_range:,} BSs for each of {self._ues:,} UEs",
                self._ues * channel.bss_in_range * (1500 if self._searches else 100),
                fewer_links,
            ),
            MemoryPart(
                f"plans of {self._bss:,} x {self._ues:,} links, which the learner takes whole",
                self._bss * self._ues * 8000 * (self._learner == "mlp"),
                "choose another cloud.learner",
            ),
        ]

    def _affordable_links(self) -> int:
        """Return the most links that the budgets can have reported besides the serving ones."""
        topology, penalty = self._topology, self._topology.penalty
        cheapest = min(penalty.intra_operator, penalty.inter_operator)
        cheapest = min([cheapest, *(pair.price for pair in penalty.pair)])
        budget = sum(operator.budget for operator in topology.operators)
        spare = max(
            budget * topology.radio.csi_period_intervals - penalty.served * self._streams, 0
        )
        others = max(self._channel.links - self._ues, 0) * self._streams // self._ues
        return int(min(spare / cheapest, others)) if cheapest else others

    def _channel_bytes(self) -> float:
        topology, channel = self._topology, self._channel
        path_bytes, caches = 100, 0.0
        if topology.channel.traits.tr38901:
            caches = min(channel.links * 25_000, RAY_TABLE_BYTES + RAY_COVARIANCE_BYTES)
        elif topology.channel.fading == "doppler":
            path_bytes += 3000
        states = 3 if topology.moving else 1  # delayed CSI needs the steps before
        pairs = 60 * self._bss * self._ues + 100 * channel.links
        return pairs + states * (channel.stored_paths * path_bytes + caches)

    def _in_flight_bytes(self, copies: int) -> float:
        topology, vector = self._topology, _COMPLEX_BYTES * self._topology.radio.csi_entries
        block = topology.run.block
        intervals = min(max(2 * block, _OPEN_INTERVALS), _OPEN_BLOCKS * block, self._frame)
        if topology.scheduler is not None:
            intervals = min(intervals, topology.scheduler.period_intervals)
        combined = topology.radio.combiner == "beam" or topology.radio.subbands > 1
        pilots = vector if combined else 16 * self._channel.paths
        late = vector * topology.backhaul_intervals.max() / intervals
        csi = self._reported * (vector + pilots + late) / topology.radio.csi_period_intervals
        return copies * intervals * (csi + 2 * self._streams * vector)

    def _all_covariance_bytes(self, copies: int) -> float:
        each = self._covariance_bytes
        reported = (2 * copies + self._topology.radio.subbands - 1) * self._reported
        store = min(self._channel.links * 4 * each, self._frames * self._reported * each)
        sampled = 8 * min(self._channel.links, 48 * self._ues) / self._bss  # of one BS at a time
        return (reported + sampled) * each + min(store, _COVARIANCE_STORE_BYTES)
