"""Taking the luck of the traffic out of a trial's measurements.

Under files a UE's rate depends mostly on who else happens to have a grant, and a trial has too few
files to average that out. But the cloud knows who was granted in each period, and its model says
what rate to expect of just that set. So the model serves as a control variate: a UE counts with

    the model's mean over all sets, times the measured rates over the model's for the same sets.

Which UEs have a file during a trial is chance, so that ratio is pooled over each operator's UEs. A
plan whose signals or nulls are worse than the model believes fails its trial by just as much. How
often each set occurs is not tested, but taken from the model.
"""

from dataclasses import replace

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.learning.residuals import Episode, against_model
from mmnet.cloud.load.loaded_rates import LoadedObjective
from mmnet.cloud.load.mean_field_arrays import GRANTED, RATE
from mmnet.mac.frames import Measurements
from mmnet.ndarrays import Ints


def at_mean_traffic(
    measurements: Measurements, rates: list[Episode], state: Ints, objective: LoadedObjective
) -> Measurements:
    """Return a frame's rates as they would have been under the mean traffic of the model.

    `state` is the frame's plan, and `objective` must have been made for it before the frame began.
    """
    problem, load, by_ue = (
        objective.problem,
        measurements.load,
        objective.model.solution(state).by_ue,
    )
    assert load is not None
    _, measured, expected = against_model(rates, objective)
    # On average each UE then adds its share of the utility, for each interval of the frame.
    typical = np.maximum(by_ue[RATE], tuning.SLOWEST_SHARE * by_ue[RATE].mean()) * by_ue[GRANTED]
    operator, weight = problem.roster.ue.operator, problem.weight
    shares = weight / np.maximum(np.bincount(operator, weight)[operator] * typical, 1e-12)
    count, rate_sum = (
        np.bincount(operator, shares * own)[operator] for own in (expected, measured)
    )
    # A UE that had data and was not heard from stays as it was. For the others, the model's mean
    # has the waits for a grant in it.
    heard = problem.covered & ((measurements.count > 0) | (load.busy_intervals == 0))
    busy, granted = (
        np.where(heard, count, own) for own in (load.busy_intervals, load.granted_intervals)
    )
    return replace(
        measurements,
        count=count * heard,
        rate_sum_gbps=rate_sum * by_ue[RATE] * heard,
        load=replace(load, busy_intervals=busy, granted_intervals=granted),
    )
