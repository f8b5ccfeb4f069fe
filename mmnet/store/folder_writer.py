"""Making a run folder, holding it against a second writer, and closing it with a summary."""

import itertools
import json
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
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
    new_manifest,
)
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster
from mmnet.topology.writer import topology_files

RESERVE_FILE = ".reserve"  # freed at the end, so that a full disk still takes the summary
_PATIENCE_S = 3.0  # the children of a killed launcher may hold the lock a moment longer


@contextmanager
def new_folder(out: Path | None, topology: Topology, how: Mapping[str, Any]) -> Iterator[Path]:
    """Make and hold a folder for a new run. `how` says how it was started, for its manifest."""
    folder = out or RUNS_FOLDER
    try:
        folder = _empty_folder(out) if out else _dated_folder(topology.name)
        (folder / FRAMES_FILE).touch(exist_ok=False)  # of two runs in one folder, only one can
    except FileExistsError:
        raise InputError(
            f"{folder}: exists and is not an empty folder; a run is never overwritten"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot make a run folder: {error.strerror}") from None
    with held(folder):
        try:
            files = topology_files(topology, folder / TOPOLOGY_FILE, last_line=TOPOLOGY_END)
            write_files(files)
            with _writing_to(folder):
                Recorder(Archive(folder, topology)).close()
            mark_as_going(folder, topology.roster)
            write_json(folder / MANIFEST_FILE, {**new_manifest(topology, files), **how})
        except InputError:  # leave it empty, so that it does not block the next attempt
            shutil.rmtree(folder / LOGS, ignore_errors=True)
            for path in folder.iterdir():
                path.unlink()
            raise
        yield folder


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Hold the lock that lets a launcher write to a run folder."""
    with _writing_to(folder):
        file = (folder / FRAMES_FILE).open("r+b")
    with file:
        if not take_lock(file.fileno(), _PATIENCE_S):
            raise InputError(f"{folder}: this run is still going")
        yield


def mark_as_going(folder: Path, roster: Roster) -> None:
    """Remove any summary, and set aside room for the next in `RESERVE_FILE`."""
    room = 32_768 + sum(400 + 12 * len(json.dumps(id_)) for id_ in roster.bs.ids + roster.ue.ids)
    write_files({folder / RESERVE_FILE: os.urandom(room)})  # zeros would compress
    with _writing_to(folder):
        (folder / LOGS).mkdir(exist_ok=True)
        (folder / SUMMARY_FILE).unlink(missing_ok=True)


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    """Write the manifest or the summary, or raise InputError."""
    write_files({path: json.dumps(document, indent=2, allow_nan=False) + "\n"})


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot write to it: {error.strerror}") from None


def _empty_folder(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise FileExistsError
    return folder


def _dated_folder(name: str) -> Path:
    RUNS_FOLDER.mkdir(exist_ok=True)
    stem = f"{slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder, numbers = RUNS_FOLDER / stem, itertools.count(2)
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        folder = RUNS_FOLDER / f"{stem}-{next(numbers)}"
