"""Measured rates, and how they stand against a model's: the residual that corrects every model."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import SERVED
from mmnet.cloud.search.objective import LOWEST_RATE_GBPS, Objective
from mmnet.mac.admission import Bill, Requests
from mmnet.mac.frames import Frame, Measurements
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Bools, Floats, marked


class Episode(NamedTuple):
    """What was measured while the same UEs had grants, and the same links carried CSI.

    Attributes:
        on_air: those links, as a plan.
        sums: the intervals, the rates in Gbit/s and their squares, shaped (3, UEs). The squares are
            known only without a scheduler.
    """

    on_air: Plan
    sums: Floats


def episodes(frame: Frame, measurements: Measurements, tariff: Tariff) -> list[Episode]:
    """Cut a frame into its episodes.

    A gap silences its UEs' streams. That disturbs all rates if every UE has one, and the frame then
    has no episode. Under a scheduler most UEs that sound have no grant.
    """
    plan, load = frame.plan.on_spectrum(None), measurements.load
    if frame.gaps and load is None:
        return []
    if load is None:
        sums = measurements.count, measurements.rate_sum_gbps, measurements.rate_square_sum
        return [Episode(plan, np.array(sums, float))]
    periods, requests, found = defaultdict(list), Requests.of(tariff, plan), []
    for period in np.flatnonzero(load.period_count.any(axis=1)).tolist():
        periods[load.period_granted[period].tobytes()].append(period)
    for alike in periods.values():
        granted = load.period_granted[alike[0]] & (plan.serving != UNSERVED)
        wanted = requests.wanted(granted, marked(plan.serving[granted], len(tariff.bs_operator)))
        admitted = wanted.links[wanted.admitted(Bill(tariff, tariff.power_report_cost))]
        count, rate_sum = load.period_count[alike].sum(0), load.period_rate_sum_gbps[alike].sum(0)
        on_air = Plan.of(np.where(granted, plan.serving, UNSERVED), admitted)
        found.append(Episode(on_air, np.array([count, rate_sum, 0 * count], float)))
    return found


def against_model(measured: list[Episode], objective: Objective) -> Floats:
    """Return each UE's intervals, its measured rates and the model's, summed: shaped (3, UEs).

    An episode is left out if the model does not know one of its servers.
    """
    problem = objective.problem
    totals = np.zeros((3, len(problem.bs)))
    for on_air, (count, rate_sum, _) in measured:
        state = problem.state(on_air) * problem.covered[:, None]
        served = ((state == SERVED) & problem.may_serve).any(axis=1)
        if np.array_equal(served, (on_air.serving != UNSERVED) & problem.covered) and count.any():
            totals += served * np.array([count, rate_sum, count * objective.granted_gbps(state)])
    return totals


class Residuals:
    """The recent episodes. They are held against each new model, so no old error lingers.

    `log_ratio` is each UE's measured over its predicted rate, as last worked out.
    """

    def __init__(self, ues: int) -> None:
        self.log_ratio = np.zeros(ues)
        self._sums: dict[Plan, Floats] = {}  # the latest comes last

    def record(self, episode: Episode, steady: bool) -> Bools:
        """Add an episode, and mark the UEs whose residual is not what it was under that plan.

        That is known only if the rates are `steady`, since it takes the intervals as independent.
        """
        new = episode.sums
        old = self._sums.pop(episode.on_air, np.zeros_like(new))
        self._sums[episode.on_air] = old + new
        if len(self._sums) > tuning.RECENT_EPISODES:
            del self._sums[next(iter(self._sums))]
        (old_mean, old_variance), (new_mean, new_variance) = _moments(old), _moments(new)
        # Rates are skewed, so it takes one deviation more than for a Gaussian.
        tolerance = np.maximum(
            (tuning.CHANGE_SIGMAS + 1) * np.sqrt(old_variance + new_variance),
            tuning.LEAST_RATE_CHANGE * np.maximum(old_mean, new_mean),
        )
        enough = steady & (np.minimum(old[0], new[0]) >= tuning.RESIDUAL_INTERVALS)
        return enough & (abs(new_mean - old_mean) > tolerance)

    def forget(self, ues: Bools) -> None:
        """Drop what these UEs have measured."""
        for sums in self._sums.values() if ues.any() else ():
            sums[:, ues] = 0

    def correct(self, objective: Objective) -> Objective:
        """Return the objective with each UE's rates scaled by its residual.

        A UE that has measured little is taken to be like the rest of the network.
        """
        recent = [Episode(*item) for item in self._sums.items()]
        count, measured, expected = against_model(recent, objective)
        least = tuning.SLOWEST_SHARE * np.maximum(measured, expected) + LOWEST_RATE_GBPS
        own = np.log(np.maximum(measured, least) / np.maximum(expected, least))
        trust = count / (count + tuning.RESIDUAL_INTERVALS)
        common = trust @ own / (trust.sum() + 1)
        self.log_ratio = common + trust * (own - common)
        return objective.corrected(np.exp(self.log_ratio))


def _moments(sums: Floats) -> tuple[Floats, Floats]:
    """Return each UE's mean rate, and the variance of that mean."""
    count = np.maximum(sums[0], 1)
    mean = sums[1] / count
    return mean, np.maximum(sums[2] / count - mean**2, 0) / np.maximum(count - 1, 1)
