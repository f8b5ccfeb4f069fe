"""The cloud's slice of the topology: all that it knows before the first message."""

from dataclasses import dataclass

from mmnet.cloud.problem import Problem
from mmnet.ndarrays import Floats
from mmnet.topology import schema
from mmnet.topology.roster import span_at


@dataclass(frozen=True, eq=False)
class Briefing:
    """Arrays have the shape of the problem's states."""

    run: schema.RunSettings
    radio: schema.RadioSettings
    cloud: schema.CloudSettings
    problem: Problem
    bandwidth_hz: float
    # The natural log of each link's mean SNR with single antennas. With `knowledge = "none"` it
    # is one guess for all links.
    log_snr: Floats
    # With `knowledge = "full"` and fixed angles: the direction of each link's main path.
    aod: Floats | None = None
    aoa: Floats | None = None

    def frame_intervals(self, start: int, wanted: int | None = None) -> int:
        """Return how long a frame may be: it ends when a node joins or leaves, or the run ends."""
        longest = self.cloud.operation_intervals
        stop = min(span_at(self.problem.roster.changes, start).stop, self.run.intervals)
        return min(wanted or longest, longest, stop - start)
