"""The one place where tables are read, however they were saved, and written."""

import csv
import io
import logging
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from mmnet.errors import InputError, suggestion
from mmnet.files.atomic import write_files
from mmnet.files.formats import FileFormat, InputFile, read_input
from mmnet.files.numerals import DecimalMark, decimal_marks, parse_number
from mmnet.files.text import excerpt, lines_of

_log = logging.getLogger(__name__)

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
_HEADER_CHARACTERS = 50_000  # of a line, by which it is judged
_SAMPLE_ROWS = 2000
MAX_ROW_CHARACTERS = 1_000_000
_UNITS = {"m": "m", "s": "s", "db": "dB", "dbm": "dBm", "deg": "°|deg", "kmh": "km/h"}
# A spreadsheet runs a cell that starts like this; an apostrophe in front keeps it text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
# A row that holds one is no header, even if its words are "East" and "Company".
_COORDINATE = re.compile(r"\d[.,]\d{3}|\d{6}|\d°|\d\.\d+[ ,]+-?\d+\.\d")

# Whether a row has several cells, and how many of them name a column that is expected.
_Score = Callable[[Sequence[str]], tuple[bool, int]]


class Row(NamedTuple):
    """The cells of a row, and where it starts in its file; `line` is 0 for a made-up header."""

    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Table:
    """A header and the non-empty rows under it, with trimmed cells. Iterate over it once."""

    source: str
    header: Row
    sample: list[Row]  # the first rows, from which the table's habits are judged
    rest: Iterator[Row]
    delimiter: str = ""
    row_word: str = "line"  # what `Row.line` counts

    @classmethod
    def of(
        cls, source: str, rows: Iterable[Row], delimiter: str = "", row_word: str = "line"
    ) -> "Table":
        """Build a table whose header is the first row that is not empty."""
        trimmed = (Row(line, [_plain(cell) for cell in cells]) for line, cells in rows)
        filled = (row for row in trimmed if any(row.cells))
        header = next(filled, None)
        if header is None:
            raise InputError(f"{source}: the file is empty")
        return cls(source, header, list(islice(filled, _SAMPLE_ROWS)), filled, delimiter, row_word)

    def __iter__(self) -> Iterator[Row]:
        """Yield the rows, each at least as wide as the header."""
        width = len(self.header.cells)
        for row in chain(self.sample, self.rest):
            if any(row.cells[width:]):
                raise self.error(
                    row.line,
                    f"{len(row.cells)} cells under a header of {width}; "
                    f"a cell that holds {self.delimiter or ','!r} needs quotes",
                )
            row.cells.extend([""] * (width - len(row.cells)))
            yield row

    def under(self, names: Sequence[str]) -> "Table":
        """Return the table of a file that has no header, under these column names."""
        return replace(self, header=Row(0, list(names)), sample=[self.header, *self.sample])

    @cached_property
    def keys(self) -> list[str]:
        """The `column_key` of each column."""
        return [column_key(name) for name in self.header.cells]

    @cached_property
    def decimal_mark(self) -> DecimalMark | None:
        """The decimal mark that the sample shows, or None if it shows neither or both."""
        marks = decimal_marks(cell for row in self.sample for cell in row.cells)
        return marks.pop() if len(marks) == 1 else None

    def column(self, name: str, others: Collection[str] = ()) -> int:
        """Find a column by name, in any letter case and spacing. `others` are never suggested."""
        found = [index for index, key in enumerate(self.keys) if key == column_key(name)]
        if len(found) > 1:
            raise self.error(self.header.line, f"{len(found)} columns are called {name!r}")
        if not found:
            names = [cell for cell in self.header.cells if cell]
            spare = [cell for cell in names if column_key(cell) not in others]
            hint = suggestion(name, spare) or f"; the columns are {excerpt(', '.join(names))}"
            raise self.error(self.header.line, f"no column {name!r}{hint}")
        return found[0]

    def columns(self, required: Collection[str], optional: Collection[str]) -> dict[str, int]:
        """Find the columns of one of mmnet's own tables, which may also have others.

        Another column is left out with a warning, or refused if it looks like a misspelling.
        """
        found = {name: self.column(name, required) for name in required}
        found |= {name: self.column(name) for name in optional if name in self.keys}
        absent = [name for name in optional if name not in found]
        for name, key in zip(self.header.cells, self.keys, strict=True):
            if name and key not in found:
                if hint := suggestion(key, absent):
                    raise self.error(self.header.line, f"unknown column {name!r}{hint}")
                _log.warning("%s: the column %r is not used", self.source, name)
        return found

    def number(self, row: Row, column: int) -> float:
        """Read a cell as a finite number, or raise an error that names its line and column.

        The cell may repeat the unit that ends its header, as "25 m" does under `height_m`.
        """
        cell = row.cells[column]
        if not cell[-1:].isdecimal() and (unit := _UNITS.get(self.keys[column].rpartition("_")[2])):
            cell = re.sub(rf"(?<=\d)\s*({unit})$", "", cell)
        try:
            return parse_number(cell, self.decimal_mark)
        except ValueError as error:
            raise self.error(row.line, f"{self.header.cells[column]}: {error}") from None

    def reference(self, row: Row, column: int, known: Container[str]) -> str:
        """Read a cell that names something. pandas may have saved the known name 12 as 12.0."""
        cell = row.cells[column]
        if cell not in known and (whole := re.fullmatch(r"(\d+)[.,]0", cell)) and whole[1] in known:
            return whole[1]
        return cell

    def error(self, line: int, cause: str) -> InputError:
        """Return an error that names the file and the row."""
        place = f", {self.place(line)}" if line else ""
        return InputError(f"{self.source}{place}: {cause}")

    def place(self, line: int) -> str:
        """Name a row for a message, as in "line 3"."""
        return f"{self.row_word} {line}"


def column_key(name: str) -> str:
    """Reduce a header to its words, so that " X (m)" and "x_m" are one column."""
    return "_".join(re.findall(r"[^\W_]+", name.casefold())) or name.strip()


def read_table(path: Path, is_column: Callable[[str], bool]) -> Table:
    """Read a file as `parse_table` does."""
    return parse_table(read_input(path), is_column)


def parse_table(
    file: InputFile, is_column: Callable[[str], bool], sheet: str | None = None
) -> Table:
    """Read delimited text or an xlsx workbook.

    `is_column` recognises the `column_key` of a column that the caller expects. The row with the
    most of them is the header, which also settles the delimiter or the sheet. Failing
    that, it is the first of the widest rows.
    """

    def score(cells: Sequence[str]) -> tuple[bool, int]:
        filled = [cell for cell in cells if cell.strip()]
        is_data = any(map(_COORDINATE.search, filled))
        return len(filled) > 1, 0 if is_data else sum(is_column(column_key(c)) for c in filled)

    if file.format == FileFormat.WORKBOOK:
        return _best_sheet(file, sheet, score)
    if file.format != FileFormat.TEXT:
        raise InputError(
            f"{file.source}: this is {file.format}, not a table; save it as CSV or xlsx"
        )
    text = file.text()
    skipped, delimiter = _header_line(text, score)
    return Table.of(file.source, _delimited_rows(text, file.source, delimiter, skipped), delimiter)


def _header_line(text: str, score: _Score) -> tuple[int, str]:
    """Return how many lines stand above the header, and the delimiter."""
    head = [line[:_HEADER_CHARACTERS] for line in islice(lines_of(text), _HEADER_WITHIN_ROWS)]
    candidates = []
    for delimiter in _DELIMITERS:
        rows = [_cells_of_line(line, delimiter) for line in head]
        # Where no word is known, the delimiter is the one that splits the most lines. A comma
        # loses a tie, since it may be a decimal mark.
        habit = sum(len(cells) > 1 for cells in rows), delimiter != ","
        for skipped, cells in enumerate(rows):
            several, known = score(cells)
            shape = (*habit, len(cells)) if several and not known else ()
            candidates.append(((several, known, shape), skipped, delimiter))
    return max(candidates, key=lambda candidate: candidate[0], default=((), 0, ","))[1:]


def _best_sheet(file: InputFile, only: str | None, score: _Score) -> Table:
    """Return the visible sheet with the clearest header, or the one called `only`."""
    import openpyxl  # slow to import, and seldom needed

    # It warns about styles, which do not matter here.
    with _workbook_errors(file), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
    names = [sheet.title for sheet in book.worksheets]
    if only is not None and only not in names:
        raise InputError(f"{file.source}: no sheet {only!r}{suggestion(only, names)}")
    candidates = []
    for sheet in book.worksheets:
        if sheet.title == only or (only is None and sheet.sheet_state == "visible"):
            rows = _sheet_rows(file, sheet)
            head = list(islice(rows, _HEADER_WITHIN_ROWS))
            for skipped, row in enumerate(head):
                several, known = score(row.cells)
                rank = several, known, 0 if known else len(row.cells)
                candidates.append((rank, sheet.title, chain(head[skipped:], rows)))
    if not candidates:
        raise InputError(f"{file.source}: the file is empty")
    _, name, best = max(candidates, key=lambda candidate: candidate[0])
    return Table.of(f"{file.source}, sheet {name!r}", best, row_word="row")


def _sheet_rows(file: InputFile, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    with _workbook_errors(file):
        for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
            yield Row(
                line, ["" if v is None else unicodedata.normalize("NFC", str(v)) for v in row]
            )


@contextmanager
def _workbook_errors(file: InputFile) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{file.source}: not a readable xlsx workbook ({error}); save it as xlsx or CSV"
        ) from error


def _cells_of_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _delimited_rows(text: str, source: str, delimiter: str, skipped: int) -> Iterator[Row]:
    # A last line that must come out as a row of its own shows a quote that never closes.
    end = "\0"
    line, characters = skipped + 1, 0

    def lines() -> Iterator[str]:
        nonlocal characters
        for piece in chain(islice(lines_of(text), skipped, None), [end]):
            characters += len(piece)
            if characters > MAX_ROW_CHARACTERS:
                raise InputError(
                    f"{source}, line {line}: the row is longer than {MAX_ROW_CHARACTERS:,} "
                    "characters"
                )
            yield piece

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells == [end] and line == skipped + reader.line_num:
                return
            if cells and cells[-1].endswith(end):
                break
            yield Row(line, cells)
            line, characters = skipped + reader.line_num + 1, 0
    except csv.Error:
        pass
    raise InputError(f"{source}, line {line}: a quote is never closed, or a cell is far too long")


def _plain(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write the `table_text` of these rows, whole or not at all."""
    write_files({path: table_text(header, rows)})


def table_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Yield CSV, in pieces, in which no text can run as a formula. Pass numbers as numbers."""
    remaining = chain([header], rows)
    while batch := list(islice(remaining, _SAMPLE_ROWS)):
        piece = io.StringIO()
        csv.writer(piece, lineterminator="\n").writerows(map(_inert, row) for row in batch)
        yield piece.getvalue()


def _inert(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run; `read_table` takes it off."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
