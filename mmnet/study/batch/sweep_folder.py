"""A sweep's folder, which keeps each finished run so that the sweep can be continued."""

import hashlib
import inspect
import json
import os
import pickle
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

from mmnet.errors import InputError
from mmnet.files.file_names import slug
from mmnet.plugins import Plugins
from mmnet.store.locks import take_lock
from mmnet.study.batch.grid import Point
from mmnet.study.batch.measures import Row
from mmnet.study.batch.workers import Failure, pack
from mmnet.topology.network import Topology
from mmnet.topology.validation import plain
from mmnet.topology.writer import topology_document

FORMAT = 1
# Its first line says which sweep this is, and each further line holds one finished run.
JOURNAL_FILE = "journal.jsonl"
_SWEEPS_FOLDER = Path("sweeps")

RunKey = tuple[int, int]  # the point's place in the grid, and the seed


def identity(
    axes: Mapping[str, list[Any]], points: list[Point], seeds: range, plugins: Plugins
) -> dict[str, Any]:
    """Return all that decides a sweep's rows."""
    return {
        "format": FORMAT,
        "mmnet": metadata.version("mmnet"),
        "vary": [[key, values] for key, values in axes.items()],
        "seeds": list(seeds),
        "topology": _digest(b"".join(_network_digest(point.topology) for point in points)),
        "plugins": {k: _plugin_digest(v) for k, v in vars(plugins).items() if v is not None},
    }


def default_folder(name: str, sweep: Mapping[str, Any]) -> Path:
    """Name a folder after the sweep, so that the same command finds it and no other does."""
    return _SWEEPS_FOLDER / f"{slug(name)}-{_digest(json.dumps(sweep).encode())[:8]}"


class Journal:
    def __init__(self, file: BinaryIO, path: Path, sweep: Mapping[str, Any]) -> None:
        self._file = file
        self.finished: dict[RunKey, list[Row]] = {}
        file.seek(0)
        *lines, torn = file.read().split(b"\n")  # a kill may have cut the last line short
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                if number == 1:
                    _check_same(path.parent, entry, sweep)
                else:
                    self.finished[entry["point"], entry["seed"]] = entry["rows"]
            except InputError:
                raise
            except (ValueError, LookupError, TypeError):
                raise InputError(
                    f"{path}, line {number}: damaged; delete the line to run that part again"
                ) from None
        file.truncate(file.tell() - len(torn))
        if not lines:
            self._append(sweep)

    def add(self, key: RunKey, rows: list[Row]) -> None:
        self._append({"point": key[0], "seed": key[1], "rows": rows})

    def _append(self, entry: Mapping[str, Any]) -> None:
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


@contextmanager
def open_journal(folder: Path, sweep: Mapping[str, Any]) -> Iterator[Journal]:
    """Hold a folder that is new, empty or this sweep's own against any other writer."""
    path = folder / JOURNAL_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: not empty, and not a sweep's folder; give another --out")
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"{folder}: cannot be a sweep's folder: {error.strerror}") from None
    with file:
        if not take_lock(file.fileno()):
            raise InputError(f"{folder}: a sweep is still going there")
        yield Journal(file, path, sweep)


def _check_same(folder: Path, stored: Mapping[str, Any], sweep: Mapping[str, Any]) -> None:
    if stored["format"] != FORMAT:
        raise InputError(
            f"{folder}: its sweep has format {stored['format']}, and this mmnet reads {FORMAT}"
        )
    if changed := [part for part in sweep if stored[part] != sweep[part]]:
        raise InputError(
            f"{folder}: holds another sweep, which differs in: {', '.join(changed)}; "
            "give another --out, as results are never mixed or overwritten"
        )


def _network_digest(topology: Topology | Failure) -> bytes:
    if isinstance(topology, Failure):
        return b"invalid"
    # The operators as stated, since each seed places their random UEs anew.
    document = topology_document(topology) | {"operator": plain(topology.operators)}
    digest = hashlib.sha256(json.dumps(document).encode())
    for column in vars(topology.path_table).values() if topology.path_table else ():
        digest.update(column.tobytes())
    return digest.digest()


def _plugin_digest(plugin: object) -> str:
    """Hash a plug-in's state and, where Python can find it, its source."""
    try:
        source = inspect.getsource(plugin if inspect.isroutine(plugin) else type(plugin))
        # Unlike `pack`, plain pickle gives the same bytes in another process.
        return _digest(source.encode() + pickle.dumps(plugin))
    except (OSError, TypeError, AttributeError, pickle.PicklingError):
        return _digest(pack(plugin))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
