"""A study's progress, a sweep's table, and what the tables of all studies have in common."""

import textwrap
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from mmnet.cli.output import print_table, printable, say
from mmnet.cli.progress import show_progress, time_left
from mmnet.study.batch.estimates import CONFIDENCE, Estimate
from mmnet.study.batch.grid import value_text
from mmnet.study.batch.measures import GEOMETRIC_MEAN, RATES, Row
from mmnet.study.batch.runs import Progress, Update
from mmnet.study.batch.workers import Failure

if TYPE_CHECKING:
    from mmnet.study.paper.reproduce import Reproduction
    from mmnet.study.sweep import Sweep

_MOST_FAILURES = 10
_MOST_POINTS = 60
_MOST_LINES = 500  # of progress; a larger study shows only some of its runs
_COLUMNS = 80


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


def print_sweep(sweep: "Sweep") -> None:
    """Print the network's means at each point."""
    print_sentences([f"{sweep.name}, whole network: {basis(sweep.seeds)}", ""])
    rows = (
        [
            *map(value_text, point.settings.values()),
            *(rate_text(point.network[rate]) for rate in RATES),
            cost_text(point.network["mean_cost"]),
        ]
        for point in sweep.points[:_MOST_POINTS]
    )
    rates = [f"{title}\nGbit/s" for title in RATES.values()]
    print_table([*map(key_header, sweep.vary), *rates, "cost"], rows, range(len(sweep.vary)))
    if len(sweep.points) > _MOST_POINTS:
        print(f"... and {len(sweep.points) - _MOST_POINTS} more points")
    print()
    if sweep.resumed:
        print(f"{sweep.resumed} of {len(sweep.points) * len(sweep.seeds)} runs were done before.")
    print_sentences(sweep.notes)
    print(printable(f"Results: {sweep.folder}"))


def print_failures(failures: Sequence[Row], keys: Sequence[str]) -> None:
    """Say on standard error which runs failed, with the seeds that failed alike on one line."""
    seeds: dict[tuple[str, str], list[str]] = {}
    for row in failures:
        case = ", ".join(f"{key}={value_text(row[key])}" for key in keys)
        seeds.setdefault((case, row["error"]), []).append(str(row["seed"]))
    for (case, error), numbers in list(seeds.items())[:_MOST_FAILURES]:
        say(f"Failed: {case}, seed {' '.join(numbers)}: {error}")
    if len(seeds) > _MOST_FAILURES:
        say(f"... {len(failures)} runs failed in all; --json lists them")


def print_reproduction(reproduction: "Reproduction") -> None:
    """Print the files of each result."""
    for name, files in reproduction.files.items():
        print(printable(f"{name}: {', '.join(files)}"))
    print("The toy's radio was fitted to the paper's sum rates: that agreement is a calibration.")


def print_sentences(sentences: Iterable[str]) -> None:
    """Print each on a line of its own, broken between words to fit a narrow terminal."""
    for sentence in map(printable, sentences):
        print(textwrap.fill(sentence, _COLUMNS, subsequent_indent="  ", break_on_hyphens=False))


def key_header(key: str) -> str:
    """Break a dotted key before its last part, to head a narrow column."""
    return ".\n".join(printable(key).rsplit(".", 1))


def basis(seeds: Sequence[int]) -> str:
    """Say what the figures are means of."""
    if len(seeds) == 1:
        return f"seed {seeds[0]} alone, so no confidence intervals"
    return f"means of seeds {seeds[0]} to {seeds[-1]}, with {CONFIDENCE:.0%} confidence intervals"


def rate_text(rate: Estimate | None) -> str:
    """Show a mean rate in Gbit/s with its margin."""
    if rate is None:
        return "-"
    return f"{rate.mean:.3f}" + ("" if rate.margin is None else f" ±{rate.margin:.3f}")


def cost_text(cost: Estimate | None) -> str:
    """Show a mean cost."""
    return "-" if cost is None else f"{cost.mean:.{int(cost.mean < 1000)}f}"
