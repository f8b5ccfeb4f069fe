"""The cells of an xlsx workbook, as text."""

import io
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

from mmnet.errors import InputError, suggestion


def read_sheets(data: bytes, source: str, only: str | None) -> dict[str, Iterator[list[str]]]:
    """Return the rows of each visible sheet, or of the one called `only`."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise _unreadable(source, error) from error
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if only is None:
        return {name: _rows(s, source) for name, s in sheets.items() if s.sheet_state == "visible"}
    if only not in sheets:
        raise InputError(f"{source}: no sheet {only!r}{suggestion(only, sheets)}")
    return {only: _rows(sheets[only], source)}


def _rows(sheet: Any, source: str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    try:
        for values in sheet.iter_rows(values_only=True):
            yield ["" if v is None else unicodedata.normalize("NFC", str(v)) for v in values]
    except Exception as error:
        raise _unreadable(source, error) from error


def _unreadable(source: str, error: Exception) -> InputError:
    return InputError(f"{source}: not a readable xlsx workbook ({error}); save it as xlsx or CSV")
