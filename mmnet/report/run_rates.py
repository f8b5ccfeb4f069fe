"""What a run's UEs got: the geometric mean over time, and each UE's own figure."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mmnet.channel.links import Links
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.queues import Queues
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.rate_map import RateMap
from mmnet.reference.baseline_rates import ever_covered, geometric_mean
from mmnet.reference.disclosure import true_problem
from mmnet.runtime.inline import InlineRun
from mmnet.store.run_folder import RunFolder
from mmnet.topology.network import Topology

LONG_RUN = 50_000  # intervals; beyond this, windows go on growing

_WINDOWS = 40  # at the least
_GROWTH = 6  # a window is this many times shorter than the time since the last change
_SHORTEST_WINDOW = 50  # over fewer intervals, fading drags a geometric mean down visibly
_FILES_IN_A_WINDOW = 15  # at the least, on average


class Stage(NamedTuple):
    """Intervals in which no node, loss or load changes, and each UE's weight in the mean.

    The weights are shaped (UEs,), and are 0 for a UE that is away or out of coverage.
    """

    start: int
    stop: int
    weight: Floats


class Steps(NamedTuple):
    """A rate that holds from each edge to the next."""

    gbps: Sequence[float]
    edges: Sequence[int]

    def corners(self) -> tuple[Ints, Floats]:
        """Return the x and the y of its staircase."""
        return np.repeat(self.edges, 2)[1:-1], np.repeat(self.gbps, 2)


class RunRates(NamedTuple):
    """The rates of a run or of a reference; under file traffic they are user throughput.

    Attributes:
        curve: The geometric mean over time.
        ue_gbps: The figure of each UE that counts, over the time in which it does.
        final_gbps: Of a reference, each UE's figure under its last plan; None if UEs move.
    """

    curve: Steps
    ue_gbps: Floats
    final_gbps: Floats | None = None


def stages_of(topology: Topology, intervals: int) -> list[Stage]:
    """Cut the first `intervals` of a run at each change of the network."""
    starts = [start for start in topology.changes if start < max(intervals, 1)]
    if topology.moving:  # coverage then changes at any step
        ues = topology.roster.ue
        weight = topology.ue_weight * ever_covered(topology, intervals)
        weights = [weight * ues.present(start) for start in starts]
    else:
        problem = true_problem(Links.of(topology))
        weights = [problem.at(start).weight for start in starts]
    return list(map(Stage, starts, [*starts[1:], intervals], weights))


def utility_gbps(topology: Topology, ue_gbps: Floats, weight: Floats) -> float:
    """Return the geometric mean as the summary takes it, with the rate map's floor."""
    floor_gbps = RateMap.of(topology.radio).floor_gbps
    return geometric_mean(ue_gbps, weight, floor_gbps)


def run_history(run: RunFolder | InlineRun, stages: Sequence[Stage]) -> RunRates:
    """Return what the UEs of a run got, in windows of time."""
    topology = run.topology
    if topology.traffic.files and stages[-1].stop:
        return _throughput_history(run, stages)
    windows = list(_windows(topology, stages, _SHORTEST_WINDOW))
    by_stage = (_column_means(run.rate_gbps[stage.start : stage.stop]) for stage in stages)
    gbps = [utility_gbps(topology, _column_means(run.rate_gbps[a:b]), w) for a, b, w in windows]
    return RunRates(_steps(gbps, windows), _while_covered(stages, by_stage))


def steady_history(
    topology: Topology, stages: Sequence[Stage], ue_gbps: Sequence[Floats]
) -> RunRates:
    """Return the history of mean rates that hold through each stage, each shaped (UEs,)."""
    gbps = [utility_gbps(topology, own, s.weight) for own, s in zip(ue_gbps, stages, strict=True)]
    return RunRates(_steps(gbps, stages), _while_covered(stages, ue_gbps), ue_gbps[-1])


def _column_means(rows: Floats) -> Floats:
    """Return the mean of the rows in double precision, and zeros if there is no row."""
    return rows.sum(axis=0, dtype=float) / max(len(rows), 1)


def _throughput_history(run: RunFolder | InlineRun, stages: Sequence[Stage]) -> RunRates:
    """Take each UE's mean throughput over the files that it finished in a window.

    A UE whose file waited through the whole window counts with that file's speed so far. Without
    this, a plan that starves some UEs would look as good as one that serves them.
    """
    topology, arrivals = run.topology, FileArrivals.of(run.topology)
    files_per_interval = max(float(arrivals.mean_files.sum(axis=-1).mean()), 1e-9)
    shortest = max(round(_FILES_IN_A_WINDOW / files_per_interval), _SHORTEST_WINDOW)
    windows = list(_windows(topology, stages, shortest))
    gbps, before = [], np.zeros((2, len(topology.roster.ue)))
    assert topology.scheduler is not None, "file traffic has a scheduler"
    queues = Queues(arrivals, topology.scheduler.period_intervals)
    link_gbps = np.concatenate([record.link_rate_gbps for record in run.records()])
    for window in windows:
        queues.serve(link_gbps[window.start : window.stop].T)  # the run's files, once more
        state = queues.state
        after = np.array([state.throughput_sum_gbps, state.delivered_bits // arrivals.file_bits])
        (sum_gbps, files), before = after - before, after
        own_gbps = sum_gbps / np.where(files > 0, files, np.nan)
        stuck = (files == 0) & (queues.waiting_bits > 0) & (state.head_interval <= window.start)
        head_gbps = queues.user_throughput_gbps() * state.offered_files - state.throughput_sum_gbps
        own_gbps[stuck] = head_gbps[stuck]
        known = (window.weight[~np.isnan(own_gbps)] > 0).any()
        gbps.append(utility_gbps(topology, own_gbps, window.weight) if known else np.nan)
    ue_gbps = queues.user_throughput_gbps()
    counted = np.any([stage.weight > 0 for stage in stages], axis=0) & ~np.isnan(ue_gbps)
    return RunRates(_steps(gbps, windows), ue_gbps[counted])


def _windows(topology: Topology, stages: Sequence[Stage], shortest: int) -> Iterator[Stage]:
    """Cut the stages into windows.

    They are short at first and after each change, when the cloud learns, and a fault that comes
    or goes ends one.
    """
    intervals = stages[-1].stop
    longest = intervals // (1 if intervals > LONG_RUN else _WINDOWS)
    breaks = {edge for f in topology.faults for edge in (f.from_interval, f.until_interval or 0)}
    for stage in stages:
        start = stage.start
        while start < stage.stop:
            length = max(min((start - stage.start) // _GROWTH, longest), shortest)
            limit = min([stage.stop, *(edge for edge in breaks if edge > start)])
            stop = start + length if start + 1.5 * length <= limit else limit
            yield Stage(start, stop, stage.weight)
            start = stop


def _steps(gbps: Sequence[float], spans: Sequence[Stage]) -> Steps:
    return Steps(gbps, [0, *(span.stop for span in spans)])


def _while_covered(stages: Sequence[Stage], rates_gbps: Iterable[Floats]) -> Floats:
    """Average each UE's rates, given by stage, over the time in which it counted."""
    spans = np.array([(stage.stop - stage.start) * (stage.weight > 0) for stage in stages])
    ever = spans.any(axis=0)
    return (spans * np.array(list(rates_gbps))).sum(axis=0)[ever] / spans.sum(axis=0)[ever]
