"""A plan: which BS serves each UE, and which other BSs are told each UE's CSI."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from mmnet.ndarrays import Bools, Ints
from mmnet.topology.roster import Roster

UNSERVED = -1


class NamedPlan(TypedDict):
    """A plan as files and output give it, by node id."""

    serving: dict[str, str]
    coordinate: list[list[str]]


@dataclass(frozen=True, eq=False)
class Plan:
    """The paper's pair (A, C), by roster index. Build one with `Plan.of`."""

    serving: Ints  # (UEs,) the BS of each UE, or UNSERVED
    coordinate: Ints  # (links, 2) the non-serving (BS, UE) links that carry CSI, sorted

    @classmethod
    def of(cls, serving: ArrayLike, coordinate: ArrayLike = ()) -> "Plan":
        """Put a plan in its one normal form, in which equal plans have equal bytes.

        A UE that is not served has no combiner, so it reports to nobody.
        """
        serving = np.array(serving, np.int32)
        links = np.asarray(coordinate, np.int32).reshape(-1, 2)
        own = serving[links[:, 1]]
        links = links[(own != links[:, 0]) & (own != UNSERVED)]
        codes = np.unique(links[:, 0].astype(np.int64) * len(serving) + links[:, 1])
        return cls(serving, np.stack(np.divmod(codes, len(serving)), axis=1).astype(np.int32))

    @classmethod
    def merge(cls, plans: Iterable["Plan"]) -> "Plan":
        """Join plans that serve different UEs."""
        servings, links = zip(*((plan.serving, plan.coordinate) for plan in plans), strict=True)
        return cls.of(np.max(servings, axis=0), np.concatenate(links))

    def __bytes__(self) -> bytes:
        return self.serving.tobytes() + self.coordinate.tobytes()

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
        return Plan.of(serving, self.coordinate[bs[self.coordinate[:, 0]]])

    def named(self, roster: Roster) -> NamedPlan:
        bs_ids, ue_ids = roster.bs.ids, roster.ue.ids
        return {
            "serving": {
                ue_ids[ue]: bs_ids[bs] for ue, bs in enumerate(self.serving) if bs != UNSERVED
            },
            "coordinate": [[bs_ids[bs], ue_ids[ue]] for bs, ue in self.coordinate],
        }
