"""Schedulers: which of a BS's waiting UEs get a stream in the next period.

A scheduler is a function of a `GrantRequest` alone. All that it may remember is in the request,
so a restarted or resumed BS grants just what an undisturbed one would have.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mmnet.errors import InputError
from mmnet.mac.service_history import ServiceHistory
from mmnet.ndarrays import Floats, Ints
from mmnet.plugins import load_plugin
from mmnet.topology.schema import RadioSettings, SchedulerSettings


@dataclass(frozen=True, eq=False)
class GrantRequest:
    """What a BS knows of its waiting UEs as a period begins. Arrays are in the order of `ues`.

    A scheduler takes one, and returns the positions in `ues` of at most `max_streams` UEs.

    Attributes:
        bs: the BS's id.
        interval: the period's first interval.
        max_streams: the most UEs that the BS may grant.
        ues: the ids of its UEs that have data waiting; there is at least one.
        waiting_bits: what waits for each; infinite at full buffer.
        granted_rate_gbps: each UE's rate over its last 8 grants or so; 0 before its first.
        mean_rate_gbps: its rate over the last 100 periods or so, with or without a grant.
        last_granted: the first interval of the last period in which it had a grant, or -1.
    """

    bs: str
    interval: int
    max_streams: int
    ues: tuple[str, ...]
    waiting_bits: Floats
    granted_rate_gbps: Floats
    mean_rate_gbps: Floats
    last_granted: Ints


SchedulingPolicy = Callable[[GrantRequest], ArrayLike]


def proportional_fair(request: GrantRequest) -> Ints:
    """Grant the UEs with the highest ratio of the rate they can get to the rate they have got.

    Only granted UEs report CSI, so the rate that a UE can get is the one of its last grants. A UE
    that never had a grant goes first.
    """
    return np.lexsort((request.last_granted, _time_share(request)))[: request.max_streams]


def round_robin(request: GrantRequest) -> Ints:
    """Grant the UEs whose last grant is longest ago, and among those the least often granted."""
    return np.lexsort((_time_share(request), request.last_granted))[: request.max_streams]


def _time_share(request: GrantRequest) -> Floats:
    """Return the inverse of the proportional-fair ratio, which is 0 before a UE's first grant."""
    return request.mean_rate_gbps / np.maximum(request.granted_rate_gbps, np.finfo(float).tiny)


SCHEDULERS: dict[str, SchedulingPolicy] = {
    "proportional-fair": proportional_fair,
    "round-robin": round_robin,
}


def max_streams(scheduler: SchedulerSettings | None, radio: RadioSettings) -> int:
    """Return the most UEs that one BS sends to at once."""
    return (scheduler and scheduler.max_streams) or radio.streams


class Scheduler:
    """A scheduling policy, held to the rules.

    Attributes:
        period_intervals: how long a grant lasts. Periods begin at its multiples.
        max_streams: the most UEs that a BS grants at once.
        built_in: whether the policy is one of ours, which grant all who wait if they can.
    """

    def __init__(
        self,
        settings: SchedulerSettings,
        radio: RadioSettings,
        bs_ids: Sequence[str],
        ue_ids: Sequence[str],
        own: SchedulingPolicy | None = None,
    ) -> None:
        """Take the policy that the settings name, or the user's `own` in its place."""
        self.period_intervals = settings.period_intervals
        self.max_streams = max_streams(settings, radio)
        self._bs_ids = bs_ids
        self._ue_ids = ue_ids
        if own is None:
            own = SCHEDULERS.get(settings.policy) or load_plugin(
                "mmnet.schedulers", settings.policy, "scheduler.policy", SCHEDULERS
            )
        self._policy: SchedulingPolicy = own
        if not callable(self._policy):
            raise InputError(f"the scheduler must be a function, not {self._policy!r}")
        self.built_in = self._policy in SCHEDULERS.values()

    def grant(
        self, bs: int, interval: int, ues: Ints, waiting_bits: ArrayLike, history: ServiceHistory
    ) -> Ints:
        """Return the UEs that a BS grants, as sorted roster indices.

        Args:
            interval: the first interval of the grant.
            ues: the sorted roster indices of the UEs that it serves, shaped (n,).
            waiting_bits: their `Queues.backlog_bits`, shaped (n,); `inf` at full buffer.
            history: their history, `history.of(ues)`.

        Raises:
            InputError: a user's scheduler broke a rule.
        """
        bits = np.broadcast_to(np.asarray(waiting_bits, float), len(ues))
        waiting = np.flatnonzero(bits > 0)
        if len(waiting) <= (self.max_streams if self.built_in else 0):
            return ues[waiting]
        history = history.of(waiting)
        request = GrantRequest(
            self._bs_ids[bs],
            interval,
            self.max_streams,
            tuple(self._ue_ids[ue] for ue in ues[waiting].tolist()),
            bits[waiting],
            history.granted_rate_gbps,
            history.mean_rate_gbps,
            history.last_granted,
        )
        return np.sort(ues[waiting[_checked(self._policy(request), request)]])


def _checked(answer: ArrayLike, request: GrantRequest) -> Ints:
    """Return a scheduler's answer as positions, or say which rule it breaks."""
    try:
        chosen = np.asarray(list(answer) if isinstance(answer, set | Iterator) else answer)
    except ValueError:  # lists of unequal lengths
        chosen = np.asarray(None)
    count = len(request.ues)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        rule = "it must return a list of positions in request.ues, as whole numbers"
    elif len(chosen) > request.max_streams:
        rule = f"a BS may grant at most {request.max_streams} UEs"
    elif ((chosen < 0) | (chosen >= count)).any():
        rule = f"the positions in request.ues run from 0 to {count - 1}"
    elif len(set(chosen.tolist())) < len(chosen):
        rule = "it may grant a UE only once"
    else:
        return chosen.astype(np.intp)
    where = f"for {request.bs!r} in interval {request.interval}"
    raise InputError(f"the scheduler returned {answer!r} {where}: {rule}")
