"""Printing results: JSON for programs, tables for people."""

import json
import sys
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any


def print_json(value: Any) -> None:
    """Print strict JSON, which has no NaN."""
    print(json.dumps(value, indent=2, allow_nan=False))


def say(text: str) -> None:
    """Print a line for a person on stderr, apart from the results."""
    print(printable(text), file=sys.stderr)


def printable(text: str) -> str:
    """Show control characters in users' text, which a terminal would otherwise obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)
) -> None:
    """Print `table_text`."""
    print(table_text(header, rows, text_columns))


def table_text(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)
) -> str:
    """Return a table with numbers to the right. Cells are plain text, and are never cut short.

    Rich's own tables take a millisecond a row, which `mmnet check` cannot spare.
    """
    from rich.cells import cell_len

    titles = zip_longest(*(reversed(title.split("\n")) for title in header), fillvalue="")
    head, body = [*titles][::-1], [[*map(printable, row)] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*head, *body, strict=True)]

    def line(cells: Sequence[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True))
        return "  ".join(
            cell + gap if column in text_columns else gap + cell
            for column, (cell, gap) in enumerate(zip(cells, gaps, strict=True))
        ).rstrip()

    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    return "\n".join([*map(line, head), rule, *map(line, body)])
