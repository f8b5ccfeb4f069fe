"""The monitor: it follows the bus's notices, picks those that are asked for, and keeps totals.

It only listens. Notices are numbered, so a gap in the numbers is what it missed.
"""

from collections import Counter
from collections.abc import Collection

from mmnet.bus.transport.tap import FRAME, Notice


class Monitor:
    """A notice must pass each filter that is not empty; either of its ends may match."""

    def __init__(
        self,
        kinds: Collection[str] = (),
        nodes: Collection[str] = (),
        operators: Collection[str] = (),
    ) -> None:
        self.seen = 0
        self.missed = 0
        self.frame: Notice | None = None  # the last that finished
        self.csi: Counter[str] = Counter()  # by fate, over the frames seen
        self._kinds, self._nodes, self._operators = set(kinds), set(nodes), set(operators)
        self._sequence: int | None = None

    def handle(self, notice: Notice) -> list[Notice]:
        """Return what to show: the notice if it passes, after word of any gap before it."""
        shown = self.catch_up(notice["sequence"] - 1)
        self._sequence = notice["sequence"]
        self.seen += 1
        if notice["kind"] == FRAME:
            self.frame = notice
            self.csi.update(notice["csi"])
        return [*shown, notice] if self._passes(notice) else shown

    def catch_up(self, published: int) -> list[Notice]:
        """Count as missed all that the bus has published since the last notice seen."""
        if self._sequence is None or published <= self._sequence:
            return []
        gap, self._sequence = published - self._sequence, published
        self.missed += gap
        return [{"kind": "missed", "messages": gap}]

    def _passes(self, notice: Notice) -> bool:
        offered = (
            (self._kinds, [notice["kind"]]),
            (self._nodes, [notice.get("sender"), notice.get("receiver")]),
            (self._operators, notice["operators"]),
        )
        return all(not wanted or not wanted.isdisjoint(found) for wanted, found in offered)
