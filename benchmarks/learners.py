"""The three learners side by side, the targets of `graph`, and the grid behind `mlp`'s settings."""

from collections.abc import Iterable, Iterator
from itertools import product
from statistics import mean, median
from typing import Any
from unittest import mock

from benchmarks.judging import Score, describe, judge, on_all_cores
from benchmarks.networks import hidden_losses
from benchmarks.results import Result
from mmnet.mac.plan import Plan
from mmnet.reference.oracle import oracle_plan
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology, with_settings

_UNSEEN = range(500, 512)  # no learner was developed on these networks
_GRID = {"LEARNING_RATE": (3e-4, 1e-3, 3e-3, 1e-2), "STEPS_PER_FRAME": (15, 40)}
_GRID_NETWORKS = (24, 25, 26, 27, 28, 30)

_Known = list[tuple[Topology, Plan]]  # networks with their Oracles


def side_by_side() -> Iterator[Result]:
    """link-gain, graph and mlp on the same 12 networks with hidden losses, after 2,000 intervals"""
    known = _with_oracles(map(hidden_losses, _UNSEEN))
    for learner in ("link-gain", "graph", "mlp"):
        scores = _scores(known, learner, 2000)
        shares = [score.share for score in scores]
        met = mean(shares) >= 0.97 and min(shares) >= 0.93
        target = ("mean 97%, each 93%", met) if learner != "mlp" else ("", True)
        yield Result(learner, _with_time(scores), *target)


def graph_on_manhattan() -> Iterator[Result]:
    """graph on two draws of Manhattan's UEs, after 10,000 intervals"""
    known = _with_oracles(load_topology("manhattan", {"run.seed": seed}) for seed in (2, 3))
    scores = _scores(known, "graph", 10_000)
    met = mean(score.share for score in scores) >= 0.97
    yield Result("graph", _with_time(scores), "mean 97%", met)


def grid() -> Iterator[Result]:
    """mlp under each setting that was tried; run only when named"""
    from mmnet.cloud.learning import mlp

    known = _with_oracles(map(hidden_losses, _GRID_NETWORKS))
    for values in product(*_GRID.values()):
        point: dict[str, Any] = dict(zip(_GRID, values, strict=True))
        with mock.patch.dict(vars(mlp), point):  # the workers are forked, and so see it too
            yield Result(str(point), _with_time(_scores(known, "mlp", 10_000)))


def _with_oracles(networks: Iterable[Topology]) -> _Known:
    listed = list(networks)
    return list(zip(listed, on_all_cores(oracle_plan, listed), strict=True))


def _scores(known: _Known, learner: str, intervals: int) -> list[Score]:
    import torch  # noqa: F401  (before the workers fork, so that it is not in their CPU time)

    settings = {"cloud.learner": learner, "run.intervals": intervals}
    return on_all_cores(_judge, [(with_settings(n, settings), oracle) for n, oracle in known])


def _judge(case: tuple[Topology, Plan]) -> Score:
    return judge(*case)


def _with_time(scores: list[Score]) -> str:
    return f"{describe(scores)}; {median(score.cpu_s for score in scores):.1f} s of CPU a run"
