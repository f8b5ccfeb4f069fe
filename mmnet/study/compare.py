"""Is sharing worth it, and for whom? Each policy against exclusive spectrum, seed by seed.

Every figure comes from a whole run over the bus, so faults, changes of the network and the cost
of learning all count. Equal seeds give equal fading and equal files, whatever the policy.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.reference.baselines import BASELINES, STRONGEST
from mmnet.reference.controller_factory import why_no_oracle
from mmnet.reference.inspection import POLICIES, check_methods
from mmnet.store.summary import HEADLINE_BASELINE
from mmnet.study.batch.grid import checked_axes, grid, value_text, write_rows
from mmnet.study.batch.journal import RunKey, identity
from mmnet.study.batch.measures import UE_COLUMNS, Row, seed_range
from mmnet.study.batch.runs import Case, Outcome, Study
from mmnet.study.batch.workers import Failure
from mmnet.study.gains import PolicyComparison, VariedComparison, policy_results
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings

OWN_POLICY = "own"  # the name of a policy that is passed as an object
ADAPTIVE = "adaptive"  # in a list of policies: `hybrid`, choosing the spectrum too
COORDINATING = ("intra-operator", "full")  # rules that take no heed of the budget

_DEFAULT_POLICIES = (*BASELINES, "distributed", "hybrid", "oracle", ADAPTIVE)
_NO_BUDGET = 1e18


class CompareStudy(Study[PolicyComparison | VariedComparison]):
    """A comparison, ready to run.

    Args:
        topology: The network.
        seeds: How many seeds each policy runs under. They count up from `run.seed`.
        policies: What to run on the shared band; by default all. Any that is no plain rule is
            also held against `strongest-nulls`, which has results of its own only if it is listed.
        vary: One dotted key and its values. The comparison is made at each value.
        plugins: The user's own objects. An own policy runs beside the others.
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
        self._topology, self._seeds = topology, seed_range(topology, seeds)
        self._lists_baseline = policies is None or HEADLINE_BASELINE in policies
        self._axes = {} if vary is None else _checked_axis(vary, seeds)
        self._points = [
            (point.settings, point.topology)
            for point in grid(topology, self._axes)
            if isinstance(point.topology, Topology)  # `grid` refuses a lone key's bad values
        ]
        self._cases = [
            policy_case(settings, network, spectrum, policy, plugins)
            for settings, network in self._points
            for spectrum, policy in _spectra_and_policies(network, policies, plugins)
        ]
        networks = [case.topology for case in self._cases]
        self._identity = identity(self._axes, networks, self._seeds, plugins) | {
            "policies": [[case.labels["spectrum"], case.labels["policy"]] for case in self._cases]
        }

    def _gather(
        self, outcomes: Mapping[RunKey, Outcome], folder: Path | None
    ) -> PolicyComparison | VariedComparison:
        points = [self._at(*point, outcomes) for point in self._points]
        whole = VariedComparison(
            name=points[0].name,
            seeds=list(self._seeds),
            vary=self._axes,
            points=points,
            rows=[row for point in points for row in point.rows],
            failures=[row for point in points for row in point.failures],
            notes=list(dict.fromkeys(note for point in points for note in point.notes)),
        )
        if folder is not None:
            write_rows(folder / "compare.csv", [*whole.rows, *whole.failures], self._axes)
            write_rows(folder / "ues.csv", [ue for at in points for ue in at.ues], self._axes)
        return whole if self._axes else points[0]

    def _at(
        self, settings: Row, topology: Topology, outcomes: Mapping[RunKey, Outcome]
    ) -> PolicyComparison:
        rows, failures, ues = run_rows(
            (case.labels | {"seed": seed}, outcomes[index, seed])
            for index, case in enumerate(self._cases)
            if settings.items() <= case.labels.items()
            for seed in self._seeds
        )
        reference, results = policy_results(topology, rows)
        notes = list(study_notes(topology, rows))
        reason = why_no_oracle(topology, topology.run.intervals)
        if reason and all(row["policy"] != "oracle" for row in rows):
            notes.append(reason)
        if not self._lists_baseline:
            leads = [r.gain_over_strongest_nulls for r in results if r.spectrum == "shared"]
            if sum(lead is not None and lead.mean >= 0 for lead in leads) == 1:  # only its own
                notes.append(
                    f"Shared {HEADLINE_BASELINE} did better than all that --policies lists, so "
                    "sharing pays more than these figures show."
                )
            unlisted = "shared", HEADLINE_BASELINE
            results = [r for r in results if (r.spectrum, r.policy) != unlisted]
            rows = [row for row in rows if (row["spectrum"], row["policy"]) != unlisted]
        return PolicyComparison(
            name=topology.name,
            seeds=list(self._seeds),
            intervals=topology.run.intervals,
            budget={operator.name: operator.budget for operator in topology.operators},
            reference=reference,
            results=results,
            rows=rows,
            failures=failures,
            notes=notes,
            traffic=topology.traffic.model,
            settings=settings,
            ues=ues,
        )


def run_rows(runs: Iterable[tuple[Row, Outcome]]) -> tuple[list[Row], list[Row], list[Row]]:
    """Return the rows of measures, of failures and of UEs, from each run's labels and outcome."""
    rows: list[Row] = []
    failures: list[Row] = []
    ues: list[Row] = []
    for run, outcome in runs:
        if isinstance(outcome, Failure):
            failures.append(run | {"error": outcome.cause})
        else:
            network, *operators = (run | row for row in outcome)
            listed: Any = network.pop("ues", ())  # the runs of an earlier release have none
            ues += [run | dict(zip(UE_COLUMNS, ue, strict=True)) for ue in listed]
            rows += [network, *operators]
    return rows, failures, ues


def _checked_axis(vary: Mapping[str, Sequence[Any]], seeds: int) -> dict[str, list[Any]]:
    if len(vary) != 1:
        raise InputError("a comparison varies one key; `mmnet sweep` takes several")
    if (key := next(iter(vary))) in ("radio.spectrum", "cloud.policy"):
        raise InputError(f"cannot vary {key}: a comparison sets it for each run; see --policies")
    return checked_axes(vary, seeds)


def _spectra_and_policies(
    topology: Topology, chosen: Sequence[str] | None, plugins: Plugins
) -> list[tuple[str, str]]:
    oracle = "oracle" in (chosen or ()) or not why_no_oracle(topology, topology.run.intervals)
    if chosen is None:
        own = [topology.cloud.policy] * (topology.cloud.policy not in POLICIES)
        chosen = [name for name in (*_DEFAULT_POLICIES, *own) if oracle or name != "oracle"]
        if topology.cloud.roaming:  # which takes a joint plan, and the shared band
            chosen = [name for name in chosen if name not in ("distributed", ADAPTIVE)]
    names = [*chosen, *[OWN_POLICY] * (plugins.policy is not None)]
    if not names:
        raise InputError(f"policies: name at least one of {', '.join(_DEFAULT_POLICIES)}")
    # The Oracle's search starts from strongest BS, but it plans only now and then as UEs move,
    # and under a scheduler it judges plans by a model. There, a simple rule may beat it.
    contested = topology.moving or topology.scheduler is not None
    exclusive = ["closest", *STRONGEST * contested, *["oracle"] * oracle]
    baseline = [HEADLINE_BASELINE] * (not set(names).issubset(BASELINES))
    return [("exclusive", policy) for policy in exclusive] + [
        (ADAPTIVE, "hybrid") if name == ADAPTIVE else ("shared", name)
        for name in dict.fromkeys([*names, *baseline])
    ]


def policy_case(
    settings: Row, topology: Topology, spectrum: str, policy: str, plugins: Plugins
) -> Case:
    """Return what one policy runs with; refuse now what could not run."""
    if policy != OWN_POLICY:
        plugins = replace(plugins, policy=None)
    roaming = topology.cloud.roaming and spectrum != "exclusive"
    network = with_settings(
        topology, {"radio.spectrum": spectrum, "cloud.policy": policy, "cloud.roaming": roaming}
    )
    check_methods(Links.of(network), plugins)
    if policy in COORDINATING:
        network = with_settings(network, {"operator.*.budget": _NO_BUDGET})
    labels = settings | {"spectrum": spectrum, "policy": policy}
    return Case(labels, network, plugins, compared=True)


def study_notes(topology: Topology, rows: Sequence[Row]) -> Iterator[str]:
    """Say what a reader could not tell from the figures."""
    end = topology.run.intervals
    if len(topology.operators) == 1:
        yield "There is one operator, so its exclusive slice is the whole band."
    elif len({*topology.on_spectrum("shared").band.pool}) > 1:
        pools = value_text(topology.radio.pools)
        yield f"Operators share only within radio.pools = {pools}; any other keeps to its holding."
    if topology.cloud.roaming:
        yield "Roaming needs the shared band, so the gains are of sharing and roaming together."
    if any(row["overloaded"] for row in rows):
        yield (
            "In some runs more is offered than the network carries. Their queues grow without "
            "end, so their user throughput falls the longer the run is."
        )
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
