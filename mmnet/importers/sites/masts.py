"""From an operator's rows to its masts and their BSs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mmnet.importers.sites.places import Entry
from mmnet.ndarrays import Floats


@dataclass
class Mast:
    """The rows of one operator that stand at one place.

    Attributes:
        height_m: the first height that a row states.
        facing: for each compass azimuth in degrees, the height of its antenna if that is stated.
        rows: how many rows it joins.
    """

    x_m: float
    y_m: float
    height_m: float | None = None
    facing: dict[float, float | None] = field(default_factory=dict)
    rows: int = 0

    @property
    def repeats(self) -> int:
        """How many of its rows gave no BS of their own."""
        return max(self.rows - (len(self.facing) or 1), 0)

    def add(self, entry: Entry) -> None:
        """Take in a row. Rows with one azimuth are the bands of one antenna."""
        self.rows += 1
        self.height_m = self.height_m or entry.height_m
        for azimuth_deg in entry.azimuths_deg:
            self.facing[azimuth_deg] = self.facing.get(azimuth_deg) or entry.height_m

    def nodes(self, mast_id: str, defaults: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """Yield the mast's entries of `[[operator.bs]]`, with `defaults` for what no row states.

        Each azimuth is one BS, which the default number of sectors does not split again.
        """
        shared = {"id": mast_id, "x_m": self.x_m, "y_m": self.y_m, **defaults}
        shared |= {"height_m": self.height_m} if self.height_m else {}
        if not self.facing:
            yield shared
            return
        shared.pop("sectors", None)
        for number, (azimuth_deg, height_m) in enumerate(self.facing.items(), 1):
            # A bearing runs clockwise from north, and a boresight anticlockwise from east.
            own: dict[str, Any] = {"boresight_deg": round((270 - azimuth_deg) % 360 - 180, 6)}
            own |= {"id": f"{mast_id}-{number}"} if len(self.facing) > 1 else {}
            yield shared | own | ({"height_m": height_m} if height_m else {})


def group_masts(entries: Sequence[Entry], xy_m: Floats, mast_m: float) -> list[Mast]:
    """Join each row, at `xy_m` shaped (rows, 2), with the later ones less than `mast_m` from it."""
    masts, free = [], np.ones(len(entries), bool)
    for first in range(len(entries)):
        if free[first]:
            near = free & (np.hypot(*(xy_m - xy_m[first]).T) < mast_m)
            near[first] = True
            free &= ~near
            masts.append(Mast(*(xy_m[first].round(1) + 0.0).tolist()))
            for row in np.flatnonzero(near).tolist():
                masts[-1].add(entries[row])
    return masts
