"""The channel models that a topology may name, the keys that each reads, and where each holds."""

import math
from typing import NamedTuple


class ModelTraits(NamedTuple):
    """What a topology must know of a channel model.

    Attributes:
        implementation: its module and class, within `mmnet.channel.models`.
        keys: the keys of `[channel]` that it reads, beside `model`, `range_m` and `fading`.
        fixed_angles: whether its paths keep their directions, as panels and Doppler need.
        positional: whether it has a channel at any position, as random and moving UEs need.
        tr38901: whether it is the cluster model of TR 38.901. That has indoor UEs, and refuses
            what other models only warn of.
        clusters: the most that it usually draws for a link, with any direct ray; it sizes memory.
        bs_height_m: the height of a BS that states none.
        bs_heights_m: the lowest and the highest BS for which it holds.
        ue_heights_m: the same for a UE.
        distances_m: the shortest and the longest link, in the plane, for which it holds.
    """

    implementation: str
    keys: tuple[str, ...]
    fixed_angles: bool = True
    positional: bool = True
    tr38901: bool = False
    clusters: int = 8
    bs_height_m: float = 10.0
    bs_heights_m: tuple[float, float] | None = None
    ue_heights_m: tuple[float, float] | None = None
    distances_m: tuple[float, float] | None = None


_LOG_DISTANCE = ("path_loss_1m_db", "path_loss_exponent")

# UE heights and distances are those of TR 38.901, table 7.4.1-1. That table names one BS height
# for each scenario. The range of UMa is that of TR 36.873, table 7.2-1, and the range of UMi is
# ours: from a wall above the street to a high roof.
_UMI = ModelTraits(
    "few_clusters.Umi",
    ("frequency_ghz", "seed", "buildings"),
    bs_heights_m=(3, 50),
    ue_heights_m=(1.5, 22.5),
    distances_m=(10, 5000),
)
_TR38901 = _UMI._replace(implementation="tr38901.UrbanMicro", tr38901=True, clusters=21)

MODEL_TRAITS = {
    "scatter": ModelTraits("log_distance.Scatter", ("paths", *_LOG_DISTANCE), fixed_angles=False),
    "nyu": ModelTraits("few_clusters.Nyu", ("frequency_ghz", "seed")),
    "umi": _UMI,
    "traced": ModelTraits("log_distance.Traced", ("file", *_LOG_DISTANCE), positional=False),
    "3gpp-umi": _TR38901,
    "3gpp-uma": _TR38901._replace(
        implementation="tr38901.UrbanMacro", bs_height_m=25.0, bs_heights_m=(10, 150)
    ),
}


def free_space_1m_db(frequency_ghz: float) -> float:
    """Return the loss over the first metre of free space, to a tenth of a dB."""
    return round(32.45 + 20 * math.log10(frequency_ghz), 1)
