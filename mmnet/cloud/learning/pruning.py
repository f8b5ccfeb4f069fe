"""Cutting a problem down to the links that a costly rate model needs to know."""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import COORDINATED, SERVED, Problem
from mmnet.cloud.search.objective import strength_rank
from mmnet.ndarrays import Bools, Floats, Ints


def prune(problem: Problem, strength: Floats, keep: Sequence[Ints]) -> tuple[Problem, Floats]:
    """Cut a problem down to each UE's strongest links, and those that the states `keep` use.

    Args:
        problem: The problem.
        strength: The natural log of each link's SNR, shaped (UEs, slots).
        keep: At least one state.

    Returns:
        The smaller problem, and each UE's typical interference over the noise from the links that
        were cut, shaped (UEs,).
    """

    def strongest(among: Bools, count: int) -> Bools:
        return among & (strength_rank(strength, among) < count)

    kept = np.stack(keep)
    best = np.where(problem.may_serve, strength, -np.inf).max(axis=1, keepdims=True)
    near_best = strength > best - tuning.SERVER_RANGE
    servers = strongest(problem.may_serve & near_best, tuning.SERVERS) | (kept == SERVED).any(
        axis=0
    )
    # A BS of another pool can form no null, but it leaks all the same.
    leaks = np.isin(problem.bs, problem.bs[problem.may_serve]) & problem.covered[:, None]
    heard = problem.may_coordinate | leaks
    links = strongest(heard, tuning.LINKS) | servers | (kept == COORDINATED).any(axis=0)
    cut = np.exp(strength) * (heard & ~links)
    return problem.only(links, servers), tuning.BACKGROUND_SHARE * cut.sum(axis=1)
