"""Points with properties, as map formats hold them, and the table that they make."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from mmnet.errors import InputError
from mmnet.files.tables import Row, Table
from mmnet.topology.limits import refuse_above

GEOMETRY_COLUMN = 0
_MOST_PROPERTIES = 2000


class Feature(NamedTuple):
    """One thing on a map.

    Attributes:
        line: where the file has it, in lines or in features.
        geometry: a `point_text` for each of its points, or else the name of its other shape.
        properties: its values by name.
    """

    line: int
    geometry: Sequence[str]
    properties: Mapping[str, object]


class SiteList(NamedTuple):
    """A list in any format, as a table.

    Attributes:
        has_geometry: whether GEOMETRY_COLUMN holds the geometry of a map format.
        crs: the reference system that the file states.
        operator_column: the column that stands for the operator if no other does.
        notes: what the reader has to say.
    """

    table: Table
    has_geometry: bool = False
    crs: str | None = None
    operator_column: str | None = None
    notes: Sequence[str] = ()


def point_text(x: object, y: object) -> str:
    """Return a point as well-known text, with the longitude or the easting first."""
    return f"POINT ({x} {y})"


def feature_table(source: str, features: Iterable[Feature], row_word: str) -> Table:
    """Give each point a row: its geometry, and then its feature's properties."""
    listed = list(features)
    if not listed:
        raise InputError(f"{source}: the file has no sites")
    names = list({name: None for feature in listed for name in feature.properties})
    refuse_above(_MOST_PROPERTIES, len(names), f"{source}: names of properties")

    def rows() -> Iterator[Row]:
        yield Row(0, ["geometry", *names])
        for line, geometry, properties in listed:
            cells = [_cell(properties.get(name)) for name in names]
            yield from (Row(line, [point, *cells]) for point in geometry or [""])

    return Table.of(source, rows(), row_word=row_word)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ";".join(map(str, value))
    return "" if value is None else str(value)
