"""The members of a zip archive, such as an xlsx workbook or a KMZ file."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from mmnet.errors import InputError
from mmnet.files.text import MAX_TABLE_MB, check_unpacked_size


def member_names(data: bytes, source: str) -> list[str]:
    """List an archive's files, and refuse an archive that would unpack to too much."""
    with _opened(data, source) as archive:
        # macOS adds a folder of metadata, whose files have the same suffixes as the real ones.
        return [name for name in archive.namelist() if not name.startswith("__MACOSX/")]


def read_member(data: bytes, source: str, name: str) -> bytes:
    """Return one file of an archive, unpacked."""
    with _opened(data, source) as archive, archive.open(name) as member:
        # The size that the archive states was checked, so no more than that is unpacked.
        return member.read(archive.getinfo(name).file_size)


@contextmanager
def _opened(data: bytes, source: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            check_unpacked_size(source, len(data), unpacked, MAX_TABLE_MB)
            yield archive
    except InputError:
        raise
    # zipfile raises RuntimeError for a password, and for a method that it does not know.
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{source}: not a readable zip archive, as xlsx and KMZ files are: {error}"
        ) from None
