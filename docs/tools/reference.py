"""Write the reference of keys, commands and the API from the schema, the help and the docstrings.

`scripts/docs` runs this, and a test fails if a written page differs from what it gives.
"""

import inspect
import json
import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

import mmnet
from mmnet.cli import app
from mmnet.files import tables, text, toml_text
from mmnet.topology import limits, schema
from mmnet.topology.validation import inner_table, is_list, plain

FOLDER = Path(__file__).parents[1] / "reference"
NOTICE = "<!-- Written by docs/tools/reference.py from the source code. Change it there. -->"

LIMITS = {
    "a topology or plan file, in MB": text.MAX_DOCUMENT_MB,
    "a table, site list or trace file when unpacked, in MB": text.MAX_TABLE_MB,
    "a map of buildings when unpacked, in MB": limits.MAX_BUILDINGS_MB,
    "how many times a gzip or zip file may grow beyond 16 MB": text.MAX_PACKING_RATIO,
    "characters in a row of a table": tables.MAX_ROW_CHARACTERS,
    "parts of a dotted key": toml_text.MAX_PARTS_OF_A_KEY,
    "buildings of a map": limits.MAX_BUILDINGS,
    "corners of a map": limits.MAX_CORNERS,
    "operators": limits.MAX_OPERATORS,
    "nodes": limits.MAX_NODES,
    "BSs times UEs": limits.MAX_PAIRS,
    "elements of one panel": schema.MAX_ANTENNAS,
    "paths of one link of `scatter` or `traced`": schema.MAX_PATHS_PER_LINK,
    "links times the paths of the richest link, where a 3GPP link has 21 and a site's sectors "
    "count once; `channel.range_m` cuts long links": limits.MAX_NETWORK_PATHS,
    "rows of a path table": limits.MAX_TABLE_PATHS,
    "samples of a trace": limits.MAX_TRACK_POINTS,
    "the load of one UE, in Mbit/s": schema.MAX_LOAD_MBPS,
    "files offered to one UE in one interval, on average": limits.MAX_FILES_PER_INTERVAL,
    "the speed of a UE, in km/h": schema.MAX_SPEED_KMH,
    "intervals of a run": schema.MAX_INTERVALS,
}


def pages() -> dict[Path, str]:
    """Return the text of each page, by its file."""
    parts = {"keys.md": keys(), "commands.md": commands(), "api.md": api()}
    return {FOLDER / name: "\n\n".join([NOTICE, *blocks]) + "\n" for name, blocks in parts.items()}


def keys() -> Iterator[str]:
    yield "# Topology keys"
    yield (
        "This page lists every key of a [topology file](../how-to/write-a-topology.md). A key's "
        "name ends in its unit,\nand prices and budgets share an arbitrary one. A **timed** entry "
        "also takes `from_interval`, which counts\nfrom 0, and `until_interval`, the first that "
        "is left out. By default it holds throughout."
    )
    first_under: dict[tuple[str, ...], str] = {}
    for heading, section in [("Top level", schema.TopologyFile), *sections(schema.TopologyFile)]:
        yield f"## {heading}"
        if section.__doc__ and section is not schema.TopologyFile:
            yield inspect.cleandoc(section.__doc__)
        fields = section.model_fields
        names = [n for n in fields if fields[n].description and n not in schema.Timed.model_fields]
        rows, repeated = [], defaultdict(list)
        for row in (key_row(section, name) for name in names):
            first = first_under.setdefault(row, heading)
            if first != heading and row[0].strip("`") in section.__base__.model_fields:
                repeated[first].append(row[0])
            else:
                rows.append(row)
        remarks = ["Each entry is timed."] if issubclass(section, schema.Timed) else []
        remarks += [f"{', '.join(own)} are as in {first}." for first, own in repeated.items()]
        yield from filter(None, [" ".join(remarks), table(("key", "default", "meaning"), rows)])
    yield "## Limits"
    yield (
        "Larger input is refused before anything is built. `mmnet check` also estimates the "
        "memory and the\ndisk space of a run, and refuses a network that would not fit."
    )
    yield table(("what", "limit"), [(what, f"{limit:,}") for what, limit in LIMITS.items()])


def sections(outer: type[schema.SchemaTable], path: str = "") -> Iterator[tuple[str, Any]]:
    for key in outer.model_fields:
        if inner := inner_table(outer, key):
            yield f"`[[{path}{key}]]`" if is_list(outer, key) else f"`[{path}{key}]`", inner
            yield from sections(inner, f"{path}{key}.")


def key_row(section: type[schema.SchemaTable], name: str) -> tuple[str, str, str]:
    field = section.model_fields[name]
    default = "required" if field.is_required() else "unset"
    if not field.is_required() and field.default not in (None, ()):
        default = f"`{json.dumps(plain(field.default))}`"
    meaning = f"{field.description}."
    if len(words := [f"`{word}`" for word in choices(field.annotation)]) > 1:
        meaning += f" It is {', '.join(words[:-1])} or {words[-1]}."
    return f"`{name}`", default, meaning


def choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "In a checkout, `scripts/mmnet` is the same command as `mmnet`. "
        "[Output and exit status](output.md)\ndescribes what the commands print."
    )
    found = list(leaves(typer.main.get_command(app), "mmnet"))
    uses = Counter(parameter_row(p) for _, command in found for p in command.params)
    shared = [row for row, count in uses.items() if count > 1]
    yield "These are common to several commands, which list them:"
    yield table(("argument or option", "meaning"), shared)
    for name, command in found:
        rows = [parameter_row(p) for p in command.params]
        arguments = [p.metavar or p.name.upper() for p in command.params if p.opts[0][0] != "-"]
        yield f"## `{name}`"
        yield inspect.cleandoc(command.help or "")
        example = re.sub(r"Examples?:\s*", "", command.epilog or "").replace("\b", "").strip()
        yield f"```text\n{' '.join([name, *arguments, '[OPTIONS]'])}\n{example}\n```"
        if own := [row for row in rows if row not in shared]:
            yield table(("argument or option", "meaning"), own)
        if flags := [
            row[0].strip("`").split()[0] for row in rows if row in shared and "--" in row[0]
        ]:
            yield f"Its common options are {', '.join(f'`{flag}`' for flag in flags)}."


def leaves(group: Any, path: str) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from leaves(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def parameter_row(parameter: Any) -> tuple[str, str]:
    flags = [flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag.startswith("-")]
    spelling = " ".join([", ".join(flags), parameter.metavar or ""]).strip()
    meaning = parameter.help or ""
    if flags and parameter.default not in (None, False, ()) and not parameter.required:
        meaning += f" The default is `{parameter.default}`."
    return f"`{spelling or parameter.name.upper()}`", meaning


def api() -> Iterator[str]:
    yield "# Python API"
    yield inspect.cleandoc(mmnet.__doc__ or "").partition("\n\n")[2]
    public = {name: getattr(mmnet, name) for name in mmnet.__all__ if not name.startswith("_")}
    for title, belongs in (("Functions", inspect.isfunction), ("Classes", inspect.isclass)):
        yield f"## {title}"
        for name, value in public.items():
            if belongs(value):
                yield f"### `{name}`"
                yield from described(name, value)
                for method, function in vars(value).items() if inspect.isclass(value) else ():
                    offered = name != "Topology" and not method.startswith("_")
                    if offered and inspect.isfunction(function):
                        yield from described(f"{name}.{method}", function)


def described(name: str, value: Any) -> Iterator[str]:
    """Yield a signature, and then the docstring with each of its sections as a table."""
    if inspect.isfunction(value):
        signature = inspect.signature(value)
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        signature = inspect.Signature([p for p in bare if p.name != "self"])
        call = textwrap.fill(f"{name}{signature}", 88, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    for block in inspect.cleandoc(value.__doc__ or "").split("\n\n"):
        title, _, body = block.partition(":\n")
        if title in ("Args", "Attributes"):
            entries = re.split(r"\n(?=\S)", textwrap.dedent(body))
            rows = [" ".join(entry.split()).split(": ", 1) for entry in entries]
            what = "argument" if title == "Args" else "attribute"
            yield table((what, "meaning"), [(f"`{key}`", meaning) for key, meaning in rows])
        elif title in ("Returns", "Raises"):
            yield f"**{title}:** {textwrap.dedent(body)}"
        else:
            yield block


def table(header: tuple[str, ...], rows: Iterable[Iterable[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", " or ") for c in line) + " |" for line in lines
    )


if __name__ == "__main__":
    for path, page in pages().items():
        path.write_text(page, encoding="utf-8")
