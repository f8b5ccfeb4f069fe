"""A plan: which BS serves each UE, and which other BSs receive each UE's CSI."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from mmnet.ndarrays import Bools, Ints
from mmnet.topology.roster import Roster

UNSERVED = -1
Spectrum = Literal["shared", "exclusive"]


class NamedPlan(TypedDict):
    """A plan as files and output give it, by node id.

    Attributes:
        serving: the BS of each UE that is served.
        coordinate: each [BS, UE] link that carries CSI to a BS that does not serve the UE.
        spectrum: `shared` or `exclusive`, only where `radio.spectrum` is `adaptive`.
    """

    serving: dict[str, str]
    coordinate: list[list[str]]
    spectrum: NotRequired[Spectrum]


@dataclass(frozen=True, eq=False)
class Plan:
    """The paper's pair (A, C), by roster index. Build one with `Plan.of`.

    Attributes:
        serving: the BS of each UE, or UNSERVED, shaped (UEs,).
        coordinate: the non-serving (BS, UE) links that carry CSI, sorted, shaped (links, 2).
        spectrum: how the band is used; None leaves that to `radio.spectrum`.
    """

    serving: Ints
    coordinate: Ints
    spectrum: Spectrum | None = None

    @classmethod
    def of(
        cls, serving: ArrayLike, coordinate: ArrayLike = (), spectrum: Spectrum | None = None
    ) -> "Plan":
        """Put a plan in its one normal form, in which equal plans have equal bytes.

        A UE that is not served has no combiner, so it reports to nobody.
        """
        serving = np.array(serving, np.int32)
        links = np.asarray(coordinate, np.int32).reshape(-1, 2)
        own = serving[links[:, 1]]
        links = links[(own != links[:, 0]) & (own != UNSERVED)]
        codes = np.unique(links[:, 0].astype(np.int64) * len(serving) + links[:, 1])
        links = np.stack(np.divmod(codes, len(serving)), axis=1).astype(np.int32)
        return cls(serving, links, spectrum)

    @classmethod
    def merge(cls, plans: Iterable["Plan"]) -> "Plan":
        """Join plans that serve different UEs, and that use the band alike."""
        parts = list(plans)
        serving = np.max([plan.serving for plan in parts], axis=0)
        links = np.concatenate([plan.coordinate for plan in parts])
        return cls.of(serving, links, parts[0].spectrum)

    def __bytes__(self) -> bytes:
        return self.serving.tobytes() + self.coordinate.tobytes() + (self.spectrum or "").encode()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and bytes(self) == bytes(other)

    def __hash__(self) -> int:
        return hash(bytes(self))

    @property
    def csi_links(self) -> Ints:
        """Every (BS, UE) link that carries CSI: the serving links by UE, then the others."""
        served = np.flatnonzero(self.serving != UNSERVED)
        return np.concatenate([np.stack([self.serving[served], served], axis=1), self.coordinate])

    told = csi_links  # the name that roles written for the first release use

    def among(self, bs: Bools, ue: Bools) -> "Plan":
        """Return the part of the plan that lies among the marked nodes."""
        serving = np.where(ue & np.append(bs, False)[self.serving], self.serving, UNSERVED)
        return Plan.of(serving, self.coordinate[bs[self.coordinate[:, 0]]], self.spectrum)

    def on_spectrum(self, spectrum: Spectrum | None) -> "Plan":
        """Return the same links with that use of the band."""
        return Plan(self.serving, self.coordinate, spectrum)

    def named(self, roster: Roster) -> NamedPlan:
        """Return the plan's file form."""
        bs_ids, ue_ids = roster.bs.ids, roster.ue.ids
        named: NamedPlan = {
            "serving": {
                ue_ids[ue]: bs_ids[bs] for ue, bs in enumerate(self.serving) if bs != UNSERVED
            },
            "coordinate": [[bs_ids[bs], ue_ids[ue]] for bs, ue in self.coordinate],
        }
        if self.spectrum is not None:
            named["spectrum"] = self.spectrum
        return named
