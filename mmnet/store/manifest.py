"""The names of a run folder's files, and `run.json`, which says how the run was started."""

import json
import platform
import time
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from mmnet.bus.transport.codec import VERSION
from mmnet.errors import InputError
from mmnet.files.text import MAX_DOCUMENT_MB, parse_json, read_text
from mmnet.store.model_revision import MODEL_REVISION
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology
from mmnet.topology.validation import check_format

FORMAT = 1
RUNS_FOLDER = Path("runs")
MANIFEST_FILE, SUMMARY_FILE, TOPOLOGY_FILE = "run.json", "summary.json", "topology.toml"
LOGS = "logs"
TOPOLOGY_END = "\n# The end of the topology.\n"  # tells a file that was edited from one cut off

Manifest = dict[str, Any]

_REQUIRED = {"placement": str, "processes": int, "plugins": list, "versions": dict}
# Folders of mmnet 0.1 lack these keys.
_DEFAULTS: Manifest = {"model_revision": 1, "corrections": [], "file_bytes": {}}


def new_manifest(topology: Topology, topology_files: Iterable[Path]) -> Manifest:
    """Return the manifest of a run that starts now, whose topology is saved in these files."""
    return {
        "format": FORMAT,
        "model_revision": MODEL_REVISION,
        "corrections": [],
        "started": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "seed": topology.run.seed,
        "versions": versions(),
        "machine": platform.machine(),
        "file_bytes": {path.name: path.stat().st_size for path in topology_files},
        **_names(topology),
    }


def versions() -> dict[str, Any]:
    """Return the versions of what a run's results may depend on."""
    packages = {name: metadata.version(name) for name in ("mmnet", "numpy", "scipy", "pyzmq")}
    return packages | {"python": platform.python_version(), "protocol": VERSION}


def read_manifest(folder: Path) -> Manifest:
    """Return a folder's manifest, or raise InputError if it is no run folder that can be read."""
    path = folder / MANIFEST_FILE
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    if not path.exists():
        inside = sorted(folder.glob(f"*/{MANIFEST_FILE}"))
        hint = f"; did you mean {inside[-1].parent}?" if inside else ""
        raise InputError(f"{folder}: is not a run folder, since it has no {MANIFEST_FILE}{hint}")
    manifest = _DEFAULTS | checked(read_json(path), _REQUIRED, path)
    checked(manifest, {key: type(default) for key, default in _DEFAULTS.items()}, path)
    for correction in manifest["corrections"]:
        checked(correction, {"interval": int, "changes": list, "cloud": bool}, path)
    return manifest


def read_stored_topology(folder: Path, manifest: Manifest) -> Topology:
    """Return a run's topology. One that was cut off is refused, since it may well be valid."""
    for path in folder.glob("topology.*"):
        written, size = manifest["file_bytes"].get(path.name), path.stat().st_size
        shorter = isinstance(written, int) and size < written
        if shorter and not path.read_bytes().endswith(TOPOLOGY_END.encode()):
            raise InputError(f"{path}: is cut off: it has {size:,} of its {written:,} bytes")
    topology = load_topology(folder / TOPOLOGY_FILE)
    if any(manifest.get(key) != names for key, names in _names(topology).items()):
        raise InputError(
            f"{folder / TOPOLOGY_FILE}: is damaged: its nodes are not those of {MANIFEST_FILE}"
        )
    return topology


def read_json(path: Path) -> Any:
    """Return what a JSON file holds, or raise InputError."""
    return parse_json(read_text(path, MAX_DOCUMENT_MB), str(path))


def json_text(document: Mapping[str, Any]) -> str:
    """Return the text of a JSON file of the run folder."""
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def checked(document: Any, types: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Return the JSON object, or refuse it if it is of a newer format or lacks one of `types`."""
    if not isinstance(document, dict):
        raise InputError(f"{path}: is damaged: it must hold one JSON object")
    check_format(document, FORMAT, str(path))
    for key, expected in types.items():
        if not isinstance(document.get(key), expected):
            raise InputError(f"{path}: is damaged: {key} is missing or of the wrong type")
    return document


def _names(topology: Topology) -> dict[str, list[str]]:
    roster = topology.roster
    return {"operators": [*roster.operators], "bs": [*roster.bs.ids], "ue": [*roster.ue.ids]}
