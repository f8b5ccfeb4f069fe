"""The inner loops of fitting the `link-gain` formula, compiled."""

import numpy as np

from mmnet.compiled import kernel
from mmnet.ndarrays import Floats, Ints


@kernel(
    "Tuple((f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1]))"
    "(i4[:, :, :], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], i8[:, ::1])"
)
def denominator_terms(
    code: Ints, gain: Floats, log_gain: Floats, factor: Floats, features: Floats, joint: Ints
) -> tuple[Floats, Floats, Floats]:
    """Add up the terms gain * factor[code] of each UE's links, and the noise.

    Args:
        code: Shaped (UEs, observations, slots).
        gain: g^p of each link and then noise^p, shaped (UEs, slots + 1).
        log_gain: ln g and ln noise, in the same shape.
        factor: (I / g)^p by code; 0 for a silent BS.
        features: Values by code, shaped (codes, n). The last is ln(I / g).
        joint: The slots whose shares are wanted, shaped (UEs, m); the noise is slot `slots`.

    Returns:
        The sum D^p, shaped (UEs, observations). The shares of the sum in the `joint` slots,
        (UEs, observations, m). The mean of the features under all shares, (UEs, observations, n),
        with ln g added to the last.
    """
    ues, observations, slots = code.shape
    total = np.empty((ues, observations))
    shares = np.empty((ues, observations, joint.shape[1]))
    mean = np.zeros((ues, observations, features.shape[1]))
    term, last = np.empty(slots + 1), features.shape[1] - 1
    for ue in range(ues):
        for at in range(observations):
            term[slots] = terms = gain[ue, slots]
            log_terms = terms * log_gain[ue, slots]
            for slot in range(slots):
                link_code = code[ue, at, slot]
                term[slot] = value = gain[ue, slot] * factor[link_code]
                terms += value
                log_terms += value * log_gain[ue, slot]
                for feature in range(last + 1 if value > 0 else 0):
                    mean[ue, at, feature] += value * features[link_code, feature]
            mean[ue, at, last] += log_terms
            total[ue, at], scale = terms, 1 / terms
            for feature in range(last + 1):
                mean[ue, at, feature] *= scale
            for place in range(joint.shape[1]):
                shares[ue, at, place] = term[joint[ue, place]] * scale
    return total, shares, mean
