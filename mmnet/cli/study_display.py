"""A study as a person sees it: its progress, tables that fit 80 columns, and the verdict."""

import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, takewhile

from rich.cells import cell_len, set_cell_size

from mmnet.cli.output import print_table, printable, say
from mmnet.cli.progress import show_progress, time_left
from mmnet.reference.baselines import BASELINES
from mmnet.report.sentences import bit_rate
from mmnet.store.summary import HEADLINE_BASELINE
from mmnet.study.batch.estimates import CONFIDENCE, Estimate
from mmnet.study.batch.grid import value_text
from mmnet.study.batch.measures import GEOMETRIC_MEAN, PERCENTILES, RATES, SIGNALLING, Row
from mmnet.study.batch.runs import Progress, Update
from mmnet.study.batch.workers import Failure
from mmnet.study.gains import Performance, PolicyComparison, PolicyResult, VariedComparison
from mmnet.study.pools import DivisionResult, PoolComparison
from mmnet.study.sweep import Sweep

_MOST_FAILURES = 10
_MOST_POINTS = 60
_MOST_LINES = 500  # of progress; a larger study shows only some of its runs
_COLUMNS = 80
_NAME_CELLS = 25
_USERS = [f"{percent}th" for percent in PERCENTILES.values()]
_WAYS = "on the\nair", "within\noperators", "between\noperators"


def study_progress(title: str) -> Progress:
    """Print each run's result as it comes, with the time left."""
    began, resumed = time.monotonic(), None

    def show(update: Update) -> None:
        nonlocal began, resumed
        done, total = update.done, update.total
        if resumed is None:
            resumed = done
            say(f"{title}: {done} of {total} runs")
        if done == resumed:  # what comes before the runs says nothing of their pace
            began = time.monotonic()
        left = time_left(time.monotonic() - began, done - resumed, total - done)
        show_progress(title, done, total)
        if done > resumed and done % -(-total // _MOST_LINES) == 0:
            say(f"[{done}/{total}] " + "; ".join(filter(None, [_latest_run(update), left])))

    return show


def _latest_run(update: Update) -> str:
    if update.labels is None or update.outcome is None:
        return "done"
    result = "failed"
    if not isinstance(update.outcome, Failure):
        gbps = update.outcome[0][GEOMETRIC_MEAN]
        result = "no UE in coverage" if gbps is None else f"{gbps:.3f} Gbit/s"
    return f"{' '.join(map(value_text, update.labels.values()))}, seed {update.seed}: {result}"


def print_study(study: Sweep | PolicyComparison | VariedComparison | PoolComparison) -> None:
    """Print the tables, any verdict, the notes and where the runs are kept."""
    if isinstance(study, Sweep):
        _print_sweep(study)
    elif isinstance(study, VariedComparison):
        _print_varied(study)
    elif isinstance(study, PoolComparison):
        _print_pools(study)
    else:
        _print_policies(study)
    _print_sentences(study.notes)
    if study.resumed:
        print(f"{study.resumed} runs were done before.")
    if study.folder is not None:
        print(printable(f"Results: {study.folder}"))


def _print_sweep(sweep: Sweep) -> None:
    _print_sentences([f"{sweep.name}, whole network: {_basis(sweep.seeds)}", ""])
    rows = (
        [
            *map(value_text, point.settings.values()),
            *(_rate_text(point.network[rate]) for rate in RATES),
            _cost_text(point.network["mean_cost"]),
            _with_interval(point.gain_over_strongest_nulls),
        ]
        for point in sweep.points[:_MOST_POINTS]
    )
    rates = [f"{title}\nGbit/s" for title in RATES.values()]
    header = *map(_key_header, sweep.vary), *rates, "cost", f"gain in % over\n{HEADLINE_BASELINE}"
    print_table(header, rows, range(len(sweep.vary)))
    if len(sweep.points) > _MOST_POINTS:
        print(f"... and {len(sweep.points) - _MOST_POINTS} more points")
    print()


def print_failures(failures: Sequence[Row]) -> None:
    """Say on standard error which runs failed, with the seeds that failed alike on one line."""
    seeds: dict[tuple[str, str], list[str]] = {}
    for row in failures:
        labels = takewhile(lambda key: key != "seed", row)
        case = ", ".join(f"{key}={value_text(row[key])}" for key in labels)
        seeds.setdefault((case, row["error"]), []).append(str(row["seed"]))
    for (case, error), numbers in list(seeds.items())[:_MOST_FAILURES]:
        say(f"Failed: {case}, seed {' '.join(numbers)}: {error}")
    if len(seeds) > _MOST_FAILURES:
        say(f"... {len(failures)} runs failed in all; --json lists them")


def _print_policies(comparison: PolicyComparison) -> None:
    _print_heading(comparison)
    rates, users, csi = [], [], []
    for result in comparison.results:
        is_reference = (result.spectrum, result.policy) == ("exclusive", comparison.reference)
        for name, own in _by_operator(result, result.title + "*" * bool(result.over_budget)):
            gain, total = own.gain[GEOMETRIC_MEAN], own.means["sum_rate_gbps"]
            against = ["", "reference"] if is_reference else [_percent(gain), _interval(gain)]
            means = _rate_text(own.means[GEOMETRIC_MEAN]), f"{total.mean:.2f}" if total else "-"
            rates.append([name, *means, _cost_text(own.means["mean_cost"]), *against])
            if result.spectrum != "exclusive":
                csi += [[name, *_signalling(own)]] * (own is result.network)
                users.append([name, *(_with_interval(own.gain[key], 0) for key in PERCENTILES)])
    header = "geom. mean\nGbit/s", "sum\nGbit/s", "cost", "gain\n%", "its interval"
    print_table(["spectrum and policy\n  operator", *header], rates)
    print()
    print_table(["gain in % of the user\nat this percentile", *_USERS], users)
    print()
    print_table(["CSI in Mbit/s", *_WAYS], csi)
    print()
    _print_sentences(_conclusions(comparison))


def _print_pools(comparison: PoolComparison) -> None:
    _print_heading(comparison)
    rows = []
    for division in comparison.divisions:
        verdict = (
            "left by " + "+".join(division.leavers[0]) if division.leavers else division.verdict
        )
        rows.append([_pools_text(division), "", "", "", _shortened(verdict, 20)])
        for name, own in division.operators.items():
            gain = _with_interval(own.gain[GEOMETRIC_MEAN])
            gain = "reference" if division is comparison.divisions[0] else gain
            label, between = _shortened(f"  {name}", 12), _signalling(own)[-1]
            rows.append([label, _rate_text(own.means[GEOMETRIC_MEAN]), gain, between, ""])
    header = "pools\n  operator", "geom. mean\nGbit/s", "gain in %", "Mbit/s\nto others", "verdict"
    print_table(header, rows, (0, 4))
    print()
    _print_sentences(_pool_conclusions(comparison))


def _pool_conclusions(comparison: PoolComparison) -> Iterator[str]:
    holdings = ", ".join(f"{name} {mhz:g}" for name, mhz in comparison.holding_mhz.items())
    yield (
        f"Every run is under {comparison.policy}. Gains are over each operator's own holding "
        f"({holdings} MHz). A group leaves for a pool of its own if each of its members gains."
    )
    for division in comparison.divisions:
        if division.verdict == "stable":
            yield f"{_pools_text(division)} is stable: no operator or group would leave it."
        elif division.verdict == "in doubt":
            groups = " or ".join(map("+".join, division.possible_leavers))
            lean = "stable" if division.stable_in_the_mean else "unstable"
            yield (
                f"The seeds cannot tell whether {_pools_text(division)} is stable, since {groups} "
                f"may gain by leaving it. By the means it is {lean}; more --seeds may tell."
            )
    if all(division.leavers for division in comparison.divisions):
        yield "No division is stable: some group would leave each."


def _pools_text(division: DivisionResult) -> str:
    return " | ".join(map("+".join, division.pools))


def _print_heading(comparison: PolicyComparison | PoolComparison) -> None:
    heading = f"{comparison.name}: {comparison.intervals:,} intervals, {_basis(comparison.seeds)}"
    _print_sentences([heading, *_measure(comparison), ""])


def _signalling(own: Performance) -> list[str]:
    return [bit_rate(mbps.mean) if (mbps := own.means[way]) else "-" for way in SIGNALLING]


def _print_varied(comparison: VariedComparison) -> None:
    (key,), points = comparison.vary, comparison.points
    _print_sentences([f"{comparison.name}: {_basis(comparison.seeds)}", *_measure(*points), ""])
    rows, csi = [], []
    verdicts: dict[str, list[tuple[str, str]]] = {}
    for point in points:
        value, best = value_text(point.settings[key]), point.best_shared
        first_cell = _shortened(value, 12)
        for result in (r for r in point.results if r is best or r.spectrum == "adaptive"):
            title = _shortened(result.title, _NAME_CELLS)
            csi.append([first_cell, title, *_signalling(result.network)])
            for name, own in _by_operator(result, result.title):
                gains = (_percent(own.gain[percentile], 0) for percentile in PERCENTILES)
                rows.append([first_cell, name, _with_interval(own.gain[GEOMETRIC_MEAN]), *gains])
                first_cell = ""
        for name, own in {"the network": best.network, **best.operators}.items() if best else ():
            verdicts.setdefault(name, []).append((value, _verdict(own.gain[GEOMETRIC_MEAN])))
    header = "spectrum and policy\n  operator", "gain in % of the\ngeometric mean"
    print_table([_key_header(key), *header, *(f"{nth}\nuser" for nth in _USERS)], rows, (0, 1))
    print()
    print_table([_key_header(key), "CSI in Mbit/s", *_WAYS], csi, (0, 1))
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
            value = value_text(point.settings[key])
            lead = f"{_in_words(rival.gain_over_strongest_nulls)} at {value}"
            leads.setdefault(rival.policy, []).append(lead)
    sentences += (
        f"Over shared {HEADLINE_BASELINE}, {policy} has {', '.join(own)}."
        for policy, own in leads.items()
    )
    _print_sentences(sentences)


def _by_operator(result: PolicyResult, title: str) -> Iterator[tuple[str, Performance]]:
    yield _shortened(title, _NAME_CELLS), result.network
    for name, own in result.operators.items():
        yield _shortened(f"  {name}", _NAME_CELLS), own


def _measure(*comparisons: PolicyComparison | PoolComparison) -> list[str]:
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


def _print_sentences(sentences: Iterable[str]) -> None:
    """Print each on a line of its own, broken between words to fit a narrow terminal."""
    for sentence in map(printable, sentences):
        print(textwrap.fill(sentence, _COLUMNS, subsequent_indent="  ", break_on_hyphens=False))


def _key_header(key: str) -> str:
    """Break a dotted key before its last part, to head a narrow column."""
    return ".\n".join(printable(key).rsplit(".", 1))


def _basis(seeds: Sequence[int]) -> str:
    if len(seeds) == 1:
        return f"seed {seeds[0]} alone, so no confidence intervals"
    return f"means of seeds {seeds[0]} to {seeds[-1]}, with {CONFIDENCE:.0%} confidence intervals"


def _rate_text(rate: Estimate | None) -> str:
    if rate is None:
        return "-"
    return f"{rate.mean:.3f}" + ("" if rate.margin is None else f" ±{rate.margin:.3f}")


def _cost_text(cost: Estimate | None) -> str:
    return "-" if cost is None else f"{cost.mean:.{int(cost.mean < 1000)}f}"
