"""A comparison as a person sees it: tables that fit 80 columns, and the verdict in words."""

from collections.abc import Iterator
from itertools import groupby

from rich.cells import cell_len, set_cell_size

from mmnet.cli.output import print_table, printable
from mmnet.cli.study_display import basis, cost_text, key_header, print_sentences, rate_text
from mmnet.reference.baselines import BASELINES
from mmnet.store.summary import HEADLINE_BASELINE
from mmnet.study.batch.estimates import Estimate
from mmnet.study.batch.grid import value_text
from mmnet.study.batch.measures import GEOMETRIC_MEAN, PERCENTILES, RATES
from mmnet.study.gains import Performance, PolicyComparison, PolicyResult, VariedComparison

_NAME_CELLS = 22
_USERS = [f"{percent}th" for percent in PERCENTILES.values()]


def print_comparison(comparison: PolicyComparison | VariedComparison) -> None:
    """Print the tables, the verdict, the notes and where the runs are kept."""
    if isinstance(comparison, VariedComparison):
        _print_varied(comparison)
    else:
        _print_policies(comparison)
    print_sentences(comparison.notes)
    if comparison.resumed:
        print(f"{comparison.resumed} runs were done before.")
    if comparison.folder is not None:
        print(printable(f"Results: {comparison.folder}"))


def _print_policies(comparison: PolicyComparison) -> None:
    heading = f"{comparison.name}: {comparison.intervals:,} intervals, {basis(comparison.seeds)}"
    print_sentences([heading, *_measure(comparison), ""])
    rates, users = [], []
    for result in comparison.results:
        is_reference = (result.spectrum, result.policy) == ("exclusive", comparison.reference)
        for name, own in _by_operator(result, result.title + "*" * bool(result.over_budget)):
            gain, total = own.gain[GEOMETRIC_MEAN], own.means["sum_rate_gbps"]
            against = ["", "reference"] if is_reference else [_percent(gain), _interval(gain)]
            means = rate_text(own.means[GEOMETRIC_MEAN]), f"{total.mean:.2f}" if total else "-"
            rates.append([name, *means, cost_text(own.means["mean_cost"]), *against])
            if result.spectrum != "exclusive":
                users.append([name, *(_with_interval(own.gain[key], 0) for key in PERCENTILES)])
    header = "geom. mean\nGbit/s", "sum\nGbit/s", "cost", "gain\n%", "its interval"
    print_table(["spectrum and policy\n  operator", *header], rates)
    print()
    print_table(["gain in % of the user\nat this percentile", *_USERS], users)
    print()
    print_sentences(_conclusions(comparison))


def _print_varied(comparison: VariedComparison) -> None:
    (key,), points = comparison.vary, comparison.points
    print_sentences([f"{comparison.name}: {basis(comparison.seeds)}", *_measure(*points), ""])
    rows = []
    verdicts: dict[str, list[tuple[str, str]]] = {}
    for point in points:
        value, best = value_text(point.settings[key]), point.best_shared
        first_cell = _shortened(value, 12)
        for result in (r for r in point.results if r is best or r.spectrum == "adaptive"):
            for name, own in _by_operator(result, result.title):
                gains = (_percent(own.gain[percentile], 0) for percentile in PERCENTILES)
                rows.append([first_cell, name, _with_interval(own.gain[GEOMETRIC_MEAN]), *gains])
                first_cell = ""
        for name, own in {"the network": best.network, **best.operators}.items() if best else ():
            verdicts.setdefault(name, []).append((value, _verdict(own.gain[GEOMETRIC_MEAN])))
    header = "spectrum and policy\n  operator", "gain in % of the\ngeometric mean"
    print_table([key_header(key), *header, *(f"{nth}\nuser" for nth in _USERS)], rows, (0, 1))
    print()
    sentences = [
        "Gains are over exclusive spectrum under its best plan, for the best shared policy within "
        "budget at each value."
    ]
    for name, own_verdicts in verdicts.items():
        spans = groupby(own_verdicts, lambda pair: pair[1])
        parts = (f"{verdict} at {', '.join(x for x, _ in span)}" for verdict, span in spans)
        sentences.append(f"For {name}, sharing {'; it '.join(parts)}.")
    leads: dict[str, list[str]] = {}
    for point in points:
        for rival in _rivals(point):
            lead = (
                f"{_in_words(rival.gain_over_strongest_nulls)} at {value_text(point.settings[key])}"
            )
            leads.setdefault(rival.policy, []).append(lead)
    sentences += (
        f"Over shared {HEADLINE_BASELINE}, {policy} has {', '.join(own)}."
        for policy, own in leads.items()
    )
    print_sentences(sentences)


def _by_operator(result: PolicyResult, title: str) -> Iterator[tuple[str, Performance]]:
    yield _shortened(title, _NAME_CELLS), result.network
    for name, own in result.operators.items():
        yield _shortened(f"  {name}", _NAME_CELLS), own


def _measure(*comparisons: PolicyComparison) -> list[str]:
    files = any(comparison.traffic == "files" for comparison in comparisons)
    return ["Under file traffic, each UE counts with its user throughput."] * files


def _conclusions(comparison: PolicyComparison) -> Iterator[str]:
    if comparison.reference is not None:
        yield f"Gains are over exclusive spectrum under its best plan ({comparison.reference})."
    if best := comparison.best_shared:
        gain = best.network.gain[GEOMETRIC_MEAN]
        yield (
            f"Sharing {_verdict(gain)}: {_in_words(gain)} under {best.policy}, the best choice "
            "within budget."
        )
        for name, own in best.operators.items():
            if gain := own.gain[GEOMETRIC_MEAN]:
                fate = "gains" if gain.above_zero else "loses" if gain.below_zero else "is in doubt"
                advice = "; more --seeds narrow the interval" * (fate == "is in doubt")
                yield f"  {name} {fate}: {_in_words(gain)}{advice}"
    if leads := [
        f"{r.policy} {_in_words(r.gain_over_strongest_nulls)}" for r in _rivals(comparison)
    ]:
        yield f"Over shared {HEADLINE_BASELINE}, the plain rule: {'; '.join(leads)}."
    losses: dict[tuple[str, str], list[str]] = {}
    for result in comparison.results:
        adaptive = result.spectrum == "adaptive"
        if adaptive and (share := result.network.means["shared_share"]):
            yield (
                f"The adaptive cloud shared the band for {share.mean:.0%} of the time, and its "
                f"gain was {_in_words(result.network.gain[GEOMETRIC_MEAN])}."
            )
        for name, rates in {} if result.over_budget else result.worse_off.items():
            what = ", ".join(RATES[rate] for rate in rates)
            losses.setdefault((name, what), []).append("adaptive" if adaptive else result.policy)
    for (name, what), policies in sorted(losses.items()):
        yield f"{name} is worse off ({what}) under {', '.join(policies)}."
    for result in comparison.results:
        bills = [
            f"{name} {cost:g} against a budget of {comparison.budget[name]:g}"
            for name, cost in result.over_budget.items()
        ]
        if bills:
            yield f"* {result.policy} is over budget: an interval costs {' and '.join(bills)}."


def _rivals(comparison: PolicyComparison) -> list[PolicyResult]:
    """Return the policies on the shared band that learn or search, or are the user's own."""
    return [r for r in comparison.results if r.spectrum == "shared" and r.policy not in BASELINES]


def _verdict(gain: Estimate | None) -> str:
    if gain and (gain.above_zero or gain.below_zero):
        return "pays" if gain.above_zero else "does not pay"
    return "may or may not pay"


def _in_words(gain: Estimate | None) -> str:
    interval = _interval(gain)
    return "unknown" if gain is None else f"{_percent(gain)}%" + f" {interval}" * bool(interval)


def _with_interval(gain: Estimate | None, decimals: int = 1) -> str:
    return f"{_percent(gain, decimals)} {_interval(gain, decimals)}".rstrip()


def _percent(gain: Estimate | None, decimals: int = 1) -> str:
    return "-" if gain is None else _signed(gain.mean, decimals)


def _interval(gain: Estimate | None, decimals: int = 1) -> str:
    if gain is None or gain.low is None:
        return ""
    high = "inf" if gain.high is None else _signed(gain.high, decimals)
    return f"[{_signed(gain.low, decimals)},{high}]"


def _signed(share: float, decimals: int) -> str:
    return f"{100 * share:+z.{decimals if abs(share) < 0.9995 else 0}f}"


def _shortened(text: str, cells: int) -> str:
    return text if cell_len(text) <= cells else set_cell_size(text, cells - 1) + "…"
