"""The one place where users' files are opened and their bytes become text."""

import codecs
import gzip
import io
import json
import logging
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mmnet.errors import InputError

_log = logging.getLogger(__name__)

MAX_DOCUMENT_MB = 16  # topologies and plans
MAX_TABLE_MB = 512  # node tables, path tables, site lists and traces

_MB = 2**20
# Real tables pack to about a tenth, and text that only repeats itself to a thousandth.
MAX_PACKING_RATIO = 200

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as Windows-1252, and Western text does not:
# undefined bytes, runs of accented letters, and symbols that touch a letter.
_NOT_WESTERN = re.compile(
    r"\ufffd|[À-ÿ]{3}|[^\x00-\x7f\xa0]{4}|[£¥¹¼½¾¯¬±ƒ†‡‰¤¦¨¶][A-Za-zÀ-ÿ]|[a-z][³¹¿][a-z]"
)
_MAY_BE_ONE_LINE = re.compile(rb"[\xef\xbb\xbf\xfe\xff\0\s]*[{\[<]")  # JSON and XML
_ADVICE = "save it as UTF-8 (`mmnet import sites` also takes --encoding)"


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """Return a file's content, unpacked if it is gzipped.

    The file is read in pieces, so that one that is too large is refused before it fills the memory.
    """
    content, line_mb = io.BytesIO(), 0
    try:
        stored = path.stat().st_size
        check_unpacked_size(str(path), stored, stored, limit_mb)
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            may_be_one_line = _MAY_BE_ONE_LINE.match(stream.peek(64))
            while piece := stream.read(_MB):
                content.write(piece)
                check_unpacked_size(str(path), stored, content.tell(), limit_mb)
                line_mb = 0 if b"\n" in piece or b"\r" in piece else line_mb + 1
                if line_mb > MAX_DOCUMENT_MB and not may_be_one_line:
                    raise InputError(f"{path}: a line is longer than {MAX_DOCUMENT_MB} MB")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from error
    return content.getvalue()


def check_unpacked_size(source: str, stored_bytes: int, unpacked_bytes: int, limit_mb: int) -> None:
    """Refuse content above the limit, or far larger than its file. A pipe stores 0 bytes."""
    if unpacked_bytes > limit_mb * _MB:
        raise InputError(f"{source}: the file is larger than the limit of {limit_mb} MB")
    if stored_bytes and unpacked_bytes > max(
        MAX_DOCUMENT_MB * _MB, MAX_PACKING_RATIO * stored_bytes
    ):
        raise InputError(
            f"{source}: the file unpacks to more than {MAX_PACKING_RATIO} times its size, "
            "as no real table does"
        )


def read_text(path: Path, limit_mb: int) -> str:
    """Return a file's text, as `decode` gives it."""
    return decode(read_bytes(path, limit_mb), str(path))


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """Return the text with LF line ends, composed accents and no byte-order mark."""
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{source}: {encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{source}, line {line}: the text is not valid {encoding}") from None
        text = _as_windows_1252(data, source, line)
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero byte that goes with every ASCII character.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_windows_1252(data: bytes, source: str, line: int) -> str:
    """Read text that is not UTF-8, if it makes sense in the Western code page.

    charset-normalizer is not asked. A table is mostly digits and has too few letters for its
    statistics: it takes German headers for Mac Latin 2, degree signs for Japanese and Polish for
    Windows-1252. A wrong guess would garble names with no word, where a refusal costs one flag.
    """
    if b"\0" in data:
        raise InputError(f"{source}: this is not a text file")
    text = data.decode("cp1252", errors="replace")
    if re.search("[ÂÃ][\xa1-\xbf]", text):
        raise InputError(
            f"{source}, line {line}: the file mixes UTF-8 with another encoding; {_ADVICE}"
        )
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{source}, line {line}: the text is neither UTF-8 nor Western European "
            f"(Windows-1252); {_ADVICE}"
        )
    _log.warning("%s, line %d: not UTF-8, so the file is read as Windows-1252", source, line)
    return text


def lines_of(text: str) -> Iterator[str]:
    """Yield each line with its line end."""
    # Not str.splitlines, which copies the whole text and also splits at U+2028 in a name.
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def parse_json(text: str, source: str) -> Any:
    """Parse JSON, refusing a key that an object states twice."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{source}: the key {key!r} is given twice")
        return table

    try:
        return json.loads(text, object_pairs_hook=once_each)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise json_error(error, source) from None


def json_error(error: Exception, source: str) -> InputError:
    """Turn what the JSON parser raised into an error that names the place."""
    if isinstance(error, json.JSONDecodeError):
        place = f"line {error.lineno}, column {error.colno}"
        return InputError(f"{source}, {place}: not valid JSON: {error.msg}")
    return InputError(f"{source}: the JSON nests too deeply, or holds far too long a number")


def excerpt(value: object) -> str:
    """Quote a user's value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def slug(text: str) -> str:
    """Keep what any shell and file system takes as it is. Different texts may give one slug."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", text)[:40].strip("-") or "unnamed"
