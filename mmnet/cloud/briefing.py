"""The cloud's part of the topology: all that it knows before the first message."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import Problem
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.phy.rate_map import RateMap
from mmnet.topology import schema
from mmnet.topology.band import Band
from mmnet.topology.roster import span_at


class HandoverRules(NamedTuple):
    """The keys of `[mobility]` that an operator sets itself. They say nothing of routes or speeds.

    `moves` marks the UEs that send power reports. The outage is the time that a handover takes.
    """

    moves: Bools
    step_intervals: int
    reported_bss: int
    outage_intervals: int
    margin_db: float
    time_to_trigger_intervals: int


@dataclass(frozen=True, eq=False)
class Briefing:
    """What the cloud is given at the start of a run.

    Attributes:
        run: the run's settings. Its `seed` is the cloud's own key: a one-way hash of the run's
            seed, so it keys no fading, no fault and no file arrival.
        problem: the links that the cloud may use, with their prices and the budgets. Under `map`
            and `none` some of them may prove to have no path.
        band: who uses which part of it; under `adaptive` spectrum, while it is shared.
        backhaul_intervals: how long a report takes on each link that does not serve its UE,
            shaped like a state.
        log_snr: the natural log of each link's mean SNR with one element at either end, shaped
            like a state. Under `none` it is one guess for all links.
        aod: under `full` and with fixed angles, the direction in which the BS sees each link's
            main path, shaped like a state; otherwise None.
        aoa: the same for the UE.
        scheduler: None if every UE has a stream of its own in every interval.
        file_bits: the size of a file; None under full-buffer traffic.
        bs_site: the first BS on each BS's mast, shaped (BSs,); under `none` each BS itself.
    """

    run: schema.RunSettings
    radio: schema.RadioSettings
    cloud: schema.CloudSettings
    problem: Problem
    band: Band
    backhaul_intervals: Ints
    log_snr: Floats
    aod: Floats | None
    aoa: Floats | None
    scheduler: schema.SchedulerSettings | None
    file_bits: float | None
    handover: HandoverRules
    block_fading: bool
    bs_site: Ints

    @property
    def moving(self) -> bool:
        """Whether any UE moves."""
        return bool(self.handover.moves.any())

    @property
    def period_intervals(self) -> int:
        """Frames should end on multiples of this, so that no grant and no CSI period is cut."""
        if self.scheduler is None:
            return self.radio.csi_period_intervals
        return self.scheduler.period_intervals

    @property
    def bandwidth_hz(self) -> float:
        """The widest band that a UE uses."""
        return float(self.band.ue_bandwidth_hz.max())

    @property
    def band_share(self) -> Floats:
        """Each UE's band over the widest, and so its rate over that of `rate_map`."""
        return self.band.ue_bandwidth_hz / self.bandwidth_hz

    @cached_property
    def rate_map(self) -> RateMap:
        """The map from SINR to rate, on the widest band."""
        return RateMap.of(self.radio).on(self.bandwidth_hz)

    @cached_property
    def slice_gain(self) -> Floats:
        """The ln of each pair's SNR on slices over that on pools, shaped (BSs, UEs)."""
        pools, slices = self.band, self.band.on_slices
        gain_db = pools.noise_dbm - slices.noise_dbm + pools.rejection_db - slices.rejection_db
        return gain_db * tuning.NEPERS_PER_DB

    @cached_property
    def grants_vary(self) -> bool:
        """Whether a UE can be without a grant. If not, every null is a standing one."""
        problem = self.problem
        crowd = np.bincount(problem.bs[problem.may_serve], minlength=1).max()
        return self.file_bits is not None or (problem.scheduled and bool(crowd > problem.streams))

    def intervals(self, seconds: float) -> int:
        """Return about how many intervals take that long; at least one."""
        return max(round(1e3 * seconds / self.run.interval_ms), 1)

    def whole_periods(self, intervals: float) -> int:
        """Round a length up to whole periods."""
        return max(math.ceil(intervals / self.period_intervals), 1) * self.period_intervals

    def frame_intervals(self, start: int, wanted: int | None = None) -> int:
        """Return how long a frame may be: it ends when a node joins or leaves, or the run ends."""
        longest = self.cloud.operation_intervals
        stop = min(span_at(self.problem.roster.changes, start).stop, self.run.intervals)
        return min(wanted or longest, longest, stop - start)

    def on_spectrum(self, spectrum: str) -> "Briefing":
        """Return the briefing for `shared` or `exclusive` use of an `adaptive` band.

        A slice has less bandwidth and less noise, and other operators only leak into it.
        States keep their shape, so the two briefings number a UE's links alike.
        """
        briefing = replace(self, radio=self.radio.model_copy(update={"spectrum": spectrum}))
        if spectrum == "shared":
            return briefing
        problem, slices = self.problem, self.band.on_slices
        own = problem.by_slot(slices.same_pool, False)
        heard = problem.only(problem.by_slot(slices.heard, False), own)
        return replace(
            briefing,
            problem=replace(heard, may_coordinate=heard.may_coordinate & own),
            band=slices,
            log_snr=self.log_snr + problem.by_slot(self.slice_gain, 0),
        )
