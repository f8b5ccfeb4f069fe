"""Writing the data and the figure of each result of the paper."""

import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from mmnet.errors import InputError, suggestion
from mmnet.files.tables import write_table
from mmnet.study.batch.measures import Row
from mmnet.study.batch.runs import Progress, Update
from mmnet.study.batch.workers import Failure, run_locally
from mmnet.study.paper.curves import dynamic, learning, manhattan
from mmnet.study.paper.result import Result
from mmnet.study.paper.scenarios import antennas, maps, table

# Takes a result's name, its rows, a folder and a file name with no suffix; returns what it wrote.
Draw = Callable[[str, list[Row], Path, str], list[Path]]

# The long jobs go first, so that no core is left waiting for one at the end.
RESULTS: dict[str, Callable[[bool], Result]] = {
    result.__name__: result for result in (dynamic, manhattan, learning, table, maps, antennas)
}


class Reproduction(NamedTuple):
    """By result, the files that were written or the cause of its failure."""

    files: dict[str, list[str]]
    failures: dict[str, str]
    format: int = 1


def reproduce(
    name: str | None,
    folder: Path,
    draw: Draw,
    *,
    quick: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Write NAME.csv for one result or all, and have `draw` draw it, as soon as each is ready.

    A quick result is named NAME-quick, so that it never replaces a full result or passes for one.
    """
    if name is not None and name not in RESULTS:
        raise InputError(f"{name!r} is not one of {', '.join(RESULTS)}{suggestion(name, RESULTS)}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from None
    results = {key: make(quick) for key, make in RESULTS.items() if name in (None, key)}
    jobs = {(key, n): job for key, result in results.items() for n, job in enumerate(result.jobs)}
    parts: dict[str, dict[int, list[Row]]] = {key: {} for key in results}
    files, failures = {}, {}
    report = progress or (lambda update: None)
    report(Update(0, len(jobs)))
    with closing(run_locally(jobs, workers)) as finished:
        for done, ((key, number), outcome) in enumerate(finished, 1):
            if isinstance(outcome, Failure):
                failures[key] = outcome.cause
            else:
                parts[key][number] = outcome
                if len(parts[key]) == len(results[key].jobs):
                    rows = [row for n in sorted(parts[key]) for row in parts[key][n]]
                    files[key] = _write(key, results[key].finish(rows), folder, quick, draw)
            report(Update(done, len(jobs)))
    return Reproduction(files, failures)


def _write(name: str, rows: list[Row], folder: Path, quick: bool, draw: Draw) -> list[str]:
    stem = name + "-quick" * quick
    data = folder / f"{stem}.csv"
    write_table(data, list(rows[0]), (row.values() for row in rows))
    return [str(path) for path in (data, *draw(name, rows, folder, stem))]
