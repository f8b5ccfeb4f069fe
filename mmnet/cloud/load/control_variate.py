"""Taking the luck of the traffic out of a trial's measurements.

Under files a UE's rate depends mostly on who else happens to have a grant, and a null helps only in
the few periods in which two UEs have one together. A whole run has too few files to average that
out. But the cloud knows who was granted in each period, and its model says what rate to expect of
just that set. So the model serves as a control variate: a period counts as

    the model's mean over all sets + (the measured rate - the model's rate for this set).

What is left to chance is the fading. A plan whose signals or nulls are worse than the model
believes still fails its trial. How often each set occurs is not tested, but taken from the model.
"""

from dataclasses import replace

import numpy as np

from mmnet.cloud.load.loaded_rates import LoadedRates
from mmnet.mac.frames import Measurements
from mmnet.ndarrays import Ints


def at_mean_traffic(measurements: Measurements, state: Ints, model: LoadedRates) -> Measurements:
    """Return a frame's rates as they would have been under the mean traffic of the model.

    Args:
        measurements: of a frame under file traffic.
        state: the plan that it ran.
        model: one that was made before the frame began.
    """
    load = measurements.load
    if load is None:
        return measurements
    heard = load.period_count.any(axis=1)
    count, mean_gbps = load.period_count[heard], model.served_gbps(state)
    expected_gbps = model.granted_gbps(state, load.period_granted[heard])
    # Scaling down the error of a period that was expected to be fast keeps every rate positive.
    scale = mean_gbps / np.maximum(np.maximum(expected_gbps, mean_gbps), 1e-12)
    error = scale * (load.period_rate_sum_gbps[heard] - count * expected_gbps)
    rate_sum_gbps = (count * mean_gbps + error).sum(axis=0)
    # The model's mean has the waits for a grant in it. A UE that got nothing stays as it was.
    busy = np.where(measurements.count > 0, load.granted_intervals, load.busy_intervals)
    load = replace(load, busy_intervals=busy)
    return replace(measurements, rate_sum_gbps=rate_sum_gbps, load=load)
