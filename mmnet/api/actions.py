"""Plans as vectors of whole numbers, which is what reinforcement-learning libraries act with."""

import numpy as np

from mmnet.cloud.problem import Problem
from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Ints

_MOST_PRIORITIES = 63  # a policy network has an output for each value of each entry


class Actions:
    """An action has an entry for each UE, which picks among its servers, and a bit for each link.

    With `adaptive` spectrum, a last bit is 1 for exclusive slices and 0 for the shared band.
    With `on_demand`, a priority for each link follows the links' bits: 0 leaves the link off the
    list, higher ones come first, and equal ones keep the order of `links`.
    The layout covers every node that is ever in the network, so it holds for a whole run.
    """

    def __init__(self, problem: Problem, adaptive: bool, on_demand: bool = False) -> None:
        self._roster, self._adaptive = problem.roster, adaptive
        rows = zip(problem.bs, problem.may_serve, strict=True)
        self.servers: list[list[int]] = [sorted(bs[allowed].tolist()) for bs, allowed in rows]
        ue, slot = np.nonzero(problem.may_coordinate)
        pairs = sorted(zip(ue.tolist(), problem.bs[ue, slot].tolist(), strict=True))
        self.links: Ints = np.array(pairs, int).reshape(-1, 2)[:, ::-1]  # (BS, UE), by UE
        self.link_index = {(bs, ue): index for index, (ue, bs) in enumerate(pairs)}
        self._levels = min(len(pairs), _MOST_PRIORITIES)
        picks = [max(len(own), 1) for own in self.servers]
        priorities = [self._levels + 1] * len(pairs) * on_demand
        self.sizes = np.array(picks + [2] * len(pairs) + priorities + [2] * adaptive)
        self.link_bits = slice(len(self.servers), len(self.servers) + len(pairs))
        self._priorities = slice(self.link_bits.stop, self.link_bits.stop + len(priorities))

    def plan(self, action: Ints) -> Plan:
        """Return the plan that an action asks for."""
        picks = action[: len(self.servers)]
        serving = [own[n] if own else UNSERVED for own, n in zip(self.servers, picks, strict=True)]
        priority = action[self._priorities]
        listed = np.argsort(-priority, kind="stable")[: np.count_nonzero(priority)]
        standing, further = self.links[action[self.link_bits] == 1], self.links[listed]
        if not (self._adaptive and action[-1]):
            return Plan.of(serving, standing, "shared" if self._adaptive else None, further)
        own = self._roster.same_operator  # a slice has no link to another operator
        return Plan.of(serving, standing[own[*standing.T]], "exclusive", further[own[*further.T]])

    def action(self, plan: Plan) -> Ints:
        """Return the plan's action, in which a UE that is not served picks its first server.

        In a long on-demand list, neighbours share a priority.
        """
        action = np.zeros(len(self.sizes), np.int64)
        action[-1] = self._adaptive and plan.spectrum == "exclusive"
        for bs, ue in plan.csi_links.tolist():
            if plan.serving[ue] != bs:
                action[self.link_bits][self._index(bs, ue)] = 1
            elif bs in self.servers[ue]:
                action[ue] = self.servers[ue].index(bs)
            else:
                raise self._refusal(bs, "serve", ue)
        if len(plan.on_demand) and not len(action[self._priorities]):
            raise InputError("plan: on_demand: only make_env(on_demand=True) has actions for it")
        for place, (bs, ue) in enumerate(plan.on_demand.tolist()):
            below = place * self._levels // max(len(plan.on_demand), self._levels)
            action[self._priorities][self._index(bs, ue)] = self._levels - below
        return action

    def _index(self, bs: int, ue: int) -> int:
        if (bs, ue) not in self.link_index:
            raise self._refusal(bs, "get the CSI of", ue)
        return self.link_index[bs, ue]

    def _refusal(self, bs: int, verb: str, ue: int) -> InputError:
        roster = self._roster
        return InputError(f"plan: {roster.bs.ids[bs]!r} may not {verb} {roster.ue.ids[ue]!r}")
