"""The paper's remark that interference vanishes as either array grows, measured on the toy."""

from functools import partial

import numpy as np

from mmnet.phy.reception import SAME_CELL, SIGNAL
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.study.batch.measures import Row
from mmnet.study.paper.result import SMALL, Antennas, Result, toy

_SAMPLES = 5000
_FACTORS = (1, 2, 4, 8, 16, 32, 64)
_TERMS = ("i1_db", "i2_db", "i3_db")


def antennas(quick: bool) -> Result:
    """Return the jobs that grow each array in turn."""
    samples = _SAMPLES // 10 if quick else _SAMPLES
    bs, ue = SMALL
    jobs = [partial(interference_rows, "bs", (bs * k, ue), samples) for k in _FACTORS]
    jobs += [partial(interference_rows, "ue", (bs, ue * k), samples) for k in _FACTORS]
    return Result(jobs)


def interference_rows(grown: str, arrays: Antennas, samples: int) -> list[Row]:
    """Measure closest BS with no coordination, and what full coordination would add to it."""
    downlink = Downlink(toy(arrays))
    closest, full = (baseline_plan(downlink.channel.links, name) for name in ("closest", "full"))
    blocks = list(downlink.sample(closest, samples))
    powers = np.sum([block.powers.sum(axis=2, dtype=float) for block in blocks], axis=0)
    ratios_db = 10 * np.log10((powers[:, SAME_CELL:] / powers[:, [SIGNAL]]).mean(axis=0))
    sum_rate = sum(float(block.rate_gbps.sum(dtype=float)) for block in blocks) / samples
    return [
        {
            "grown": grown,
            "bs_antennas": arrays[0],
            "ue_antennas": arrays[1],
            **dict(zip(_TERMS, ratios_db.tolist(), strict=True)),
            "sum_rate_gbps": sum_rate,
            "full_sum_rate_gbps": float(downlink.mean_rate_gbps(full, samples).sum()),
        }
    ]
