"""CURVE keys: one file for the launcher, and one for each operator that joins from elsewhere."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mmnet.bus.transport.sockets import new_key_pair
from mmnet.errors import InputError
from mmnet.files.atomic import write_files
from mmnet.files.text import parse_json, read_text, slug

FORMAT = 1
LAUNCHER_FILE = "launcher.key"
_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


@dataclass(frozen=True, repr=False)
class LauncherKey:
    """The launcher's secret key, and each operator's public key by name."""

    secret: str
    operators: dict[str, str]  # each operator's public key


@dataclass(frozen=True, repr=False)
class OperatorKey:
    """An operator's pair of keys, and the public key of the launcher that it was made for."""

    operator: str
    public: str
    secret: str
    launcher_public: str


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
    match _read(path):
        case {"secret": secret, "operators": dict(operators)} if _valid(
            secret, *operators.values()
        ):
            return LauncherKey(secret, operators)
    raise InputError(f"{path}: this is not the launcher's key, which is named {LAUNCHER_FILE}")


def read_operator_key(path: Path) -> OperatorKey:
    """Read an operator's key file, or raise InputError."""
    match _read(path):
        case {
            "operator": str(operator),
            "public": public,
            "secret": secret,
            "launcher_public": launcher_public,
        } if _valid(public, secret, launcher_public):
            return OperatorKey(operator, public, secret, launcher_public)
    raise InputError(f"{path}: this is not an operator's key, which is named operator-NAME.key")


def find_operator_key(folder: Path, operator: str) -> OperatorKey:
    """Return this operator's key from among a folder's files, or raise InputError."""
    for path in sorted(folder.glob("operator-*.key")):
        if (key := read_operator_key(path)).operator == operator:
            return key
    raise InputError(
        f"{folder} holds no key for {operator!r}; get the operator's file from whoever launches "
        "the run (`mmnet keys` makes it), and name it with --key"
    )


def _read(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"{path}: no such key file; a run over TCP needs keys from `mmnet keys`")
    document = parse_json(read_text(path, 1), str(path))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a key file of format {FORMAT}")
    return document


def _valid(*keys: object) -> bool:
    return all(isinstance(key, str) and _Z85_KEY.fullmatch(key) for key in keys)
