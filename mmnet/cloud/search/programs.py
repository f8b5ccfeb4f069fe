"""The BCD steps as mathematical programs, solved by HiGHS through cvxpy.

The limits count nodes and iterations, so a result does not depend on the clock. Where HiGHS stops
at one, its best point so far is used; where it has none, the greedy selections are.
"""

import warnings

import cvxpy as cp
import numpy as np

from mmnet.cloud.search.knapsack import NO_STATION, Knapsack, greedy
from mmnet.ndarrays import Bools, Floats

_OPTIONS = {
    "parallel": "off",  # `threads` would fail in a process that has a pool of another size
    "mip_rel_gap": 0,
    "mip_max_nodes": 2000,
    "simplex_iteration_limit": 100_000,
    "ipm_iteration_limit": 1000,
}


def binary(knapsack: Knapsack) -> list[Bools]:
    """Solve the binary program: exactly, unless that takes over 2,000 nodes."""
    share = _solve(knapsack, cp.Variable(len(knapsack.value), boolean=True))
    if share is None:
        return greedy(knapsack)
    # Packing again guards the budgets against the solver's tolerance.
    chosen = np.flatnonzero(share > 0.5)
    return [knapsack.pack(chosen[np.argsort(knapsack.cost[chosen].sum(axis=1), kind="stable")])]


def relaxed(knapsack: Knapsack) -> list[Bools]:
    """Solve the continuous relaxation, and round it: the largest shares first, while they fit."""
    share = _solve(knapsack, cp.Variable(len(knapsack.value), bounds=[0, 1]))
    if share is None:
        return greedy(knapsack)
    return [knapsack.pack(np.lexsort((-knapsack.value, -share.round(6))))]


def _solve(knapsack: Knapsack, share: cp.Variable) -> Floats | None:
    """Return each item's share, or None if HiGHS ended without a useful point."""
    constraints = [knapsack.cost.T @ share <= knapsack.room]
    stations = np.setdiff1d(knapsack.stations, NO_STATION)
    if len(stations):
        touches = (knapsack.stations == stations[:, None, None]).any(axis=2)
        constraints.append(touches.astype(float) @ share <= 1)
    program = cp.Problem(cp.Maximize(knapsack.value / knapsack.value.max() @ share), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of a limit, which the status gives too
            program.solve(solver=cp.HIGHS, **_OPTIONS)
    except cp.SolverError:
        return None
    found = program.status in (cp.OPTIMAL, cp.USER_LIMIT) and share.value is not None
    return share.value if found and share.value.max() > 0.5 else None
