"""Writing files so that each is either whole or as it was before, whenever writing stops."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from mmnet.errors import InputError

Content = str | bytes | Iterable[str] | Iterable[bytes]


def write_files(files: Mapping[Path, Content], *, private: bool = False) -> None:
    """Write all of these files, or none of them.

    Each file is first written in full under a hidden name beside its destination. Only then do
    they take their places, in the order given, so a file that names others should come last.
    Missing folders are made. A file that is replaced keeps its permissions, and a symbolic link
    is followed.

    Args:
        files: The content of each file: text, which is stored as UTF-8, or bytes, or an iterable
            of pieces of either.
        private: Whether new files and folders are for this user alone, as keys are.

    Raises:
        InputError: A file cannot be written, as on a full disk. Nothing is left behind.
    """
    drafts: dict[Path, Path] = {}
    with ExitStack() as undo:
        try:
            for path, content in files.items():
                if draft := _write_draft(path, content, private, undo):
                    drafts[path] = draft
            for path, draft in drafts.items():
                draft.replace(os.path.realpath(path))
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
        undo.pop_all()


def _write_draft(path: Path, content: Content, private: bool, undo: ExitStack) -> Path | None:
    """Write the content beside `path` and return where, leaving on `undo` how to take it back."""
    if path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
        with path.open("wb") as file:
            file.writelines(_pieces(content))
        return None
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    for folder in reversed([folder for folder in target.parents if not folder.exists()]):
        folder.mkdir(0o700 if private else 0o777, exist_ok=True)
        undo.callback(_remove_if_empty, folder)
    draft = target.with_name(f".mmnet-{secrets.token_hex(8)}.tmp")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666)
    undo.callback(draft.unlink, missing_ok=True)
    with os.fdopen(descriptor, "wb") as file:
        file.writelines(_pieces(content))
        file.flush()
        os.fsync(descriptor)  # some file systems report a full disk only here
    if target.exists() and not private:
        shutil.copymode(target, draft)
    return draft


def _pieces(content: Content) -> Iterator[bytes]:
    for piece in [content] if isinstance(content, str | bytes) else content:
        yield piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
