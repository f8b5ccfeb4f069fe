"""The rate of received powers, compiled: every UE works it out in every block."""

import numpy as np

from mmnet.compiled import kernel
from mmnet.compiled.lane_math import log_one_plus
from mmnet.compiled.lanes import LANES, broadcast, load_some, select, store_some
from mmnet.ndarrays import Floats


@kernel("f4[::1](const f4[::1], const f4[::1], f8, f8, f8)")
def capped_rates(
    signal: Floats, interference: Floats, lowest: float, highest: float, scale: float
) -> Floats:
    """Return scale ln(1 + min(SINR, highest)), or 0 below the lowest; the noise is 1."""
    count, high = len(signal), broadcast(highest)
    rates = np.empty(count, np.float32)
    for at in range(0, count, LANES):
        sinr = load_some(signal, at, count - at) / (1 + load_some(interference, at, count - at))
        sinr = select(sinr < lowest, broadcast(0), select(high < sinr, high, sinr))
        store_some(rates, at, count - at, scale * log_one_plus(sinr))
    return rates
