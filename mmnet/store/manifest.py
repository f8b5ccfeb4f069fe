"""The names of a run folder's files, and `run.json`, which says how the run was started."""

import platform
import time
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from mmnet.bus.transport.codec import VERSION
from mmnet.errors import InputError
from mmnet.files.text import MAX_DOCUMENT_MB, parse_json, read_text
from mmnet.store.model_revision import MODEL_REVISION, correction_since
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology
from mmnet.topology.validation import check_format
from mmnet.version import processor, release

FORMAT = 1
RUNS_FOLDER = Path("runs")
MANIFEST_FILE, SUMMARY_FILE, TOPOLOGY_FILE = "run.json", "summary.json", "topology.toml"
LOGS = "logs"
TOPOLOGY_END = "\n# The end of the topology.\n"  # tells a file that was edited from one cut off

Manifest = dict[str, Any]

_REQUIRED = {"placement": str, "processes": int, "plugins": list, "versions": dict}
# Older folders lack these keys.
_DEFAULTS: Manifest = {"model_revision": 1, "corrections": [], "file_bytes": {}, "resumed_with": []}
_NUMERICAL_PACKAGES = ("numba", "numpy", "scipy")


def new_manifest(topology: Topology, topology_files: Iterable[Path]) -> Manifest:
    """Return the manifest of a run that starts now, whose topology is saved in these files."""
    return {
        "format": FORMAT,
        "model_revision": MODEL_REVISION,
        "corrections": [],
        "started": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "seed": topology.run.seed,
        **_made_with(),
        "file_bytes": {path.name: path.stat().st_size for path in topology_files},
        **_names(topology),
    }


def versions() -> dict[str, Any]:
    """Return the versions of what a run's results may depend on."""
    packages = {name: metadata.version(name) for name in (*_NUMERICAL_PACKAGES, "pyzmq")}
    python = platform.python_version()
    return {"mmnet": release(), **packages, "python": python, "protocol": VERSION}


def taken_up(manifest: Manifest, topology: Topology, interval: int) -> Manifest:
    """Return the manifest of a run that goes on from this interval, here and with today's model."""
    latest = correction_since(manifest, topology, interval)
    manifest = manifest | {"model_revision": MODEL_REVISION}
    if not interval:  # no frame of another model or machine is left
        return manifest | _made_with() | {"corrections": [], "resumed_with": []}
    # Frames may have been lost since an earlier correction, or an earlier change of machine.
    corrections = [
        correction | {"interval": min(correction["interval"], interval)}
        for correction in filter(None, [*manifest["corrections"], latest])
    ]
    here, first = _arithmetic(_made_with()), _arithmetic(manifest)
    changes = [f"{k} {here[k]}, not {v}" for k, v in first.items() if v and v != here[k]]
    kept = [entry for entry in manifest["resumed_with"] if entry["interval"] < interval]
    if changes and changes not in [entry["changes"] for entry in kept]:
        kept.append({"interval": interval, "changes": changes})
    return manifest | {"corrections": corrections, "resumed_with": kept}


def resume_warnings(manifest: Manifest) -> Iterator[str]:
    """Yield each reason why a resumed run may differ from one that never stopped."""
    for entry in manifest["corrections"]:
        yield (
            f"the model was corrected since this run began: {'; '.join(map(str, entry['changes']))}"
            f". The intervals before {entry['interval']:,} are of the earlier model, so launch the "
            "run anew for figures of one model"
        )
    for entry in manifest["resumed_with"]:
        yield (
            f"the run was resumed at interval {entry['interval']:,} with "
            f"{'; '.join(map(str, entry['changes']))}. That may round differently, so its "
            "statistics hold, but its digest need not be that of an unbroken run"
        )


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
    for entry in manifest["resumed_with"]:
        checked(entry, {"interval": int, "changes": list}, path)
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


def checked(document: Any, types: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Return the JSON object, or refuse it if it is of a newer format or lacks one of `types`."""
    if not isinstance(document, dict):
        raise InputError(f"{path}: is damaged: it must hold one JSON object")
    check_format(document, FORMAT, str(path))
    for key, expected in types.items():
        if not isinstance(document.get(key), expected):
            raise InputError(f"{path}: is damaged: {key} is missing or of the wrong type")
    return document


def _made_with() -> Manifest:
    return {"versions": versions(), "machine": platform.machine(), "processor": processor()}


def _arithmetic(manifest: Manifest) -> dict[str, object]:
    """Return what decides how a run rounds. What an older folder does not record is None."""
    packages = {name: manifest["versions"].get(name) for name in _NUMERICAL_PACKAGES}
    return {"machine": manifest.get("machine"), "processor": manifest.get("processor"), **packages}


def _names(topology: Topology) -> dict[str, list[str]]:
    roster = topology.roster
    return {"operators": [*roster.operators], "bs": [*roster.bs.ids], "ue": [*roster.ue.ids]}
