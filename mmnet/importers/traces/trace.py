"""A ray tracer's output, in terms that no longer depend on the tracer."""

from dataclasses import dataclass, field
from typing import NamedTuple

Point = tuple[float, float, float]


class Ray(NamedTuple):
    """One path, in the order of a path table's columns."""

    gain_db: float
    aod_azimuth_deg: float
    aod_zenith_deg: float
    aoa_azimuth_deg: float
    aoa_zenith_deg: float

    def reversed(self) -> "Ray":
        return Ray(self.gain_db, *self[3:], *self[1:3])


@dataclass
class Trace:
    """Nodes by id, and the rays between them."""

    position_m: dict[str, Point] = field(default_factory=dict)
    rays: dict[tuple[str, str], list[Ray]] = field(default_factory=dict)  # (sender, receiver)
    senders: list[str] = field(default_factory=list)  # the nodes that can be BSs
    receivers: list[str] = field(default_factory=list)  # the nodes that can be UEs
    notes: list[str] = field(default_factory=list)
