"""Checking the arguments of the Python API, whose callers may have no type checker."""

from collections.abc import Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from mmnet.errors import InputError
from mmnet.files.text import excerpt
from mmnet.plugins import Plugins
from mmnet.topology.cautions import log_cautions
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology, with_settings
from mmnet.topology.schema import MAX_INTERVALS
from mmnet.topology.validation import plain


def wrong(name: str, expected: str, value: object) -> InputError:
    """Return the error for an argument that is not what was expected."""
    simple = isinstance(value, str | Real | None)
    found = excerpt(value) if simple else f"of type {type(value).__name__}"
    return InputError(f"{name}: must be {expected}, not {found}")


def path_argument(name: str, value: object, expected: str = "a path") -> Path:
    """Take a file's or a folder's path, as text or as a path object."""
    if not isinstance(value, str | PathLike) or not value or "\0" in str(value):
        raise wrong(name, expected, value)
    return Path(value)


def count_argument(name: str, value: object, least: int) -> int:
    """Take a whole number in any form, such as 1e4 or one of NumPy's."""
    number = plain(value)
    if type(number) is int and least <= number <= MAX_INTERVALS:
        return number
    raise wrong(name, f"a whole number from {least} to {MAX_INTERVALS:,}", value)


def keyed_argument(name: str, value: object, example: str) -> dict[str, Any]:
    """Take a dict whose keys are text."""
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise wrong(name, f"a dict with text keys, such as {example}", value)
    return dict(value)


def names_argument(name: str, value: object) -> list[str]:
    """Take a list of names."""
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        raise wrong(name, "a list of names", value)
    return list(value)


def topology_argument(value: object, settings: object = None, warn: bool = True) -> Topology:
    """Take a Topology, a file or a shipped name, and lay the settings over it."""
    changes = {} if settings is None else keyed_argument("settings", settings, '{"run.seed": 2}')
    if isinstance(value, Topology):
        return log_cautions(with_settings(value, changes)) if changes else value
    path = path_argument("topology", value, "a Topology, a file or the name of a shipped one")
    topology = load_topology(value if isinstance(value, str) else path, changes)
    return log_cautions(topology) if warn else topology


def plugin_arguments(
    policy: object = None, learner: object = None, precoder: object = None, scheduler: object = None
) -> Plugins:
    """Take a user's own objects, each of which may be None."""
    given = {"cloud.policy": policy, "cloud.learner": learner, "radio.precoder": precoder}
    for key, value in {**given, "scheduler.policy": scheduler}.items():
        name = key.partition(".")[2] if key in given else "scheduler"
        if isinstance(value, str):
            raise InputError(
                f"{name}: must be an object; to choose one by name, load the topology with "
                f"settings={{{key!r}: {value!r}}}"
            )
        if isinstance(value, type):
            raise InputError(f"{name}: must be an instance, not the class {value.__name__}")
    if policy is not None and not callable(policy):
        raise wrong("policy", "a function from a CloudView to a plan", policy)
    if precoder is not None and not callable(precoder):
        raise wrong("precoder", "a function of (csi, active)", precoder)
    if scheduler is not None and not callable(scheduler):
        raise wrong("scheduler", "a function from a GrantRequest to the UEs to grant", scheduler)
    methods = (getattr(learner, name, None) for name in ("update", "predict"))
    if learner is not None and not all(map(callable, methods)):
        raise wrong("learner", "an object with the methods update and predict", learner)
    return Plugins(policy, learner, precoder, scheduler)
