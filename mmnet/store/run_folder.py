"""Finding and reading a run folder, whether its run is finished, broken off or still going."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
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
    Manifest,
    checked,
    read_json,
    read_manifest,
    read_stored_topology,
    resume_warnings,
)
from mmnet.store.model_revision import correction_since, first_repeatable_interval
from mmnet.store.stored_frames import StoredFrame, stored_frames
from mmnet.store.summary import Ending, Status, Summary, summarise
from mmnet.store.totals import Totals
from mmnet.topology.network import Topology

_log = logging.getLogger(__name__)
_SUMMARY_KEYS = {"status": str, "intervals": int, "wall_s": int | float, "digest": str}


@dataclass(frozen=True, eq=False, repr=False)
class RunFolder:
    """A run as far as it had got when it was opened. Arrays are in the roster's order.

    Attributes:
        archive: The frames that are whole in every file.
        manifest: The contents of `run.json`.
        stored_summary: The contents of `summary.json`, or None if it is missing or cut off. After
            damage it may be of more frames than are left, so take figures from `summary`.
        live: Whether the run is still being written.
    """

    archive: Archive
    manifest: Manifest
    stored_summary: Summary | None
    live: bool = False

    def __repr__(self) -> str:
        return f"RunFolder({str(self.path)!r})"

    @property
    def path(self) -> Path:
        """The folder."""
        return self.archive.folder

    @property
    def topology(self) -> Topology:
        """What was run."""
        return self.archive.topology

    @property
    def complete(self) -> bool:
        """Whether every frame is there, and a summary that says so."""
        summary = self._fitting_summary
        return summary is not None and summary["status"] == "complete"

    @cached_property
    def damage(self) -> str | None:
        """A sentence on the files that were cut off, and what that cost; None if there are none."""
        archive, summary = self.archive, self.stored_summary
        cut, reached = [*archive.cut_files], archive.listed_intervals
        if self.live:
            return None
        if summary is None and (self.path / SUMMARY_FILE).exists():
            cut.append(SUMMARY_FILE)
        with suppress(InputError):  # a run with no frame needs no array
            reached = max(reached, archive.files["rate_gbps"].whole_rows())
        reached = max(reached, summary["intervals"] if summary else 0)
        if reached > archive.listed_intervals:
            cut.append(FRAMES_FILE)
        if not cut:
            return None
        cost = f"intervals {archive.intervals:,} to {reached - 1:,} are dropped"
        if reached == archive.intervals:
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
        elif self.archive.intervals == self.topology.run.intervals:
            status, cause = "complete", None
        elif self.archive.cut_files or (self.path / SUMMARY_FILE).exists():
            cause = self.damage or f"{SUMMARY_FILE} is not of these frames"
        manifest = self.manifest
        warnings = (*resume_warnings(manifest), *filter(None, [self.damage]))
        ending = Ending(
            status, cause, self.wall_s, manifest["placement"], manifest["processes"], warnings
        )
        totals = Totals.of(self.topology, self.records())
        return summarise(totals, ending, NO_PLUGINS if self.repeatable else None)

    @property
    def repeatable(self) -> bool:
        """Whether other plans can be run on its radio: no part of that was a Python object."""
        return {"precoder", "scheduler"}.isdisjoint(self.manifest["plugins"])

    @property
    def wall_s(self) -> float:
        """The seconds that the run has taken: as its summary says, or else by its files' times."""
        if self.stored_summary is not None:
            return self.stored_summary["wall_s"]
        began, wrote = ((self.path / name).stat().st_mtime for name in (MANIFEST_FILE, FRAMES_FILE))
        return max(wrote - began, 0)

    @property
    def corrected_since(self) -> list[str]:
        """What was corrected in the model after this run, so that today's figures differ."""
        correction = correction_since(self.manifest, self.topology, self.archive.intervals)
        return correction["changes"] if correction else []

    @cached_property
    def rate_gbps(self) -> Floats:
        """Each UE's true rate, shaped (intervals, UEs)."""
        return self.archive.array("rate_gbps")

    @cached_property
    def cost(self) -> Floats:
        """What the bus charged, shaped (intervals, operators)."""
        return self.archive.array("cost")

    @cached_property
    def frames(self) -> tuple[Frame, ...]:
        """The whole frames, in order."""
        return tuple(log.frame for log in self.archive.logs)

    @property
    def messages(self) -> dict[str, dict[str, int]]:
        """The `count` and the `bytes` of each kind of message."""
        return self.summary["messages"]

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """Crashes, partitions, deaths and restarts, by interval."""
        return read_events(self.path, self.topology, self.archive.intervals)

    def records(self) -> Iterator[StoredFrame]:
        """Read the frames one at a time, each with its rates, costs, reports and grants."""
        return stored_frames(self.archive)

    def history(self) -> Iterator[tuple[FrameLog, Measurements]]:
        """Yield the frames for a cloud to replay.

        A frame that an earlier algorithm chose is given as not chosen, so that the cloud learns
        from it without first planning another in its place.
        """
        first = first_repeatable_interval(self.manifest)
        for log, measurements in self.archive.history():
            yield replace(log, chosen=log.chosen and log.frame.start >= first), measurements

    @property
    def _fitting_summary(self) -> Summary | None:
        summary = self.stored_summary
        return summary if summary and summary["intervals"] == self.archive.intervals else None


def open_run(path: str | Path) -> RunFolder:
    """Open a run folder as `read_folder` does, and log a warning if a file of it was cut off."""
    run = read_folder(Path(path))
    if run.damage:
        _log.warning("warning: %s: %s", run.path, run.damage)
    return run


def read_folder(folder: Path, *, held: bool = False) -> RunFolder:
    """Open a run folder as far as the last frame that is whole in every file.

    Args:
        folder: The run folder.
        held: The caller holds the folder's lock, which is then no sign of a live run.

    Raises:
        InputError: It is no run folder, is of a newer format, or is damaged beyond use.
    """
    manifest = read_manifest(folder)
    live = not held and is_locked(folder / FRAMES_FILE)
    summary = _read_summary(folder / SUMMARY_FILE)  # it is written last, so it is read first
    archive = Archive(folder, read_stored_topology(folder, manifest))
    return RunFolder(archive, manifest, summary, live)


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


def newest_run(fits: Callable[[RunFolder], bool]) -> Path | None:
    """Return the first of `run_folders` that can be opened and that fits, or None."""
    for folder in run_folders():
        with suppress(InputError):
            if fits(read_folder(folder)):
                return folder
    return None
