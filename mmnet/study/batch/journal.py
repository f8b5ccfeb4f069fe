"""The journal in a study's folder, which keeps each finished run so that the study can go on."""

import hashlib
import inspect
import json
import os
import pickle
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from mmnet.errors import InputError
from mmnet.files.text import slug
from mmnet.plugins import Plugins
from mmnet.store.locks import take_lock
from mmnet.store.model_revision import MODEL_REVISION
from mmnet.study.batch.measures import Row
from mmnet.study.batch.workers import Failure, pack
from mmnet.topology.network import Topology
from mmnet.topology.schema import SchemaTable
from mmnet.topology.validation import plain
from mmnet.topology.writer import topology_document
from mmnet.version import VERSION

FORMAT = 1
# Its first line says which study this is, and each further line holds one finished run.
JOURNAL_FILE = "journal.jsonl"

# A folder's name and its journal's digests must outlive an upgrade. So the name is hashed with the
# first release's version, and a key that this release lacked counts only away from its default.
_FIRST_VERSION = "0.1.0"
_FIRST_KEYS = frozenset(
    """intervals interval_ms seed block bandwidth_mhz tx_power_dbm noise_figure_db bs_antennas
    ue_antennas precoder spectrum model paths path_loss_1m_db path_loss_exponent frequency_ghz
    served intra_operator inter_operator payer pair policy learner knowledge exploration solver
    epsilon confidence training_intervals operation_intervals roaming min_rate_mbps from_interval
    boresight_deg weight bs ue random_ues""".split()  # noqa: SIM905
)

RunKey = tuple[int, int]  # the case's place in the study, and the seed


def identity(
    axes: Mapping[str, list[Any]],
    topologies: Iterable[Topology | Failure],
    seeds: range,
    plugins: Plugins,
) -> dict[str, Any]:
    """Return the journal's first line: all that decides a study's rows, and mmnet's version."""
    return {
        "format": FORMAT,
        "mmnet": VERSION,
        "vary": [[key, values] for key, values in axes.items()],
        "seeds": list(seeds),
        "topology": _digest(b"".join(map(_network_digest, topologies))),
        "plugins": {k: _plugin_digest(v) for k, v in vars(plugins).items() if v is not None},
    }


def default_folder(parent: Path, name: str, study: Mapping[str, Any]) -> Path:
    """Name a folder after a study's identity, so that the same command finds it and no other."""
    digest = _digest(json.dumps({**study, "mmnet": _FIRST_VERSION}).encode())
    return parent / f"{slug(name)}-{digest[:8]}"


class Journal:
    """An open journal.

    Attributes:
        finished: The rows of each run that it held when it was opened.
        revisions: The revision of the model under which each of those was made.
    """

    def __init__(self, file: BinaryIO, path: Path, study: Mapping[str, Any]) -> None:
        self._file = file
        self.finished: dict[RunKey, list[Row]] = {}
        self.revisions: dict[RunKey, int] = {}
        file.seek(0)
        *lines, torn = file.read().split(b"\n")  # a kill may have cut the last line short
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                if number == 1:
                    _check_same(path.parent, entry, study)
                else:
                    key = entry["point"], entry["seed"]
                    self.finished[key] = entry["rows"]
                    self.revisions[key] = entry.get("model_revision", 1)
            except InputError:
                raise
            except (ValueError, LookupError, TypeError):
                raise InputError(
                    f"{path}, line {number}: damaged; delete the line to run that part again"
                ) from None
        file.truncate(file.tell() - len(torn))
        if not lines:
            self._append(study)

    def add(self, key: RunKey, rows: list[Row]) -> None:
        """Keep a run. It is on the disk when this returns."""
        entry = {"point": key[0], "seed": key[1], "model_revision": MODEL_REVISION, "rows": rows}
        self._append(entry)

    def _append(self, entry: Mapping[str, Any]) -> None:
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


@contextmanager
def open_journal(folder: Path, study: Mapping[str, Any]) -> Iterator[Journal]:
    """Hold a folder that is new, empty or this study's own against any other writer."""
    path = folder / JOURNAL_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: not empty, and not a study's folder; give another --out")
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"{folder}: cannot be a study's folder: {error.strerror}") from None
    with file:
        if not take_lock(file.fileno()):
            raise InputError(f"{folder}: a study is still going there")
        yield Journal(file, path, study)


def _check_same(folder: Path, stored: Mapping[str, Any], study: Mapping[str, Any]) -> None:
    if stored["format"] != FORMAT:
        raise InputError(
            f"{folder}: its study has format {stored['format']}, and this mmnet reads {FORMAT}"
        )
    # The version may differ, since each run says which revision of the model made it.
    parts = [part for part in {**study, **stored} if part != "mmnet"]
    if changed := [part for part in parts if stored.get(part) != study.get(part)]:
        raise InputError(
            f"{folder}: holds another study, which differs in: {', '.join(changed)}; "
            "give another --out, as results are never mixed or overwritten"
        )


def _network_digest(topology: Topology | Failure) -> bytes:
    if isinstance(topology, Failure):
        return b"invalid"
    document = topology_document(topology)
    for section in "run", "radio", "channel", "penalty", "cloud":
        document[section] = _stable_keys(getattr(topology, section))
    if document["radio"].get("combiner") == "path":  # filled in, and the first release's only rule
        del document["radio"]["combiner"]
    # The operators with their groups of random UEs, which each seed places anew.
    document["operator"] = _stable_keys(topology.operators)
    digest = hashlib.sha256(json.dumps(document).encode())
    for content in topology.file_contents():
        digest.update(content)
    return digest.digest()


def _stable_keys(value: Any) -> Any:
    """Return `plain(value)`, without the keys of later releases that are at their defaults."""
    if isinstance(value, tuple):
        return list(map(_stable_keys, value))
    if not isinstance(value, SchemaTable):
        return plain(value)
    fields = type(value).model_fields
    return {
        key: _stable_keys(item)
        for key, item in value
        if item is not None and (key in _FIRST_KEYS or item != fields[key].default)
    }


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
