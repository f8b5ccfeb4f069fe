"""Node tables: BSs and UEs, one a row."""

from pathlib import Path
from typing import Any

from mmnet.errors import suggestion
from mmnet.files.tables import read_table
from mmnet.topology.limits import MAX_NODES, refuse_above
from mmnet.topology.schema import Node
from mmnet.topology.validation import label, plain, validate

REQUIRED = ("id", "kind", "operator", "x_m", "y_m")
OPTIONAL = ("height_m", "boresight_deg", "from_interval", "until_interval")


def add_table_nodes(path: Path, operators: list[Any]) -> None:
    """Append each row's node to the `bs` or `ue` list of its operator's table."""
    table = read_table(path, lambda key: key in REQUIRED + OPTIONAL)
    columns = table.columns(REQUIRED, OPTIONAL)
    by_name = {name: operator for operator in operators if (name := label(operator))}
    lines: dict[str, int] = {}
    for row in table:
        refuse_above(MAX_NODES, len(lines) + 1, f"{table.source}, line {row.line}: nodes")
        node_id, kind, name = (row.cells[columns[key]] for key in REQUIRED[:3])
        if kind.casefold() not in ("bs", "ue"):
            raise table.error(row, f"kind: must be 'bs' or 'ue', not {kind!r}")
        if name not in by_name:
            hint = suggestion(name, by_name)
            raise table.error(row, f"the topology has no [[operator]] called {name!r}{hint}")
        if lines.setdefault(node_id, row.line) != row.line:
            raise table.error(row, f"duplicate id; {node_id!r} is also on line {lines[node_id]}")
        stated = [key for key in OPTIONAL if key in columns and row.cells[columns[key]]]
        numbers = {key: table.number(row, columns[key]) for key in ("x_m", "y_m", *stated)}
        node = plain({"id": node_id, **numbers})
        validate(Node, node, f"{table.source}, line {row.line}")
        nodes = by_name[name].setdefault(kind.casefold(), [])
        if isinstance(nodes, list):  # anything else is refused with the rest of the file
            nodes.append(node)
