"""The results of a comparison: what each policy gains over the best use of exclusive spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mmnet.mac.tariff import Tariff
from mmnet.store.summary import HEADLINE_BASELINE
from mmnet.study.batch.estimates import Estimate, paired_gain
from mmnet.study.batch.measures import (
    GEOMETRIC_MEAN,
    PERCENTILES,
    RATES,
    Row,
    grouped,
    means,
    network_name,
)
from mmnet.study.batch.runs import Results
from mmnet.topology.network import Topology


@dataclass(frozen=True)
class Performance:
    """How one operator, or the network, fares under one policy.

    Attributes:
        means: By measure, the mean over the seeds.
        gain: By rate and by percentile, the ratio of that mean to the reference's, less 1.
    """

    means: dict[str, Estimate | None]
    gain: dict[str, Estimate | None]


@dataclass(frozen=True)
class PolicyResult:
    """One policy on one use of the spectrum.

    Attributes:
        over_budget: The peak cost of each operator that cannot afford it.
        worse_off: By operator, the rates whose whole interval lies below the reference.
        gain_over_strongest_nulls: That of the network's geometric mean, over the rule on the
            shared band.
    """

    spectrum: str
    policy: str
    network: Performance
    operators: dict[str, Performance]
    over_budget: dict[str, float]
    worse_off: dict[str, list[str]]
    gain_over_strongest_nulls: Estimate | None = None

    @property
    def title(self) -> str:
        """Its name in a table or a legend."""
        return f"{self.spectrum} {self.policy}"


@dataclass(frozen=True)
class PolicyComparison(Results):
    """All policies on one network.

    Attributes:
        reference: The policy that does best with exclusive spectrum; None if all of those failed.
        traffic: `traffic.model`. Under `files`, all rates but the sum are user throughput.
        settings: The varied key and its value, if there is one.
        ues: A row for each run and UE, with its mean SINR and its rate. The JSON leaves them out.
    """

    intervals: int
    budget: dict[str, float]
    reference: str | None
    results: list[PolicyResult]
    traffic: str
    settings: dict[str, Any]
    ues: list[Row]

    @property
    def best_shared(self) -> PolicyResult | None:
        """The policy on the shared band that gains most within the budgets.

        No real network has an Oracle, so that is taken only if nothing else was run.
        """
        gains = [
            (result.policy != "oracle", gain.mean, -place)
            for place, result in enumerate(self.results)
            if result.spectrum == "shared"
            and not result.over_budget
            and (gain := result.network.gain[GEOMETRIC_MEAN])
        ]
        return self.results[-max(gains)[2]] if gains else None

    def document(self) -> dict[str, Any]:
        """Return it as JSON data."""
        return {key: value for key, value in super().document().items() if key != "ues"}


@dataclass(frozen=True)
class VariedComparison(Results):
    """A comparison at each value of one key, in `points`. The other lists join theirs."""

    vary: dict[str, list[Any]]
    points: list[PolicyComparison]

    def document(self) -> dict[str, Any]:
        """Return it as JSON data."""
        document = super().document()
        for point in document["points"]:
            del point["rows"], point["resumed"], point["folder"], point["ues"]
        return document


def policy_results(
    topology: Topology, rows: Sequence[Row]
) -> tuple[str | None, list[PolicyResult]]:
    """Return the policy of the reference, and each policy's result against it."""
    groups, whole = grouped(rows, "spectrum", "policy"), network_name(topology.roster.operators)

    def network_mean(policy: str) -> float:
        mean = means(grouped(groups["exclusive", policy], "operator")[whole])[GEOMETRIC_MEAN]
        return 0 if mean is None else mean.mean

    exclusive = [policy for spectrum, policy in groups if spectrum == "exclusive"]
    best = max(exclusive, key=network_mean, default=None)
    reference = groups.get(("exclusive", best), [])
    rule = groups.get(("shared", HEADLINE_BASELINE), [])
    return best, [_result(topology, group, reference, rule) for group in groups.values()]


def _result(
    topology: Topology, rows: list[Row], reference: list[Row], rule: list[Row]
) -> PolicyResult:
    spectrum, policy = rows[0]["spectrum"], rows[0]["policy"]
    groups, operators = grouped(rows, "operator"), performances(rows, reference)
    network = operators.pop(whole := network_name(topology.roster.operators))
    over_rule = performances(groups[whole], rule)[whole]
    over_budget, worse_off = {}, {}
    for (name, own), limit in zip(operators.items(), Tariff.of(topology).limit, strict=True):
        if (peak := max(row["peak_cost"] for row in groups[name])) > limit:
            over_budget[name] = peak
        losses = [rate for rate in RATES if (gain := own.gain[rate]) and gain.below_zero]
        if losses and spectrum != "exclusive":
            worse_off[name] = losses
    lead = over_rule.gain[GEOMETRIC_MEAN]
    return PolicyResult(spectrum, policy, network, operators, over_budget, worse_off, lead)


def performances(rows: list[Row], reference: list[Row]) -> dict[str, Performance]:
    """Return how the network and each operator fare in these runs, against their seeds' others."""
    groups, theirs = grouped(rows, "operator"), grouped(reference, "operator")
    return {name: _performance(group, theirs.get(name, [])) for name, group in groups.items()}


def _performance(rows: list[Row], reference: list[Row]) -> Performance:
    by_seed = {row["seed"]: row for row in reference}
    pairs = [(row, by_seed[row["seed"]]) for row in rows if row["seed"] in by_seed]
    rates = *RATES, *PERCENTILES
    gain = {rate: paired_gain((a[rate], b[rate]) for a, b in pairs) for rate in rates}
    return Performance(means(rows), gain)
