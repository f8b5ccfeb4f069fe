"""Is sharing worth it, and for whom? Each policy against exclusive spectrum, seed by seed.

Every figure comes from a whole run over the bus, so faults, changes of the network and the cost
of learning all count. Equal seeds give equal fading, whatever the policy.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.mac.tariff import Tariff
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.reference.baselines import BASELINES
from mmnet.reference.methods import POLICIES, check_methods
from mmnet.study.batch.estimates import CONFIDENCE, Estimate, paired_gain
from mmnet.study.batch.measures import RATES, Row, grouped, means, measure, network_name, seed_range
from mmnet.study.batch.workers import Failure, Progress, run_jobs
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings

FORMAT = 1
OWN_POLICY = "own"  # the name of a policy that is passed as an object

_SHARED = (*BASELINES, "distributed", "hybrid", "oracle")
_EXCLUSIVE = ("closest", "oracle")
_COORDINATING = ("intra-operator", "full")  # rules that take no heed of the budget
_NO_BUDGET = 1e18


@dataclass(frozen=True)
class Performance:
    """How one operator, or the network, fares under one policy."""

    means: dict[str, Estimate | None]  # by measure
    gain: dict[str, Estimate | None]  # by rate: over the reference, as a share of it


@dataclass(frozen=True)
class PolicyResult:
    spectrum: str
    policy: str
    network: Performance
    operators: dict[str, Performance]
    over_budget: dict[str, float]  # the peak cost of each operator that cannot afford it
    worse_off: dict[str, list[str]]  # by operator, the rates that are surely below the reference's


@dataclass(frozen=True)
class Comparison:
    name: str
    seeds: list[int]
    intervals: int
    budget: dict[str, float]
    reference: str | None  # the policy that does best with exclusive spectrum
    results: list[PolicyResult]
    rows: list[Row]  # one for each spectrum, policy, seed and operator
    failures: list[Row]  # spectrum, policy, seed and error
    notes: list[str]

    def document(self) -> dict[str, Any]:
        """Return it as JSON data."""
        return {"format": FORMAT, "confidence": CONFIDENCE, **asdict(self)}


class _Contender(NamedTuple):
    spectrum: str
    policy: str


def compare(
    topology: Topology,
    *,
    seeds: int = 5,
    policies: Sequence[str] | None = None,
    workers: int | None = None,
    plugins: Plugins = NO_PLUGINS,
    progress: Progress | None = None,
) -> Comparison:
    """Run `policies`, by default all, on the shared band, and hold them against exclusive slices.

    The seeds count up from `run.seed`. A run that fails is listed in `failures`.
    """
    numbers = seed_range(topology, seeds)
    contenders = [_Contender("exclusive", policy) for policy in _EXCLUSIVE]
    contenders += [_Contender("shared", name) for name in _policies(topology, policies, plugins)]
    jobs: dict[tuple[_Contender, int], Callable[[], list[Row]]] = {}
    for contender in contenders:
        variant, own = _prepare(topology, contender, plugins)
        jobs |= {(contender, s): partial(measure, variant, s, own) for s in numbers}

    rows: dict[_Contender, list[Row]] = {}
    failures = []
    for (contender, seed), outcome in run_jobs(jobs, workers, progress).items():
        run = {**contender._asdict(), "seed": seed}
        if isinstance(outcome, Failure):
            failures.append(run | {"error": outcome.cause})
        else:
            rows.setdefault(contender, []).extend(run | row for row in outcome)

    exclusive = [contender for contender in rows if contender.spectrum == "exclusive"]
    best = max(exclusive, key=lambda c: _network_mean(topology, rows[c]), default=None)
    return Comparison(
        name=topology.name,
        seeds=list(numbers),
        intervals=topology.run.intervals,
        budget={operator.name: operator.budget for operator in topology.operators},
        reference=None if best is None else best.policy,
        results=[_result(topology, c, rows[c], [] if best is None else rows[best]) for c in rows],
        rows=[row for group in rows.values() for row in group],
        failures=failures,
        notes=list(_notes(topology)),
    )


def _policies(topology: Topology, chosen: Sequence[str] | None, plugins: Plugins) -> list[str]:
    if chosen is None:
        chosen = [*_SHARED, *[topology.cloud.policy] * (topology.cloud.policy not in POLICIES)]
        if topology.cloud.roaming:  # which takes a joint plan
            chosen.remove("distributed")
    names = [chosen] if isinstance(chosen, str) else list(chosen)
    names += [OWN_POLICY] * (plugins.policy is not None)
    if not names:
        raise InputError(f"policies: name at least one of {', '.join(_SHARED)}")
    return list(dict.fromkeys(names))


def _prepare(
    topology: Topology, contender: _Contender, plugins: Plugins
) -> tuple[Topology, Plugins]:
    """Return what one contender runs with; refuse now what could not run."""
    if contender.policy != OWN_POLICY:
        plugins = replace(plugins, policy=None)
    settings = {"radio.spectrum": contender.spectrum, "cloud.policy": contender.policy}
    roaming = topology.cloud.roaming and contender.spectrum == "shared"
    variant = with_settings(topology, {**settings, "cloud.roaming": roaming})
    check_methods(Links.of(variant), plugins)
    if contender.policy in _COORDINATING:
        variant = with_settings(variant, {"operator.*.budget": _NO_BUDGET})
    return variant, plugins


def _network_mean(topology: Topology, rows: list[Row]) -> float:
    network = grouped(rows, "operator")[network_name(topology.roster.operators)]
    mean = means(network)["geometric_mean_gbps"]
    return 0 if mean is None else mean.mean


def _result(
    topology: Topology, contender: _Contender, rows: list[Row], reference: list[Row]
) -> PolicyResult:
    groups, theirs = grouped(rows, "operator"), grouped(reference, "operator")
    outcomes = {name: _outcome(group, theirs.get(name, [])) for name, group in groups.items()}
    network = outcomes.pop(network_name(topology.roster.operators))
    over_budget, worse_off = {}, {}
    for (name, outcome), limit in zip(outcomes.items(), Tariff.of(topology).limit, strict=True):
        if (peak := max(row["peak_cost"] for row in groups[name])) > limit:
            over_budget[name] = peak
        losses = [rate for rate, gain in outcome.gain.items() if gain and gain.below_zero]
        if losses and contender.spectrum == "shared":
            worse_off[name] = losses
    return PolicyResult(*contender, network, outcomes, over_budget, worse_off)


def _outcome(rows: list[Row], reference: list[Row]) -> Performance:
    by_seed = {row["seed"]: row for row in reference}
    pairs = [(row, by_seed[row["seed"]]) for row in rows if row["seed"] in by_seed]
    gain = {rate: paired_gain((a[rate], b[rate]) for a, b in pairs) for rate in RATES}
    return Performance(means(rows), gain)


def _notes(topology: Topology) -> Iterator[str]:
    """Say what a reader could not tell from the figures."""
    end = topology.run.intervals
    if len(topology.operators) == 1:
        yield "There is one operator, so its exclusive slice is the whole band."
    if topology.cloud.roaming:
        yield "Roaming needs the shared band, so the gains are of sharing and roaming together."
    if any(fault.from_interval < end for fault in topology.faults):
        yield "The faults act on every run; the Oracle chooses its plan without knowing of them."
    if any(0 < change < end for change in topology.changes):
        yield "The network changes; the baselines and the Oracle plan anew at each change."
    starts = [*topology.changes, *(fault.from_interval for fault in topology.faults)]
    if late := [start for start in starts if start >= end]:
        yield (
            f"The runs end after {end:,} intervals, which leaves out the changes and faults "
            f"from interval {min(late):,} on."
        )
