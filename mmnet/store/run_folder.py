"""Reading a run folder, whether its run is finished, broken off or still going."""

from functools import cached_property
from pathlib import Path
from typing import Any

from mmnet.errors import InputError
from mmnet.files.text import MAX_DOCUMENT_MB, parse_json, read_text
from mmnet.mac.frames import Frame
from mmnet.ndarrays import Floats
from mmnet.store.archive import FRAMES_FILE, Archive
from mmnet.store.events import Event, read_events
from mmnet.store.locks import is_locked
from mmnet.store.summary import FORMAT, Ending, Summary, Totals
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology
from mmnet.topology.validation import check_format

MANIFEST_FILE, SUMMARY_FILE, TOPOLOGY_FILE, LOGS = (
    "run.json",
    "summary.json",
    "topology.toml",
    "logs",
)

_MANIFEST_KEYS = {"placement": str, "processes": int, "plugins": list, "versions": dict}
_SUMMARY_KEYS = {"status": str, "intervals": int, "wall_s": int | float, "digest": str}


class RunFolder:
    """A run as far as it had got when it was opened. Arrays are in the roster's order."""

    def __init__(self, archive: Archive, manifest: dict[str, Any], summary: Summary | None) -> None:
        self.path: Path = archive.folder
        self.topology: Topology = archive.topology
        self.manifest = manifest  # `run.json`: versions, and how the run was started
        self._archive = archive
        self._stored_summary = summary
        self._live = summary is None and is_locked(self.path / FRAMES_FILE)

    def __repr__(self) -> str:
        return f"RunFolder({str(self.path)!r})"

    @cached_property
    def summary(self) -> Summary:
        """`summary.json`. A run that is going, or was killed, has none, and gets it worked out."""
        if self._stored_summary is not None:
            return self._stored_summary
        times = [(self.path / name).stat().st_mtime for name in (MANIFEST_FILE, FRAMES_FILE)]
        ending = Ending(
            "running" if self._live else "interrupted",
            None if self._live else "the launcher was killed",
            max(times[1] - times[0], 0),
            self.manifest["placement"],
            self.manifest["processes"],
        )
        return Totals.of(self._archive).summary(ending, with_baselines=not self._own_precoder)

    @cached_property
    def rate_gbps(self) -> Floats:
        """Shaped (intervals, UEs)."""
        return self._archive.array("rate_gbps")

    @cached_property
    def cost(self) -> Floats:
        """What the bus charged, shaped (intervals, operators)."""
        return self._archive.array("cost")

    @cached_property
    def frames(self) -> tuple[Frame, ...]:
        return tuple(log.frame for log in self._archive.logs)

    @property
    def messages(self) -> dict[str, dict[str, int]]:
        """The `count` and the `bytes` of each kind of message."""
        return self.summary["messages"]

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """Crashes, partitions, deaths and restarts, by interval."""
        return read_events(self.path, self.topology, self._archive.intervals)

    @property
    def _own_precoder(self) -> bool:
        return "precoder" in self.manifest["plugins"]


def open_run(path: str | Path) -> RunFolder:
    """Open a run folder, or raise InputError if it is none, is damaged, or is of a newer format."""
    return RunFolder(*read_folder(Path(path)))


def read_folder(folder: Path) -> tuple[Archive, dict[str, Any], Summary | None]:
    """Return a run's frames, its manifest, and its summary if one was written."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    if not (folder / MANIFEST_FILE).exists():
        inside = sorted(folder.glob(f"*/{MANIFEST_FILE}"))
        hint = f"; did you mean {inside[-1].parent}?" if inside else ""
        raise InputError(f"{folder}: is not a run folder, since it has no {MANIFEST_FILE}{hint}")
    manifest = _read_document(folder / MANIFEST_FILE, _MANIFEST_KEYS)
    # The summary is written last, so it is read first.
    ended = (folder / SUMMARY_FILE).exists()
    summary = _read_document(folder / SUMMARY_FILE, _SUMMARY_KEYS) if ended else None
    return Archive(folder, load_topology(folder / TOPOLOGY_FILE)), manifest, summary


def _read_document(path: Path, keys: dict[str, Any]) -> dict[str, Any]:
    document = parse_json(read_text(path, MAX_DOCUMENT_MB), str(path))
    if not isinstance(document, dict):
        raise InputError(f"{path}: is damaged: it must hold one JSON object")
    check_format(document, FORMAT, str(path))
    for key, expected in keys.items():
        if not isinstance(document.get(key), expected):
            raise InputError(f"{path}: is damaged: {key} is missing or of the wrong type")
    return document
