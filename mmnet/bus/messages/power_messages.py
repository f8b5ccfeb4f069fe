"""The messages that begin a mobility step, by which UEs report their strongest BSs."""

from dataclasses import dataclass

from mmnet.bus.messages.addresses import AIR, BUS, CLOUD
from mmnet.bus.messages.message import INDEX_BYTES, Expected, Message
from mmnet.ndarrays import Bools, Floats


@dataclass(frozen=True, slots=True, eq=False)
class MeasurePower(Message):
    """Has the BSs in `bss`, which are up, send a reference signal for `ues` to measure."""

    kind = "measure"
    route = (BUS, AIR)
    start: int
    bss: tuple[int, ...]
    ues: tuple[int, ...]


@dataclass(frozen=True, slots=True, eq=False)
class ReferencePower(Message):
    """The mean power that reaches a UE from each BS.

    Attributes:
        snr: in units of the noise, shaped (BSs,); 0 where nothing is heard.
        may_serve: marks the BSs that could serve the UE, as their signals say; None for all.
    """

    kind = "reference"
    route = (AIR, "ue")
    ue: int
    start: int
    snr: Floats
    may_serve: Bools | None = None

    @property
    def payload_bytes(self) -> int:
        return self.snr.nbytes

    def fits(self, expected: Expected) -> bool:
        marks_fit = self.may_serve is None or self.may_serve.shape == self.snr.shape
        return marks_fit and self.snr.shape == (expected.bs_count,)


@dataclass(frozen=True, slots=True, eq=False)
class PowerReport(Message):
    """A moving UE's serving BS, the best that could take over, and the strongest others.

    It costs money, and reaches the cloud in the frame's outcome.

    Attributes:
        bss: the strongest first.
        snr_db: the mean power of each over the noise.
    """

    kind = "power"
    route = ("ue", CLOUD)
    ue: int
    start: int
    bss: tuple[int, ...]
    snr_db: Floats

    @property
    def payload_bytes(self) -> int:
        return INDEX_BYTES * len(self.bss) + self.snr_db.nbytes

    def fits(self, expected: Expected) -> bool:
        known = {bs for bs in self.bss if 0 <= bs < expected.bs_count}
        listed = len(self.bss) == len(known) <= expected.reported_bss
        return listed and self.snr_db.shape == (len(self.bss),)
