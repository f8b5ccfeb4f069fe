"""Making a run folder, holding it against a second writer, and closing it with a summary."""

import itertools
import json
import os
import shutil
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mmnet.errors import InputError
from mmnet.files.atomic import write_files
from mmnet.files.text import slug
from mmnet.store.archive import FRAMES_FILE, Archive, Recorder
from mmnet.store.locks import take_lock
from mmnet.store.manifest import (
    LOGS,
    MANIFEST_FILE,
    RUNS_FOLDER,
    SUMMARY_FILE,
    TOPOLOGY_END,
    TOPOLOGY_FILE,
    json_text,
    new_manifest,
)
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster
from mmnet.topology.writer import topology_files

_RESERVE_FILE = ".reserve"  # freed at the end, so that a full disk still takes the summary
_PATIENCE_S = 3.0  # the children of a killed launcher may hold the lock a moment longer


class FolderWriter:
    """The lock that lets a launcher write to a run folder, until `release`."""

    def __init__(self, folder: Path, descriptor: int) -> None:
        self.folder = folder
        self._descriptor = descriptor
        if not take_lock(descriptor, _PATIENCE_S):
            os.close(descriptor)
            raise InputError(f"{folder}: this run is still going")

    @classmethod
    def new(cls, out: Path | None, topology: Topology, how: Mapping[str, Any]) -> "FolderWriter":
        """Make a folder for a new run. `how` says how it was started, for its manifest."""
        folder = out or RUNS_FOLDER
        try:
            folder = _empty_folder(out) if out else _dated_folder(topology.name)
            # Of two runs that were given one folder, only one can make this file.
            flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
            writer = cls(folder, os.open(folder / FRAMES_FILE, flags, 0o666))
        except FileExistsError:
            raise InputError(
                f"{folder}: exists and is not an empty folder; a run is never overwritten"
            ) from None
        except OSError as error:
            raise InputError(f"{folder}: cannot make a run folder: {error.strerror}") from None
        try:
            writer._fill(topology, how)
        except InputError:
            writer._discard()
            raise
        return writer

    @classmethod
    def existing(cls, folder: Path) -> "FolderWriter":
        """Lock the folder of a run that is to be resumed."""
        try:
            return cls(folder, os.open(folder / FRAMES_FILE, os.O_RDWR))
        except OSError as error:
            raise InputError(f"{folder}: cannot write to it: {error.strerror}") from None

    def begin(self, roster: Roster) -> None:
        """Mark the run as going, and set aside room for its summary."""
        ids = roster.bs.ids + roster.ue.ids
        room = 32_768 + sum(400 + 12 * len(json.dumps(node_id)) for node_id in ids)
        write_files({self.folder / _RESERVE_FILE: os.urandom(room)})  # zeros would compress
        try:
            (self.folder / LOGS).mkdir(exist_ok=True)
            (self.folder / SUMMARY_FILE).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot write to it: {error.strerror}") from None

    def free_reserve(self) -> None:
        """Give back the room that `begin` set aside."""
        (self.folder / _RESERVE_FILE).unlink(missing_ok=True)

    def write(self, name: str, document: Mapping[str, Any]) -> None:
        """Write the manifest or the summary, or raise InputError."""
        write_files({self.folder / name: json_text(document)})

    def release(self) -> None:
        """Give up the lock."""
        os.close(self._descriptor)

    def _fill(self, topology: Topology, how: Mapping[str, Any]) -> None:
        files = topology_files(topology, self.folder / TOPOLOGY_FILE, last_line=TOPOLOGY_END)
        write_files(files)
        try:
            Recorder(Archive(self.folder, topology)).close()
        except OSError as error:
            raise InputError(f"{self.folder}: cannot write to it: {error.strerror}") from None
        self.begin(topology.roster)
        self.write(MANIFEST_FILE, {**new_manifest(topology, files), **how})

    def _discard(self) -> None:
        """Empty a folder that was empty before, so that it does not block the next attempt."""
        shutil.rmtree(self.folder / LOGS, ignore_errors=True)
        for path in self.folder.iterdir():
            path.unlink()
        self.release()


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
