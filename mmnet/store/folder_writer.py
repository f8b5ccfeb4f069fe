"""Making a run folder, holding it against a second writer, and closing it with a summary."""

import itertools
import json
import os
import platform
import time
from importlib import metadata
from pathlib import Path
from typing import Any

from mmnet.bus.transport.codec import VERSION
from mmnet.errors import InputError
from mmnet.files.file_names import slug
from mmnet.store.archive import FRAMES_FILE, Archive, Recorder
from mmnet.store.locks import take_lock
from mmnet.store.run_folder import LOGS, MANIFEST_FILE, SUMMARY_FILE, TOPOLOGY_FILE
from mmnet.store.summary import FORMAT, Summary
from mmnet.topology.network import Topology
from mmnet.topology.writer import save_topology

RUNS_FOLDER = Path("runs")
_RESERVE_FILE = ".reserve"  # freed at the end, so that a full disk still takes the summary
_PATIENCE_S = 3.0  # the children of a killed launcher may hold the lock a moment longer


class FolderWriter:
    """The right to write to a run folder, until `release`."""

    def __init__(self, folder: Path, fd: int) -> None:
        self.folder = folder
        self._fd = fd
        if not take_lock(fd, _PATIENCE_S):
            os.close(fd)
            raise InputError(f"{folder}: this run is still going")

    @classmethod
    def new(cls, out: Path | None, topology: Topology, how: dict[str, Any]) -> "FolderWriter":
        """Make a folder for a new run. `how` says how it was started, for its manifest."""
        folder = out or RUNS_FOLDER
        try:
            folder = _empty_folder(out) if out else _dated_folder(topology.name)
            # Of two runs that were given one folder, only one can make this file.
            flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
            claim = cls(folder, os.open(folder / FRAMES_FILE, flags, 0o666))
        except FileExistsError:
            raise InputError(
                f"{folder}: exists and is not an empty folder; a run is never overwritten"
            ) from None
        except OSError as error:
            raise InputError(f"{folder}: cannot make a run folder: {error.strerror}") from None
        try:
            (folder / LOGS).mkdir()
            save_topology(topology, folder / TOPOLOGY_FILE)
            Recorder(Archive(folder, topology)).close()
            _write_json(folder / MANIFEST_FILE, _manifest(topology) | how)
        except OSError as error:
            claim.release()
            raise InputError(f"{folder}: cannot write the run folder: {error.strerror}") from None
        return claim

    @classmethod
    def existing(cls, folder: Path) -> "FolderWriter":
        try:
            return cls(folder, os.open(folder / FRAMES_FILE, os.O_RDWR))
        except OSError as error:
            raise InputError(f"{folder}: cannot write to it: {error.strerror}") from None

    def begin(self, topology: Topology) -> None:
        """Mark the run as going, and set aside room for its summary."""
        ids = topology.roster.bs.ids + topology.roster.ue.ids
        room = 32_768 + sum(200 + 8 * len(json.dumps(node_id)) for node_id in ids)
        try:
            (self.folder / LOGS).mkdir(exist_ok=True)
            (self.folder / _RESERVE_FILE).write_bytes(os.urandom(room))  # zeros would compress
        except OSError as error:
            self.free_reserve()
            raise InputError(f"{self.folder}: cannot write to it: {error.strerror}") from None
        (self.folder / SUMMARY_FILE).unlink(missing_ok=True)

    def free_reserve(self) -> None:
        (self.folder / _RESERVE_FILE).unlink(missing_ok=True)

    def write_summary(self, summary: Summary) -> None:
        _write_json(self.folder / SUMMARY_FILE, summary)

    def release(self) -> None:
        os.close(self._fd)


def versions() -> dict[str, Any]:
    packages = {name: metadata.version(name) for name in ("mmnet", "numpy", "scipy", "pyzmq")}
    return packages | {"python": platform.python_version(), "protocol": VERSION}


def _manifest(topology: Topology) -> dict[str, Any]:
    roster = topology.roster
    return {
        "format": FORMAT,
        "started": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "seed": topology.run.seed,
        "versions": versions(),
        "machine": platform.machine(),
        "operators": roster.operators,
        "bs": roster.bs.ids,
        "ue": roster.ue.ids,
    }


def _empty_folder(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise FileExistsError
    return folder


def _dated_folder(name: str) -> Path:
    RUNS_FOLDER.mkdir(exist_ok=True)
    stem = f"{slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    suffixes = (f"-{number}" if number > 1 else "" for number in itertools.count(1))
    while True:
        folder = RUNS_FOLDER / f"{stem}{next(suffixes)}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder


def _write_json(path: Path, document: dict[str, Any]) -> None:
    """Put the whole file in place at once, so that no reader sees a part of it."""
    draft = path.with_name(f".{path.name}")
    try:
        draft.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
