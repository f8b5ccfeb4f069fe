"""The folder of a report, in which only an earlier report's untouched files are ever replaced."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from mmnet.errors import InputError
from mmnet.files.atomic import write_files

PAGE_FILE = "report.html"
_INVENTORY_FILE = ".report-files.json"  # the hash of each file that was written


class ReportFolder:
    """Making one refuses a folder that cannot take a report, before any slow work is done."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not os.access(path, os.W_OK):
                raise self._refusal(path, "it is read-only")
            self._refuse_others_files([PAGE_FILE, *self._inventory()])
        except OSError as error:
            raise self._refusal(path, error.strerror) from None

    def replace(self, files: Mapping[str, bytes]) -> None:
        """Write these files, and remove what is left of the earlier report."""
        try:
            earlier = self._inventory()
            self._refuse_others_files([*files, *earlier])
            inventory = {name: _hash(content) for name, content in files.items()}
            contents = {_INVENTORY_FILE: json.dumps(inventory, indent=2).encode() + b"\n", **files}
            write_files({self.path / name: content for name, content in contents.items()})
            for name in earlier.keys() - files.keys():
                (self.path / name).unlink(missing_ok=True)
        except OSError as error:
            raise self._refusal(self.path, error.strerror) from None

    def _inventory(self) -> dict[str, str]:
        try:
            listed = dict(json.loads((self.path / _INVENTORY_FILE).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return {}
        # A folder may have come from someone else, so its inventory cannot name a file outside.
        return {path.name: listed[path.name] for path in self.path.iterdir() if path.name in listed}

    def _refuse_others_files(self, names: Iterable[str]) -> None:
        ours = self._inventory()
        for path in (self.path / name for name in (_INVENTORY_FILE, *names)):
            changed = path.exists() and _hash(path.read_bytes()) != ours.get(path.name)
            if path.is_symlink() or (changed and path.name != _INVENTORY_FILE):
                raise self._refusal(path, "this file is not as an earlier report left it")

    @staticmethod
    def _refusal(path: Path, cause: str | None) -> InputError:
        return InputError(
            f"{path}: cannot write the report: {cause}; choose another folder with --out"
        )


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
