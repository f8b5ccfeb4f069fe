"""Node tables: BSs and UEs, one a row."""

from pathlib import Path
from typing import Any

from mmnet.errors import suggestion
from mmnet.files.tables import Row, Table, read_table
from mmnet.topology.limits import MAX_NODES, refuse_above
from mmnet.topology.schema import BsNode, Node, UeNode
from mmnet.topology.validation import label, plain, validate

REQUIRED = ("id", "kind", "operator", "x_m", "y_m")
_KINDS: dict[str, type[Node]] = {"bs": BsNode, "ue": UeNode}
_FIELDS = {**BsNode.model_fields, **UeNode.model_fields}
OPTIONAL = tuple(key for key in _FIELDS if key not in (*REQUIRED, "area_m"))
_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)


def add_table_nodes(path: Path, operators: list[Any]) -> None:
    """Append each row's node to the `bs` or `ue` list of its operator's table."""
    table = read_table(path, lambda key: key in REQUIRED + OPTIONAL)
    columns = table.columns(REQUIRED, OPTIONAL)
    by_name = {name: operator for operator in operators if (name := label(operator))}
    lines: dict[str, int] = {}
    for row in table:
        refuse_above(MAX_NODES, len(lines) + 1, f"{table.source}, line {row.line}: nodes")
        node_id, kind, name = (row.cells[columns[key]] for key in REQUIRED[:3])
        if kind.casefold() not in _KINDS:
            raise table.error(row.line, f"kind: must be 'bs' or 'ue', not {kind!r}")
        if name not in by_name:
            hint = suggestion(name, by_name)
            raise table.error(row.line, f"the topology has no [[operator]] called {name!r}{hint}")
        if lines.setdefault(node_id, row.line) != row.line:
            raise table.error(
                row.line, f"duplicate id; {node_id!r} is also on line {lines[node_id]}"
            )
        stated = [key for key in OPTIONAL if key in columns and row.cells[columns[key]]]
        node = plain(
            {key: _value(table, row, columns[key], key) for key in ("x_m", "y_m", *stated)}
        )
        model = _KINDS[kind.casefold()]
        for key in node.keys() - model.model_fields.keys():
            # A spreadsheet may have filled the other kind's column with that column's default.
            if node.pop(key) != _FIELDS[key].default:
                raise table.error(
                    row.line, f"{key}: a {kind.upper()} has none; leave the cell empty"
                )
        node = {"id": node_id, **node}
        validate(model, node, f"{table.source}, line {row.line}")
        nodes = by_name[name].setdefault(kind.casefold(), [])
        if isinstance(nodes, list):  # anything else is refused with the rest of the file
            nodes.append(node)


def _value(table: Table, row: Row, column: int, key: str) -> Any:
    text = row.cells[column].casefold()
    if key == "indoor":
        return _TRUTH.get(text, text)
    return text if key == "building" else table.number(row, column)
