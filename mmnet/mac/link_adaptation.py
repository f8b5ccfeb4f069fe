"""The rate that a BS chooses from its UE's earlier reports, and what that rate then delivers.

The BS sends at R, the map of the reported SINR times a margin. If the link can carry only C, the
block takes n = ceil(R / C) transmissions, as with incremental redundancy, and delivers R / n. The
margin follows the acknowledgements, in the outer loop of Sampath et al. (1997).

What the loop remembers is kept by UE, so it follows a UE through a handover and outlives a BS.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mmnet.compiled import kernel
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.phy.rate_map import RateMap
from mmnet.topology.schema import RadioSettings

MOST_TRANSMISSIONS = 4
STEP_DB, LOWEST_MARGIN_DB = 0.5, -15.0
_ROUNDING = 1e-5  # of a rate in single precision, which must not cost a transmission


class OuterLoop(NamedTuple):
    """All that link adaptation remembers. Arrays have a row for each UE.

    Attributes:
        until: the first interval that `reported_sinr` does not cover.
        reported_sinr: the newest effective SINR as of each of the last intervals, in the column of
            that interval's remainder; shaped (UEs, `sinr_delay_intervals` + 1).
        margin_db: what the BS takes off that SINR.
        blocks: the intervals in which the UE was sent a block.
        failed_blocks: those in which the first transmission was not enough.
    """

    until: Ints
    reported_sinr: Floats
    margin_db: Floats
    blocks: Ints
    failed_blocks: Ints

    @classmethod
    def empty(cls, ues: int, radio: RadioSettings) -> "OuterLoop":
        """Return the state before any report, in which a BS takes the SINR for 0 dB."""
        until, blocks, failed = np.zeros((3, ues), np.int64)
        sinr = np.ones((ues, radio.sinr_delay_intervals + 1))
        return cls(until, sinr, np.zeros(ues), blocks, failed)

    def failed_share(self, ues: Bools) -> float | None:
        """Return the share of these UEs' blocks that failed at the first try, if they had any."""
        blocks = int(self.blocks[ues].sum())
        return int(self.failed_blocks[ues].sum()) / blocks if blocks else None


class LinkAdaptation:
    """Takes each UE's intervals in order. How they are cut into blocks changes nothing.

    Attributes:
        state: a copy of the one that it was given, which it keeps up to date.
    """

    def __init__(self, radio: RadioSettings, state: OuterLoop) -> None:
        self.state = OuterLoop._make(array.copy() for array in state)
        # With this ratio of the two steps, the margin is at rest when blocks fail at the target.
        self._rise_db = STEP_DB * radio.bler_target / (1 - radio.bler_target)

    def deliver(
        self, ues: Ints, start: int, carried_gbps: Floats, sent: Bools, heard: Bools, rates: RateMap
    ) -> Floats:
        """Return what some UEs get in the intervals from `start` on, shaped like the three arrays.

        Args:
            carried_gbps: C, shaped (ues, intervals).
            sent: where the BS sent a block.
            heard: where it gets the UE's acknowledgement, and with that its SINR.
            rates: the map that gave C.
        """
        scale = np.broadcast_to(rates.gbps_per_nat, len(ues))[:, None]
        limits = math.log1p(rates.lowest_sinr), math.log1p(rates.highest_sinr)
        nats = np.ascontiguousarray(carried_gbps / scale, float)
        _adapt(ues, start, nats, sent, heard, *limits, self._rise_db, tuple(self.state))
        return (nats * scale).astype(np.float32)


@kernel(
    "void(const i8[::1], i8, f8[:, ::1], const b1[:, ::1], const b1[:, ::1], f8, f8, f8, "
    "Tuple((i8[::1], f8[:, ::1], f8[::1], i8[::1], i8[::1])))",
    rare=True,
)
def _adapt(
    ues: Ints,
    start: int,
    nats: Floats,
    sent: Bools,
    heard: Bools,
    lowest_nats: float,
    highest_nats: float,
    rise_db: float,
    state: Any,
) -> None:
    """Replace what each link could carry by what it delivers, both in ln(1 + SINR)."""
    until, reported_sinr, margin_db, blocks, failed_blocks = state
    width = reported_sinr.shape[1]
    for row, ue in enumerate(ues):
        sinr = reported_sinr[ue]
        for idle in range(until[ue], min(start, until[ue] + width)):
            sinr[idle % width] = sinr[(idle - 1) % width]
        for column in range(nats.shape[1]):
            now, carried = start + column, nats[row, column]
            acknowledged = sent[row, column] and heard[row, column]
            sinr[now % width] = math.expm1(carried) if acknowledged else sinr[(now - 1) % width]
            nats[row, column] = 0
            if not sent[row, column]:
                continue
            hoped = math.log1p(sinr[(now + 1) % width] * 10 ** (margin_db[ue] / 10))
            chosen = min(max(hoped, lowest_nats), highest_nats)
            needed = chosen / carried * (1 - _ROUNDING) if carried > 0 else math.inf
            if needed <= MOST_TRANSMISSIONS:
                nats[row, column] = chosen / max(math.ceil(needed), 1)
            blocks[ue] += 1
            failed_blocks[ue] += needed > 1
            if acknowledged:
                moved_db = margin_db[ue] + (-STEP_DB if needed > 1 else rise_db)
                margin_db[ue] = min(max(moved_db, LOWEST_MARGIN_DB), 0.0)
        until[ue] = start + nats.shape[1]
