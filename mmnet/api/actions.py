"""Plans as vectors of whole numbers, which is what reinforcement-learning libraries act with."""

import numpy as np

from mmnet.cloud.problem import Problem
from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Ints


class Actions:
    """An action has an entry for each UE, which picks among its servers, and a bit for each link.

    With `adaptive` spectrum, a last bit is 1 for exclusive slices and 0 for the shared band.
    The layout covers every node that is ever in the network, so it holds for a whole run.
    """

    def __init__(self, problem: Problem, adaptive: bool) -> None:
        self._roster, self._adaptive = problem.roster, adaptive
        rows = zip(problem.bs, problem.may_serve, strict=True)
        self.servers: list[list[int]] = [sorted(bs[allowed].tolist()) for bs, allowed in rows]
        ue, slot = np.nonzero(problem.may_coordinate)
        pairs = sorted(zip(ue.tolist(), problem.bs[ue, slot].tolist(), strict=True))
        self.links: Ints = np.array(pairs, int).reshape(-1, 2)[:, ::-1]  # (BS, UE), by UE
        self.link_index = {(bs, ue): index for index, (ue, bs) in enumerate(pairs)}
        self.sizes = np.array(
            [max(len(own), 1) for own in self.servers] + [2] * (len(pairs) + adaptive)
        )
        self.link_bits = slice(len(self.servers), len(self.servers) + len(pairs))

    def plan(self, action: Ints) -> Plan:
        """Return the plan that an action asks for."""
        picks = action[: len(self.servers)]
        serving = [own[n] if own else UNSERVED for own, n in zip(self.servers, picks, strict=True)]
        plan = Plan.of(serving, self.links[action[self.link_bits] == 1])
        if not self._adaptive:
            return plan
        if not action[-1]:
            return plan.on_spectrum("shared")
        bs, ue = plan.coordinate.T  # a slice has no link to another operator
        own = self._roster.bs.operator[bs] == self._roster.ue.operator[ue]
        return Plan.of(serving, plan.coordinate[own], "exclusive")

    def action(self, plan: Plan) -> Ints:
        """Return the plan's action, in which a UE that is not served picks its first server."""
        action = np.zeros(len(self.sizes), np.int64)
        action[-1] = self._adaptive and plan.spectrum == "exclusive"
        for bs, ue in plan.csi_links.tolist():
            serves = plan.serving[ue] == bs
            if serves and bs in self.servers[ue]:
                action[ue] = self.servers[ue].index(bs)
            elif not serves and (bs, ue) in self.link_index:
                action[len(self.servers) + self.link_index[bs, ue]] = 1
            else:
                verb, roster = "serve" if serves else "get the CSI of", self._roster
                raise InputError(
                    f"plan: {roster.bs.ids[bs]!r} may not {verb} {roster.ue.ids[ue]!r}"
                )
        return action
