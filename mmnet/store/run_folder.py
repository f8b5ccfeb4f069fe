"""Finding and reading a run folder, whether its run is finished, broken off or still going."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from mmnet.bus.records import FrameLog
from mmnet.errors import InputError
from mmnet.mac.frames import Frame, Measurements
from mmnet.ndarrays import Floats
from mmnet.plugins import NO_PLUGINS
from mmnet.store.archive import FRAMES_FILE, Archive
from mmnet.store.events import Event, read_events
from mmnet.store.locks import is_locked
from mmnet.store.manifest import (
    MANIFEST_FILE,
    RUNS_FOLDER,
    SUMMARY_FILE,
    checked,
    read_json,
    read_manifest,
    read_stored_topology,
    resume_warnings,
)
from mmnet.store.model_revision import correction_since
from mmnet.store.summary import Ending, Status, Summary, summarise
from mmnet.store.totals import Totals
from mmnet.topology.network import Topology

_log = logging.getLogger(__name__)
_SUMMARY_KEYS = {"status": str, "intervals": int, "wall_s": int | float, "digest": str}


class RunFolder(Archive):
    """A run as far as the last frame that was whole in every file when it was opened.

    Attributes:
        manifest: The contents of `run.json`.
        stored_summary: The contents of `summary.json`, or None if it is missing or cut off. After
            damage it may be of more frames than are left, so take figures from `summary`.
        live: Whether the run is still being written.

    Raises:
        InputError: It is no run folder, is of a newer format, or is damaged beyond use.
    """

    def __init__(self, path: Path, known: Topology | None = None) -> None:
        """The holder of the folder's lock, which is then no sign of life, gives its topology."""
        self.manifest = read_manifest(path)
        self.live = known is None and is_locked(path / FRAMES_FILE)
        self.stored_summary = _read_summary(path / SUMMARY_FILE)  # written last, so read first
        super().__init__(path, known or read_stored_topology(path, self.manifest))

    @property
    def complete(self) -> bool:
        """Whether every frame is there, and a summary that says so."""
        summary = self._fitting_summary
        return summary is not None and summary["status"] == "complete"

    @cached_property
    def damage(self) -> str | None:
        """A sentence on the files that were cut off, and what that cost; None if there are none."""
        cut, reached, summary = [*self.cut_files], self.listed_intervals, self.stored_summary
        if self.live:
            return None
        if summary is None and (self.path / SUMMARY_FILE).exists():
            cut.append(SUMMARY_FILE)
        with suppress(InputError):  # a run with no frame needs no array
            reached = max(reached, self.files["rate_gbps"].whole_rows())
        reached = max(reached, summary["intervals"] if summary else 0)
        if reached > self.listed_intervals:
            cut.append(FRAMES_FILE)
        if not cut:
            return None
        cost = f"intervals {self.intervals:,} to {reached - 1:,} are dropped"
        if reached == self.intervals:
            cost = "the summary is worked out again from the frames"
        return f"{' and '.join(cut)} {'is' if len(cut) == 1 else 'are'} cut off, so {cost}"

    @cached_property
    def summary(self) -> Summary:
        """`summary.json`, or one worked out from the whole frames if that does not tell of them."""
        if self._fitting_summary is not None:
            return self._fitting_summary
        status: Status = "interrupted"
        cause: str | None = "the launcher was killed"
        if self.live:
            status, cause = "running", None
        elif self.intervals == self.topology.run.intervals:
            status, cause = "complete", None
        elif self.cut_files or (self.path / SUMMARY_FILE).exists():
            cause = self.damage or f"{SUMMARY_FILE} is not of these frames"
        placement, processes = self.manifest["placement"], self.manifest["processes"]
        ending = Ending(status, cause, self._wall_s(), placement, processes, self.warnings)
        totals = Totals(self.topology, self.records())
        return summarise(totals, ending, NO_PLUGINS if self.repeatable else None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each reason why the run may differ from one that never stopped."""
        return *resume_warnings(self.manifest), *filter(None, [self.damage])

    @property
    def repeatable(self) -> bool:
        """Whether other plans can be run on its radio: no part of that was a Python object."""
        return {"precoder", "scheduler"}.isdisjoint(self.manifest["plugins"])

    @property
    def corrected_since(self) -> list[str]:
        """What was corrected in the model after this run, so that today's figures differ."""
        correction = correction_since(self.manifest, self.topology, self.intervals)
        return correction["changes"] if correction else []

    @cached_property
    def rate_gbps(self) -> Floats:
        """Each UE's true rate, shaped (intervals, UEs)."""
        return self.array("rate_gbps")

    @cached_property
    def cost(self) -> Floats:
        """What the bus charged, shaped (intervals, operators)."""
        return self.array("cost")

    @cached_property
    def frames(self) -> tuple[Frame, ...]:
        """The whole frames, in order."""
        return tuple(log.frame for log in self.logs)

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """Deaths, restarts and resumes, by interval."""
        return read_events(self.path)

    def history(self) -> Iterator[tuple[FrameLog, Measurements]]:
        """Yield the frames for a cloud to replay.

        A frame that an earlier algorithm chose is given as not chosen, so that the cloud learns
        from it without first planning another in its place.
        """
        first = max((c["interval"] for c in self.manifest["corrections"] if c["cloud"]), default=0)
        for log, measurements in super().history():
            yield replace(log, chosen=log.chosen and log.frame.start >= first), measurements

    def _wall_s(self) -> float:
        """Return how long the run has taken: as its summary says, or else by its files' times."""
        if self.stored_summary is not None:
            return self.stored_summary["wall_s"]
        began, wrote = ((self.path / name).stat().st_mtime for name in (MANIFEST_FILE, FRAMES_FILE))
        return max(wrote - began, 0)

    @property
    def _fitting_summary(self) -> Summary | None:
        summary = self.stored_summary
        return summary if summary and summary["intervals"] == self.intervals else None


def open_run(path: str | Path) -> RunFolder:
    """Open a run folder, and log a warning if a file of it was cut off."""
    run = RunFolder(Path(path))
    if run.damage:
        _log.warning("warning: %s: %s", run.path, run.damage)
    return run


def _read_summary(path: Path) -> Summary | None:
    try:
        document = read_json(path)
    except InputError:
        return None
    return checked(document, _SUMMARY_KEYS, path)


def run_folders() -> list[Path]:
    """Return this folder and those in it or in `runs/` that hold a run, the last written first."""
    patterns = MANIFEST_FILE, f"*/{MANIFEST_FILE}", f"{RUNS_FOLDER}/*/{MANIFEST_FILE}"
    written: dict[Path, int] = {}
    for manifest in (path for pattern in patterns for path in Path().glob(pattern)):
        with suppress(OSError):
            written[manifest.parent] = manifest.with_name(FRAMES_FILE).stat().st_mtime_ns
    return sorted(written, key=lambda folder: (written[folder], folder), reverse=True)
