"""The BCD steps as mathematical programs, solved by HiGHS through cvxpy."""

import cvxpy as cp
import numpy as np

from mmnet.cloud.search.knapsack import NO_CLAIM, Knapsack
from mmnet.ndarrays import Bools, Floats


def binary(knapsack: Knapsack) -> list[Bools]:
    """Solve the binary program exactly."""
    share = _solve(knapsack, cp.Variable(len(knapsack.value), boolean=True))
    # Packing again guards the budgets against the solver's tolerance.
    chosen = np.flatnonzero(share > 0.5)
    return [knapsack.pack(chosen[np.argsort(knapsack.cost[chosen].sum(axis=1), kind="stable")])]


def relaxed(knapsack: Knapsack) -> list[Bools]:
    """Solve the continuous relaxation, and round it: the largest shares first, while they fit."""
    share = _solve(knapsack, cp.Variable(len(knapsack.value), bounds=[0, 1]))
    return [knapsack.pack(np.lexsort((-knapsack.value, -share.round(6))))]


def _solve(knapsack: Knapsack, share: cp.Variable) -> Floats:
    constraints = [knapsack.cost.T @ share <= knapsack.room]
    stations = np.setdiff1d(knapsack.claims, NO_CLAIM)
    if len(stations):
        claimed = (knapsack.claims == stations[:, None, None]).any(axis=2)
        constraints.append(claimed.astype(float) @ share <= 1)
    goal = cp.Maximize(knapsack.value / knapsack.value.max() @ share)
    cp.Problem(goal, constraints).solve(solver=cp.HIGHS, mip_rel_gap=0)
    return np.zeros(len(knapsack.value)) if share.value is None else share.value
