"""A commented copy of a shipped topology, for a user to start from."""

import re
from pathlib import Path

import tomli_w

from mmnet.errors import InputError, suggestion
from mmnet.files.atomic import Content
from mmnet.topology.reader import shipped_topologies
from mmnet.topology.schema import TopologyFile
from mmnet.topology.validation import inner_table

# The keys that name another file, and what that file's copy is called after the topology's stem.
_TABLE_NAMES = {
    ("network", "nodes"): "nodes",
    ("channel", "file"): "paths",
    ("channel", "buildings"): "buildings",
    ("mobility", "file"): "tracks",
}
_HEADER = re.compile(r"\[+(\w+)\]+")
_KEY = re.compile(r"(\w+) = (.*?)\s*(?:#.*)?")
_COMMENT_COLUMN = 24
_LONGEST_COMMENTED = 60  # a longer line gets its comment above it

_INTRODUCTION = """\
# Change what you like, then try `mmnet check FILE` and `mmnet launch FILE`. A key that is left out
# has its default; the manual's reference of keys lists them all.
"""
_OPTIONS = {
    "traffic": """
# Every UE always has data. To have files arrive at random instead, uncomment this table.
# [traffic]
# model = "files"
# load_mbps = 100        # offered to each UE
# file_mb = 10
""",
    "fault": """
# To lose a fifth of the CSI reports, uncomment this table.
# [[fault]]
# kind = "drop"
# message = "csi"
# probability = 0.2
""",
}


def starter_files(path: Path, shipped_name: str) -> dict[Path, Content]:
    """Return a copy of a shipped topology for `path`, and its tables beside it, as files to write.

    The copy keeps the original's comments, and each key that had none gets its description.
    """
    shipped = shipped_topologies()
    if shipped_name not in shipped:
        hint = suggestion(shipped_name, shipped) or f"; there are {', '.join(shipped)}"
        raise InputError(f"--from: no shipped topology is named {shipped_name!r}{hint}")
    source, stem = shipped[shipped_name], path.stem.strip()[:200]
    if not (stem and stem.isprintable()):
        raise InputError(f"{str(path)!r}: a topology's file needs a name of printable characters")
    files: dict[Path, Content] = {}
    lines, section, sections = [], "", set()
    for line in source.read_text(encoding="utf-8").splitlines():
        if header := _HEADER.match(line):
            section = header[1]
            sections.add(section)
        key, value = setting.groups() if (setting := _KEY.fullmatch(line)) else ("", "")
        if (section, key) in _TABLE_NAMES:
            table = source.with_name(value.strip('"'))
            copy = path.with_name(f"{stem}.{_TABLE_NAMES[section, key]}{table.suffix}")
            files[copy], line = table.read_bytes(), tomli_w.dumps({key: copy.name}).rstrip()
        elif (section, key) == ("", "name"):
            line = tomli_w.dumps({key: stem}).rstrip()
        elif (section, key) == ("", "format"):
            lines.append(_INTRODUCTION.rstrip())
        lines.append(_described(line, section, key) if key and " # " not in line else line)
    options = (text for section, text in _OPTIONS.items() if section not in sections)
    return files | {path: "\n".join(lines) + "\n" + "".join(options)}


def _described(line: str, section: str, key: str) -> str:
    table = inner_table(TopologyFile, section) if section else TopologyFile
    field = None if table is None else table.model_fields.get(key)
    if field is None or not field.description:
        return line
    if len(line) > _LONGEST_COMMENTED:
        return f"# {field.description}\n{line}"
    return f"{line:{_COMMENT_COLUMN}} # {field.description}"
