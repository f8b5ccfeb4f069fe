"""The CSI that BSs go on using when a report is lost or late, under `csi_hold_intervals`.

A BS uses the newest report that has reached it on a link, for one CSI period plus the hold from
the moment of its arrival. The bus keeps these reports on the BSs' behalf, because it is the one
that delays them, and because a BS whose process is restarted must not lose them.
"""

from collections.abc import Container

import numpy as np

from mmnet.bus.messages import HeldCsi
from mmnet.bus.records import Link, Rows, held_csi_row
from mmnet.ndarrays import Complexes, Ints

MAX_LATE_INTERVALS = 1000  # a later report is lost, which bounds how many are on their way


class HeldReports:
    """By link, the report in use and the newer ones that are on their way."""

    def __init__(self, antennas: int, lifetime_intervals: int, rows: Rows | None) -> None:
        """`rows` is what `rows_at` returned as the frame before ended."""
        self._dtype = held_csi_row(antennas)
        self._lifetime = lifetime_intervals
        self._links: dict[Link, Rows] = {}
        if rows is not None and len(rows):
            firsts = np.flatnonzero(np.diff(rows["bs"]) | np.diff(rows["ue"])) + 1
            self._links = {(int(r["bs"][0]), int(r["ue"][0])): r for r in np.split(rows, firsts)}

    def add(self, link: Link, arrival: Ints, channel: Complexes) -> None:
        """Take reports shaped (antennas, n), oldest first, and the interval of each's arrival."""
        rows = self._rows(link, arrival, channel)
        self._links[link] = np.concatenate([self._links.get(link, rows[:0]), rows])

    def renew(self, link: Link, arrival: int, channel: Complexes) -> None:
        """Take a report shaped (antennas,) that came on time, and so supersedes all others."""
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

    def keep_only(self, bss: Container[int]) -> None:
        """Forget the reports of all other BSs, which have crashed or left."""
        self._links = {link: rows for link, rows in self._links.items() if link[0] in bss}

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
