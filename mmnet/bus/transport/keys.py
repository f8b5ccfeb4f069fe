"""CURVE keys: one file for the launcher, and one for each operator that joins from elsewhere."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from mmnet.bus.transport.sockets import new_key_pair
from mmnet.errors import InputError
from mmnet.files.atomic import write_files
from mmnet.files.text import parse_json, read_text, slug

FORMAT = 1
LAUNCHER_FILE = "launcher.key"
_Z85 = Annotated[str, Field(pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}$")]
_Key = TypeVar("_Key")


@dataclass(frozen=True, repr=False)
class LauncherKey:
    """The launcher's secret key, and each operator's public key by name."""

    secret: _Z85
    operators: dict[str, _Z85]


@dataclass(frozen=True, repr=False)
class OperatorKey:
    """An operator's pair of keys, and the public key of the launcher that it was made for."""

    operator: str
    public: _Z85
    secret: _Z85
    launcher_public: _Z85


def write_keys(folder: Path, operators: Sequence[str]) -> dict[str | None, Path]:
    """Make new keys, readable by this user only. Return the files by operator; None is ours."""
    launcher_public, launcher_secret = new_key_pair()
    keys = [
        OperatorKey(name, *new_key_pair(), launcher_public) for name in dict.fromkeys(operators)
    ]
    files: dict[Path, LauncherKey | OperatorKey] = {
        folder / LAUNCHER_FILE: LauncherKey(launcher_secret, {k.operator: k.public for k in keys})
    }
    for number, key in enumerate(keys, 1):
        path = folder / f"operator-{slug(key.operator)}.key"
        files[path.with_stem(f"{path.stem}.{number}") if path in files else path] = key
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(f"{taken[0]} exists, and keys are never overwritten; choose another --out")
    documents = {path: {"format": FORMAT, **asdict(key)} for path, key in files.items()}
    write_files({path: json.dumps(d, indent=2) for path, d in documents.items()}, private=True)
    return dict(zip([None, *(key.operator for key in keys)], files, strict=True))


def read_launcher_key(path: Path) -> LauncherKey:
    """Read the launcher's key file, or raise InputError."""
    return _read(path, LauncherKey, f"the launcher's key, which is named {LAUNCHER_FILE}")


def read_operator_key(path: Path) -> OperatorKey:
    """Read an operator's key file, or raise InputError."""
    return _read(path, OperatorKey, "an operator's key, which is named operator-NAME.key")


def find_operator_key(folder: Path, operator: str) -> OperatorKey:
    """Return this operator's key from among a folder's files, or raise InputError."""
    for path in sorted(folder.glob("operator-*.key")):
        if (key := read_operator_key(path)).operator == operator:
            return key
    raise InputError(
        f"{folder} holds no key for {operator!r}; get the operator's file from whoever launches "
        "the run (`mmnet keys` makes it), and name it with --key"
    )


def _read(path: Path, kind: type[_Key], expected: str) -> _Key:
    if not path.is_file():
        raise InputError(f"{path}: no such key file; a run over TCP needs keys from `mmnet keys`")
    document = parse_json(read_text(path, 1), str(path))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a key file of format {FORMAT}")
    try:
        return TypeAdapter(kind).validate_python(document)
    except ValidationError:
        raise InputError(f"{path}: this is not {expected}") from None
