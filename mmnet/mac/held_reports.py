"""The CSI that BSs use when reports are lost or late, whether by a fault or by the backhaul.

A BS uses the newest report that has reached it on a link, for one CSI period plus the hold from
the moment of its arrival. The bus keeps these reports on the BSs' behalf, because it is the one
that delays them, and because a BS whose process is restarted must not lose them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmnet.mac.plan import Link
from mmnet.ndarrays import Bools, Complexes, Ints, Rows
from mmnet.topology.schema import RadioSettings

MAX_LATE_INTERVALS = 1000  # a later report is lost, which bounds how many are on their way


@dataclass(frozen=True, slots=True, eq=False)
class HeldCsi:
    """What a BS that holds reports has of one link, in each interval of a block.

    Attributes:
        channel: the newest report that has arrived, shaped (CSI entries, intervals).
        usable: False where there is none, or it is too old; shaped (intervals,).
    """

    channel: Complexes
    usable: Bools


def held_csi_row(entries: int) -> np.dtype[np.void]:
    """Return the type of a report that a BS holds, or that is still on its way there."""
    whole = [(name, "<i4") for name in ("bs", "ue", "arrival")]
    return np.dtype([*whole, ("channel", "<c8", (entries,))])


class HeldReports:
    """By link, the report in use and the newer ones that are on their way."""

    def __init__(self, radio: RadioSettings, rows: Rows | None = None) -> None:
        """`rows` is what `rows_at` returned as the frame before ended."""
        self._dtype = held_csi_row(radio.csi_entries)
        self._lifetime = radio.csi_period_intervals + radio.csi_hold_intervals
        self._links: dict[Link, Rows] = {}
        if rows is not None and len(rows):
            firsts = np.flatnonzero(np.diff(rows["bs"]) | np.diff(rows["ue"])) + 1
            self._links = {(int(r["bs"][0]), int(r["ue"][0])): r for r in np.split(rows, firsts)}

    def add(self, link: Link, arrival: Ints, channel: Complexes) -> None:
        """Take reports shaped (entries, n), oldest first, and the interval of each's arrival."""
        rows = self._rows(link, arrival, channel)
        self._links[link] = np.concatenate([self._links.get(link, rows[:0]), rows])

    def renew(self, link: Link, arrival: int, channel: Complexes) -> None:
        """Take a report shaped (entries,) that came on time, and so supersedes all others."""
        self._links[link] = self._rows(link, np.array([arrival]), channel[:, None])

    def during(self, link: Link, block: range) -> HeldCsi:
        """Return what the BS uses in each interval of a block. Blocks must come in order."""
        rows = self._links.get(link)
        if rows is None or not len(rows):
            shape = *self._dtype["channel"].shape, len(block)
            return HeldCsi(np.zeros(shape, np.complex64), np.zeros(len(block), bool))
        arrived = np.flatnonzero(rows["arrival"] < block.stop)
        newest = np.full(len(block), -1)
        np.maximum.at(newest, np.maximum(rows["arrival"][arrived] - block.start, 0), arrived)
        newest = np.maximum.accumulate(newest)
        age = np.arange(block.start, block.stop) - rows["arrival"][newest]
        usable = (newest >= 0) & (age < self._lifetime)
        self._links[link] = rows[max(newest[-1], 0) :]
        return HeldCsi(rows["channel"][newest].T * usable, usable)

    def keep_only(self, kept: Callable[[int, int], bool]) -> None:
        """Forget the reports of each link for whose BS and UE that is false."""
        self._links = {link: rows for link, rows in self._links.items() if kept(*link)}

    def rows_at(self, interval: int) -> Rows:
        """Return the reports of each link on which one can still be of use from `interval` on."""
        kept = [
            rows
            for _, rows in sorted(self._links.items())
            if (rows["arrival"] > interval - self._lifetime).any()
        ]
        return np.concatenate([np.empty(0, self._dtype), *kept])

    def _rows(self, link: Link, arrival: Ints, channel: Complexes) -> Rows:
        rows = np.empty(len(arrival), self._dtype)
        (rows["bs"], rows["ue"]), rows["arrival"], rows["channel"] = link, arrival, channel.T
        return rows
