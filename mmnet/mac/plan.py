"""A plan: which BS serves each UE, and which other BSs receive each UE's CSI."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from mmnet.ndarrays import Bools, Ints
from mmnet.topology.roster import Roster

UNSERVED = -1
Link = tuple[int, int]  # BS, UE
Spectrum = Literal["shared", "exclusive"]


class NamedPlan(TypedDict):
    """A plan as files and output give it, by node id.

    Attributes:
        serving: the BS of each UE that is served.
        coordinate: each [BS, UE] link that carries CSI to a BS that does not serve the UE.
        on_demand: further such links in order of priority, if there are any. Each carries CSI
            while both its ends are active and the budget has room for it.
        spectrum: `shared` or `exclusive`, only where `radio.spectrum` is `adaptive`.
    """

    serving: dict[str, str]
    coordinate: list[list[str]]
    on_demand: NotRequired[list[list[str]]]
    spectrum: NotRequired[Spectrum]


def no_links() -> Ints:
    """Return an empty list of (BS, UE) links."""
    return np.zeros((0, 2), np.int32)


@dataclass(frozen=True, eq=False)
class Plan:
    """The paper's pair (A, C), by roster index. Build one with `Plan.of`.

    Attributes:
        serving: the BS of each UE, or UNSERVED, shaped (UEs,).
        coordinate: the non-serving (BS, UE) links that carry CSI, sorted, shaped (links, 2).
        spectrum: how the band is used; None leaves that to `radio.spectrum`.
        on_demand: the links that `mac.admission` may add, in order of priority, shaped (links, 2).
    """

    serving: Ints
    coordinate: Ints
    spectrum: Spectrum | None = None
    on_demand: Ints = field(default_factory=no_links)

    @classmethod
    def of(
        cls,
        serving: ArrayLike,
        coordinate: ArrayLike = (),
        spectrum: Spectrum | None = None,
        on_demand: ArrayLike = (),
    ) -> "Plan":
        """Put a plan in its one normal form, in which equal plans have equal bytes.

        A UE that is not served has no combiner, so it reports to nobody. A link that stands in
        several places keeps the first.
        """
        serving = np.array(serving, np.int32)
        standing, further = (
            np.asarray(links, np.int32).reshape(-1, 2) for links in (coordinate, on_demand)
        )
        links = np.concatenate([standing, further])
        bs, ue = links.T
        _, first = np.unique(bs.astype(np.int64) * len(serving) + ue, return_index=True)
        first = first[(serving[ue[first]] != bs[first]) & (serving[ue[first]] != UNSERVED)]
        stands = first < len(standing)
        return cls(serving, links[first[stands]], spectrum, links[np.sort(first[~stands])])

    @classmethod
    def merge(cls, plans: Iterable["Plan"]) -> "Plan":
        """Join plans that serve different UEs, and that use the band alike."""
        parts = list(plans)
        return cls.of(
            np.max([plan.serving for plan in parts], axis=0),
            np.concatenate([plan.coordinate for plan in parts]),
            parts[0].spectrum,
            np.concatenate([plan.on_demand for plan in parts]),
        )

    def __bytes__(self) -> bytes:
        fixed = self.serving.tobytes() + self.coordinate.tobytes() + (self.spectrum or "").encode()
        return fixed + b"on demand" + self.on_demand.tobytes() if len(self.on_demand) else fixed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and bytes(self) == bytes(other)

    def __hash__(self) -> int:
        return hash(bytes(self))

    @property
    def csi_links(self) -> Ints:
        """The standing links, which always carry CSI: those that serve by UE, then the others."""
        served = np.flatnonzero(self.serving != UNSERVED)
        return np.concatenate([np.stack([self.serving[served], served], axis=1), self.coordinate])

    told = csi_links  # the name that roles written for the first release use

    def among(self, bs: Bools, ue: Bools) -> "Plan":
        """Return the part of the plan that lies among the marked nodes."""
        serving = np.where(ue & np.append(bs, False)[self.serving], self.serving, UNSERVED)
        standing, further = (links[bs[links[:, 0]]] for links in (self.coordinate, self.on_demand))
        return Plan.of(serving, standing, self.spectrum, further)

    def on_spectrum(self, spectrum: Spectrum | None) -> "Plan":
        """Return the same links with that use of the band."""
        return replace(self, spectrum=spectrum)

    def named(self, roster: Roster) -> NamedPlan:
        """Return the plan's file form."""
        bs_ids, ue_ids = roster.bs.ids, roster.ue.ids
        named: NamedPlan = {
            "serving": {
                ue_ids[ue]: bs_ids[bs] for ue, bs in enumerate(self.serving) if bs != UNSERVED
            },
            "coordinate": [[bs_ids[bs], ue_ids[ue]] for bs, ue in self.coordinate],
        }
        if len(self.on_demand):
            named["on_demand"] = [[bs_ids[bs], ue_ids[ue]] for bs, ue in self.on_demand.tolist()]
        if self.spectrum is not None:
            named["spectrum"] = self.spectrum
        return named
