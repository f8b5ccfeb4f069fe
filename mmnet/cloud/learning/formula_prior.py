"""What `link-gain` expects before it has measured anything."""

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.formula import Constant
from mmnet.cloud.tuning import NEPERS_PER_DB
from mmnet.ndarrays import Floats
from mmnet.phy.precoders import WITHOUT_NULLS
from mmnet.topology.schema import RadioSettings

# By knowledge level: how far one link's gain may be from the briefing's, and all links' together.
_SPREADS_DB = {"full": (1, 0.1), "partial": (1, 0.1), "map": (6, 5), "none": (12, 15)}


def link_spread(briefing: Briefing) -> float:
    """Return how far one link's log gain may be from the briefing's, as a standard deviation."""
    return _SPREADS_DB[briefing.cloud.knowledge][0] * NEPERS_PER_DB


def constants_prior(briefing: Briefing) -> tuple[Floats, Floats]:
    """Return each constant's mean and standard deviation.

    The means are round figures from fits to random networks with 6 to 64 BS antennas, 1 to 16 UE
    antennas and 1 to 5 paths. The deviations are about the spread of those fits.
    """
    radio = briefing.radio
    bs_gain, ue_gain = np.log([radio.bs_antennas, radio.ue_antennas])
    leak = _null_depth_db(radio) * NEPERS_PER_DB
    # Without nulls the leak is pinned above 0 dB, so that no CSI is bought.
    nulls = radio.precoder not in WITHOUT_NULLS
    prior = {
        Constant.SIGNAL: (-0.45, 0.25),
        Constant.NULL_COST: (1.7 + 0.2 * bs_gain if nulls else 0.3, 0.5),
        Constant.LOAD: (0.05, 0.1),
        Constant.INTERFERENCE: (-0.1 - 0.7 * (bs_gain + ue_gain), 0.7),
        Constant.CROWDING: (0.55 + 0.2 * bs_gain, 0.3),
        Constant.LEAK: (leak, 2.5) if nulls else (0.01, 0.001),
        Constant.OWN_LEAK: (leak - 2, 2.5),
        Constant.TAIL: (-0.7, 0.2),
        Constant.KNEE: (-0.07 - 0.08 * (bs_gain + ue_gain), 0.15),
        Constant.LEVEL: (0, _SPREADS_DB[briefing.cloud.knowledge][1] * NEPERS_PER_DB),
        Constant.SERVING_CSI: (ue_gain - 0.45, 0.15),
        Constant.OTHER_CSI: (-0.1 - 0.65 * ue_gain, 0.4),
    }
    mean, spread = np.array([prior[constant] for constant in Constant]).T
    return mean, spread


def _null_depth_db(radio: RadioSettings) -> float:
    """Return how deep a null to expect from the precoder and the quality of its CSI."""
    depths_db = [0.0 if radio.precoder in WITHOUT_NULLS else -38.0]
    if radio.csi_error_db is not None:
        depths_db.append(min(radio.csi_error_db, 0))
    if radio.feedback_bits is not None:
        depths_db.append(3 - 6 * radio.feedback_bits)
    return max(depths_db)
