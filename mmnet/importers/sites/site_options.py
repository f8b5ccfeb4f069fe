"""The flags of `mmnet import sites`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mmnet.errors import InputError
from mmnet.importers.draft import UES_PER_BS
from mmnet.importers.sites.coordinates import Axis


@dataclass(frozen=True)
class SiteOptions:
    """Each field is the flag of its name, which the command's help explains.

    Attributes:
        position: one column, or those of latitude (or northing) and longitude (or easting).
        first_axis: the axis that `--order` puts first.
    """

    centre: str | None = None
    radius_m: float | None = None
    position: Sequence[str] = ()
    first_axis: Axis | None = None
    crs: str | None = None
    operator: Sequence[str] = ()
    height: str | None = None
    azimuth: str | None = None
    deal: Sequence[str] = ()
    where: Sequence[str] = ()
    merge: Sequence[str] = ()
    holding: Sequence[str] = ()
    mast_m: float = 1.0
    like: str | None = None
    buildings: Path | None = None
    ues: Path | None = None
    ues_origin: str | None = None
    start: str | None = None
    duration_s: float | None = None
    share: float = 1.0
    ues_per_bs: int = UES_PER_BS
    ue_radius_m: float = 75.0
    encoding: str | None = None
    sheet: str | None = None

    def refuse_trace_flags(self, cause: str) -> None:
        """Raise InputError if a flag is given that only a trace can use."""
        if self.ues_origin or self.start or self.duration_s is not None or self.share != 1:
            flags = "--ues-origin, --start, --duration-s and --share"
            raise InputError(f"{flags} need a trace of moving UEs, but {cause}")
