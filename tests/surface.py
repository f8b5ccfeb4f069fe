"""What programs may rely on, read from the installed package as plain data.

`python -m tests.surface` prints it. `tests/formats/surface-1.json` is that output for the first
release; never write it again.
"""

import dataclasses
import inspect
import json
import tomllib
from importlib import import_module
from pathlib import Path

import typer

import mmnet
from mmnet.bus import messages
from mmnet.cli import app

SMALL = {"run.intervals": 60}


def commands(group=None, path=()):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


def parameters(function):
    """Return each parameter's name, whether it may be given by position, and its default."""
    return [
        [p.name, p.kind is not p.KEYWORD_ONLY, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def keys(document, prefix=""):
    """Yield the dotted keys of a JSON document, through the first entry of each list."""
    if isinstance(document, list) and document:
        yield from keys(document[0], prefix)
    for key, value in document.items() if isinstance(document, dict) else ():
        yield prefix + key
        if key not in ("plan", "interferers_dbm"):  # whose keys are results
            yield from keys(value, f"{prefix}{key}.")


def attributes(instance):
    return sorted(name for name in dir(instance) if not name.startswith("_"))


def surface():
    project = tomllib.loads((Path(mmnet.__file__).parents[1] / "pyproject.toml").read_text())
    roles = project["project"]["entry-points"]["mmnet.roles"]
    toy, views = mmnet.load_topology("toy", settings=SMALL), []
    run = mmnet.run(toy, policy=lambda view: views.append(view) or view.plan)
    evaluation = mmnet.evaluate(toy, samples=10)
    public = {name: getattr(mmnet, name) for name in mmnet.__all__}
    own = {n: v for n, v in vars(messages).items() if dataclasses.is_dataclass(v)}
    calls = {name: value for name, value in public.items() if inspect.isfunction(value)}
    calls |= {f"messages.{n}": v for n, v in own.items() if issubclass(v, messages.Message)}
    for source in roles.values():
        module, _, name = source.partition(":")
        calls[source] = getattr(import_module(module), name)
    names = {
        "mmnet": sorted(public),
        "roles": [f"{name} = {source}" for name, source in roles.items()],
        "scripts": [f"{name} = {to}" for name, to in project["project"]["scripts"].items()],
        "extras": sorted(project["project"]["optional-dependencies"]),
        "messages": sorted(
            name
            for name, value in vars(messages).items()
            if name.isupper() or getattr(value, "__module__", "").startswith("mmnet")
        ),
        "message kinds": list(messages.KINDS),
        "Run": attributes(run),
        "Evaluation": attributes(evaluation),
        "CloudView": attributes(views[0]),
        "summary": list(keys(run.summary)),
        "frame": list(keys(run.frames)),
        "evaluate --json": list(keys(evaluation.document())),
    }
    for name, command in commands():
        names[f"mmnet {name}"] = [o for p in command.params for o in p.opts if o.startswith("-")]
    return {"names": names, "calls": {name: parameters(call) for name, call in calls.items()}}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for part, entries in surface().items()
    )
    print("{" + ",\n".join(parts) + "}")
