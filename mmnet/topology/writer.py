"""Writing a topology back as a file that a person can read and edit."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mmnet.topology.network import Topology
from mmnet.topology.path_table import write_path_table
from mmnet.topology.schema import FORMAT, Operator, SchemaTable
from mmnet.topology.validation import plain


def topology_document(topology: Topology) -> dict[str, Any]:
    """Return the resolved topology as JSON-ready tables.

    Random UEs are listed like any other. The sections state their defaults too, so that the
    document means the same after a default has changed.
    """
    sections = ("run", "radio", "channel", "penalty", "cloud")
    return {
        "format": FORMAT,
        "name": topology.name,
        **{section: plain(getattr(topology, section)) for section in sections},
        "operator": [_operator(operator) for operator in topology.operators],
        "link": [_entry(link) for link in topology.links],
        "fault": [_entry(fault) for fault in topology.faults],
    }


def save_topology(topology: Topology, path: str | Path, comments: Iterable[str] = ()) -> None:
    """Write the resolved topology, and for a traced one `NAME.paths.csv` beside it."""
    path, document = Path(path), topology_document(topology)
    if topology.path_table is not None:
        table_path = path_table_beside(path)
        write_path_table(table_path, topology.path_table, topology.roster)
        document["channel"]["file"] = table_path.name
    path.write_text(format_document(document, comments), encoding="utf-8")


def path_table_beside(path: Path) -> Path:
    return path.with_suffix(".paths.csv")


def format_document(document: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    """Return a topology's tables as TOML, with one node a line."""
    lines = ["# " + "".join(c if c.isprintable() else " " for c in text) for text in comments]
    lines += _keys({k: v for k, v in document.items() if not isinstance(v, dict | list)})
    for key, value in document.items():
        if isinstance(value, dict):
            lines += ["", f"[{key}]", *_keys(value)]
        elif isinstance(value, list):
            for entry in value:
                lines += ["", f"[[{key}]]", *_keys(entry)]
    return "\n".join(lines) + "\n"


def _operator(operator: Operator) -> dict[str, Any]:
    return {
        **plain(operator.model_dump(include={"name", "budget", "weight"})),
        "bs": [_entry(node) for node in operator.bs],
        "ue": [_entry(node) for node in operator.ue],
    }


def _entry(table: SchemaTable) -> dict[str, Any]:
    """Return the keys that are not at their default, with the times last."""
    stated = plain(table.model_dump(exclude_defaults=True))
    return dict(sorted(stated.items(), key=lambda item: item[0].endswith("_interval")))


def _keys(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if not isinstance(value, list):
            yield f"{key} = {_inline(value)}"
        elif value:
            yield from (f"{key} = [", *(f"  {_inline(entry)}," for entry in value), "]")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
