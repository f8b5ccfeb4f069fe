"""Cutting a problem down to the links that a costly rate model needs to know."""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud.problem import COORDINATED, SERVED, Problem
from mmnet.cloud.search.objective import strength_rank
from mmnet.ndarrays import Bools, Floats, Ints

_SERVERS = 5  # BSs that a narrowed problem lets serve each UE
_SERVER_RANGE = 6.0  # in log gain, or 26 dB: how far below the strongest of them each may be
_LINKS = 12  # and links that it keeps for each
_BACKGROUND_SHARE = 0.2  # some BSs are silent, and most beams miss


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
    near_best = strength > best - _SERVER_RANGE
    servers = strongest(problem.may_serve & near_best, _SERVERS) | (kept == SERVED).any(axis=0)
    links = strongest(problem.may_coordinate, _LINKS) | servers | (kept == COORDINATED).any(axis=0)
    background = _BACKGROUND_SHARE * (np.exp(strength) * (problem.may_coordinate & ~links)).sum(
        axis=1
    )
    return problem.only(links, servers), background
