"""Who should share with whom? Every division of the operators into pools, under one policy.

Any group of operators may leave a division for a pool of its own, and does if each of them gains.
The others then stay together as they were, which matters only if pools leak into each other. A
division that no group leaves is stable: it is in the core of the game.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, Literal

from mmnet.errors import InputError
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.store.summary import HEADLINE_BASELINE
from mmnet.study.batch.grid import write_rows
from mmnet.study.batch.journal import RunKey, identity
from mmnet.study.batch.measures import GEOMETRIC_MEAN, Row, network_name, seed_range
from mmnet.study.batch.runs import Outcome, Results, Study
from mmnet.study.compare import (
    ADAPTIVE,
    COORDINATING,
    OWN_POLICY,
    policy_case,
    run_rows,
    study_notes,
)
from mmnet.study.gains import Performance, performances
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings

_MOST_OPERATORS = 4  # who have 15 divisions; five have 52
_KEY = "radio.pools"

Group = tuple[str, ...]
Division = frozenset[Group]


@dataclass(frozen=True)
class DivisionResult:
    """One division. Its gains are over each operator's own holding.

    Attributes:
        operators: Empty, as `network` is None, if all its runs failed.
        verdict: It is `in doubt` if no group is sure to leave it, but some group may.
        leavers: The groups in which, for every member, the whole interval of the gain by leaving
            is above zero.
        possible_leavers: The other groups that have no member who is sure not to gain.
        stable_in_the_mean: Whether it would be stable if the means were exact.
    """

    pools: list[list[str]]
    network: Performance | None
    operators: dict[str, Performance]
    verdict: Literal["stable", "unstable", "in doubt"]
    leavers: list[list[str]]
    possible_leavers: list[list[str]]
    stable_in_the_mean: bool


@dataclass(frozen=True)
class PoolComparison(Results):
    """All divisions of one network. In the first, each operator is alone."""

    intervals: int
    traffic: str
    policy: str
    holding_mhz: dict[str, float]
    divisions: list[DivisionResult]


class PoolStudy(Study[PoolComparison]):
    """A comparison of pools, ready to run. It takes the arguments of `CompareStudy`.

    The policy is by default `strongest-nulls`, which needs neither a search nor time to learn.
    """

    _parent = Path("comparisons")

    def __init__(
        self,
        topology: Topology,
        *,
        seeds: int = 5,
        policies: Sequence[str] | None = None,
        vary: Mapping[str, Sequence[Any]] | None = None,
        plugins: Plugins = NO_PLUGINS,
    ) -> None:
        names = topology.roster.operators
        if not 2 <= len(names) <= _MOST_OPERATORS:
            raise InputError(
                f"{topology.source}: --pools takes 2 to {_MOST_OPERATORS} operators, not "
                f"{len(names)}: one has nobody to pool with, and more have over 50 divisions; "
                f"--vary {_KEY}=... compares those that you choose"
            )
        if vary is not None:
            raise InputError(f"--pools itself varies {_KEY}, so it takes no --vary; use --set")
        chosen = [*(policies or ()), *[OWN_POLICY] * (plugins.policy is not None)]
        if len(chosen) > 1:
            raise InputError("--pools runs all divisions under one policy; run it once for each")
        (self._policy,) = chosen or [HEADLINE_BASELINE]
        self._topology, self._seeds = topology, seed_range(topology, seeds)
        listed = sorted(_divisions(names), key=len, reverse=True)
        self._divisions = [frozenset(division) for division in listed]
        pools = [[list(pool) for pool in division] for division in listed]
        use = (ADAPTIVE, "hybrid") if self._policy == ADAPTIVE else ("shared", self._policy)
        self._cases = [
            policy_case(settings, with_settings(topology, settings), *use, plugins)
            for settings in ({_KEY: division} for division in pools)
        ]
        networks = [case.topology for case in self._cases]
        self._identity = identity({_KEY: pools}, networks, self._seeds, plugins)

    def _gather(self, outcomes: Mapping[RunKey, Outcome], folder: Path | None) -> PoolComparison:
        topology, names = self._topology, self._topology.roster.operators
        rows, failures, ues = run_rows(
            (case.labels | {"seed": seed}, outcomes[index, seed])
            for index, case in enumerate(self._cases)
            for seed in self._seeds
        )
        if folder is not None:
            write_rows(folder / "compare.csv", [*rows, *failures], [_KEY])
            write_rows(folder / "ues.csv", ues, [_KEY])
        runs = {
            division: [row for row in rows if row[_KEY] == case.labels[_KEY]]
            for division, case in zip(self._divisions, self._cases, strict=True)
        }
        return PoolComparison(
            name=topology.name,
            seeds=list(self._seeds),
            rows=rows,
            failures=failures,
            notes=list(self._notes(rows)),
            intervals=topology.run.intervals,
            traffic=topology.traffic.model,
            policy=self._policy,
            holding_mhz={
                n: hz / 1e6 for n, hz in zip(names, topology.band.holding_hz, strict=True)
            },
            divisions=[judged(division, runs, names) for division in runs],
        )

    def _notes(self, rows: Sequence[Row]) -> Iterator[str]:
        if self._topology.radio.acir_db is not None:
            yield "Pools leak, so a group that leaves counts on the others staying as they were."
        if self._policy in COORDINATING:
            yield f"The policy {self._policy} takes no heed of the budgets."
        yield from study_notes(with_settings(self._topology, {_KEY: None}), rows)


def judged(division: Division, runs: Mapping[Division, list[Row]], names: Group) -> DivisionResult:
    """Hold a division against each operator alone, and against what each group has by leaving."""
    leavers, possible, stable_in_the_mean = [], [], True
    groups = (group for size in range(len(names)) for group in combinations(names, size + 1))
    for group in (group for group in groups if group not in division):
        after = performances(runs[_left_by(group, division)], runs[division])
        gains = [after[name].gain[GEOMETRIC_MEAN] if after else None for name in group]
        stable_in_the_mean &= any(gain and gain.mean <= 0 for gain in gains)
        if all(gain and gain.above_zero for gain in gains):
            leavers.append(list(group))
        elif not any(gain and gain.high is not None and gain.high <= 0 for gain in gains):
            possible.append(list(group))
    operators = performances(runs[division], runs[frozenset((name,) for name in names)])
    return DivisionResult(
        pools=sorted(map(list, division), key=lambda pool: names.index(pool[0])),
        network=operators.pop(network_name(names), None),
        operators=operators,
        verdict="unstable" if leavers else "in doubt" if possible else "stable",
        leavers=leavers,
        possible_leavers=possible,
        stable_in_the_mean=stable_in_the_mean,
    )


def _left_by(group: Group, division: Iterable[Group]) -> Division:
    remains = (tuple(name for name in pool if name not in group) for pool in division)
    return frozenset([group, *filter(None, remains)])


def _divisions(names: Group) -> Iterator[list[Group]]:
    """Yield every partition, with the names of each pool in their order."""
    if not names:
        yield []
        return
    for rest in _divisions(names[1:]):
        yield [names[:1], *rest]
        for pool in rest:
            yield [names[:1] + pool, *(other for other in rest if other != pool)]
