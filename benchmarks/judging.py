"""Holding a run's operating plan against the Oracle's, on the true channel with nothing lost."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from typing import NamedTuple, TypeVar

from mmnet.mac.frames import FrameKind
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.reference.evaluation import evaluate_plan
from mmnet.reference.oracle import oracle_plan
from mmnet.runtime.inline import run_inline
from mmnet.topology.network import Topology

_UE_SAMPLES = 200_000

Case = TypeVar("Case")
Answer = TypeVar("Answer")


class Score(NamedTuple):
    """Shares are of the Oracle's geometric mean rate."""

    share: float  # of the operating plan at the end
    closest_share: float
    oracle_gbps: float
    run_gain: float  # of the whole run over closest BS, training included
    intervals_to_95: float  # from when the operating plan stays at 95%; infinite if never
    cpu_s: float


def judge(topology: Topology, oracle: Plan | None = None) -> Score:
    """Run the topology, and judge its plans on the network as it stands at the end."""
    end = topology.run.intervals - 1
    samples = _UE_SAMPLES // len(topology.roster.ue)

    @cache
    def worth_gbps(plan: Plan | None) -> float:
        return evaluate_plan(topology, plan, samples, end).geometric_mean_gbps

    began = time.process_time()
    run = run_inline(topology)
    cpu_s = time.process_time() - began
    oracle_gbps = worth_gbps(oracle or oracle_plan(topology, end))
    final_gbps = worth_gbps(plan_from_names(run.summary["plan"], topology.roster))
    reached = float("inf")
    for frame in reversed(run.frames):
        if frame.kind is FrameKind.OPERATION:
            if frame.start < topology.changes[-1] or worth_gbps(frame.plan) < 0.95 * oracle_gbps:
                break
            reached = frame.start
    shares = final_gbps / oracle_gbps, worth_gbps(None) / oracle_gbps
    return Score(*shares, oracle_gbps, run.summary["gain_over_closest"], reached, cpu_s)


def on_all_cores(work: Callable[[Case], Answer], cases: Iterable[Case]) -> list[Answer]:
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        return list(pool.map(work, cases))
