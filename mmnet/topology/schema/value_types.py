"""The kinds of value that keys take, with their ranges, and what all tables have in common."""

import re
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from mmnet.topology.model_traits import MODEL_TRAITS

FORMAT = 1
MAX_ANTENNAS = 1024
MAX_PATHS_PER_LINK = 256
MAX_INTERVALS = 10**9
MAX_LOAD_MBPS = 100_000
MAX_SPEED_KMH = 500
RESERVED_IDS = ("cloud", "air", "bus")


def _one_trimmed_line(name: str) -> str:
    if name != name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError("must have no control character and no space at either end")
    return name


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_trimmed_line)]
FileName = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_one_trimmed_line)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Rectangle = tuple[Metres, Metres, Metres, Metres]
Height = Annotated[float, Field(ge=-1e4, le=1e5)]
Bearing = Annotated[float, Field(ge=-360, le=360)]
Tilt = Annotated[float, Field(ge=-90, le=90)]
Power = Annotated[float, Field(ge=-50, le=100)]
Load = Annotated[float, Field(ge=0, le=MAX_LOAD_MBPS)]
Speed = Annotated[float, Field(ge=0, le=MAX_SPEED_KMH)]
Sectors = Annotated[int, Field(ge=1, le=12)]
if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[tuple(MODEL_TRAITS)]


class SchemaTable(BaseModel):
    """A table of a topology file: frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Timed(SchemaTable):
    """Something that holds from one interval up to, but not in, another."""

    from_interval: int = Field(
        default=0, ge=0, le=10**18, description="First interval in which it holds"
    )
    until_interval: int | None = Field(
        default=None, ge=1, le=10**18, description="First interval in which it no longer holds"
    )

    def holds_at(self, interval: int) -> bool:
        """Return whether the interval lies from `from_interval` up to `until_interval`."""
        return self.from_interval <= interval and (
            self.until_interval is None or interval < self.until_interval
        )
