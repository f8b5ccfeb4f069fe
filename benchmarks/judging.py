"""Holding a run's operating plan against the Oracle's, on the true channel with nothing lost."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from statistics import mean
from typing import NamedTuple, TypeVar

from mmnet.channel.links import Links
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.reference.baselines import baseline_plan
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
    run_share: float  # of the rates that users got over the whole run, training and faults included
    rule_share: float  # of strongest-nulls
    strongest_share: float
    oracle_gbps: float
    run_gain: float  # of the whole run over strongest BS
    cpu_s: float


def judge(topology: Topology, oracle: Plan | None = None) -> Score:
    """Run the topology, and judge its plans on the network as it stands at the end."""
    end = topology.run.intervals - 1
    samples = _UE_SAMPLES // len(topology.roster.ue)

    @cache
    def worth_gbps(plan: Plan) -> float:
        return evaluate_plan(topology, plan, samples, end).geometric_mean_gbps

    began = time.process_time()
    run = run_inline(topology, baselines=False)
    cpu_s = time.process_time() - began
    oracle_gbps = worth_gbps(oracle or oracle_plan(topology, end))
    final_gbps = worth_gbps(plan_from_names(run.summary["plan"], topology.roster))
    baselines = (
        baseline_plan(Links.of(topology, end), n, end) for n in ("strongest-nulls", "strongest")
    )
    rates_gbps = final_gbps, run.summary["geometric_mean_gbps"], *map(worth_gbps, baselines)
    share, run_share, rule, strongest = (rate / oracle_gbps for rate in rates_gbps)
    gain = run_share / strongest - 1
    return Score(share, run_share, rule, strongest, oracle_gbps, gain, cpu_s)


def describe(scores: list[Score]) -> str:
    """Return the mean and the lowest share, beside those of the whole run and the baselines."""
    means = Score(*map(mean, zip(*scores, strict=True)))
    return (
        f"mean {means.share:.1%}, lowest {min(score.share for score in scores):.1%} (whole run "
        f"{means.run_share:.1%}, strongest-nulls {means.rule_share:.1%}, strongest BS "
        f"{means.strongest_share:.1%})"
    )


def on_all_cores(work: Callable[[Case], Answer], cases: Iterable[Case]) -> list[Answer]:
    """Return each case's answer, worked out in as many processes as there are cores."""
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        return list(pool.map(work, cases))
