"""The paper's `mlp` beside `link-gain`, and the grid that its settings were chosen from."""

from collections.abc import Iterator
from itertools import product
from statistics import mean, median
from typing import Any
from unittest import mock

from benchmarks.judging import Score, judge, on_all_cores
from benchmarks.networks import ANTENNAS, hidden_losses
from benchmarks.results import Result
from mmnet.mac.plan import Plan
from mmnet.reference.oracle import oracle_plan
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology, with_settings

_INTERVALS = 10_000
_GRID = {"LEARNING_RATE": (3e-4, 1e-3, 3e-3, 1e-2), "STEPS_PER_FRAME": (15, 40)}
_GRID_NETWORKS = (24, 25, 26, 27, 28, 30)  # none of those that the comparison is made on

_Case = tuple[Topology, Plan, str, dict[str, Any]]


def side_by_side() -> Iterator[Result]:
    """link-gain and mlp on the same networks and seeds, after 10,000 intervals"""
    families = {
        f"toy {label}": [load_topology("toy", {**antennas, "run.seed": s}) for s in (1, 2, 3, 4)]
        for label, antennas in ANTENNAS.items()
    }
    families["6 with hidden losses"] = [hidden_losses(number) for number in range(6)]
    for label, networks in families.items():
        known = _with_oracles(networks)
        for learner in ("link-gain", "mlp"):
            yield _summary(f"{label}, {learner}", [(*pair, learner, {}) for pair in known])


def grid() -> Iterator[Result]:
    """mlp under each setting that was tried; run only when named"""
    known = _with_oracles([hidden_losses(number) for number in _GRID_NETWORKS])
    for values in product(*_GRID.values()):
        point = dict(zip(_GRID, values, strict=True))
        yield _summary(str(point), [(*pair, "mlp", point) for pair in known])


def _with_oracles(networks: list[Topology]) -> list[tuple[Topology, Plan]]:
    return list(zip(networks, on_all_cores(oracle_plan, networks), strict=True))


def _run(case: _Case) -> Score:
    from mmnet.cloud.learning import mlp  # here, so that the import is not in the CPU time

    topology, oracle, learner, constants = case
    with mock.patch.dict(vars(mlp), constants):
        settings = {"cloud.learner": learner, "run.intervals": _INTERVALS}
        return judge(with_settings(topology, settings), oracle)


def _summary(label: str, cases: list[_Case]) -> Result:
    verdicts = on_all_cores(_run, cases)
    shares = [verdict.share for verdict in verdicts]
    times = [v.intervals_to_95 for v in verdicts if v.intervals_to_95 < _INTERVALS]
    when = f" after a median of {median(times):,.0f} intervals" if times else ""
    return Result(
        label,
        f"{len(times)} of {len(cases)} reach 95%{when}; final share {mean(shares):.1%}, "
        f"lowest {min(shares):.1%}; {median(v.cpu_s for v in verdicts):.1f} s of CPU",
    )
