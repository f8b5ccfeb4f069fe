"""Users' own policies, learners, precoders and schedulers, as objects or as entry points."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from mmnet.errors import InputError, suggestion


@dataclass(frozen=True)
class Plugins:
    """Objects that take the place of what the topology names."""

    policy: Any = None
    learner: Any = None
    precoder: Any = None
    scheduler: Any = None


NO_PLUGINS = Plugins()


def load_plugin(group: str, name: str, setting: str, built_in: Iterable[str]) -> Any:
    """Load what an installed package registered as `name`; a topology cannot name other code."""
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    registered = entry_points(group=group)
    if name not in registered.names:
        known = [*built_in, *sorted(registered.names)]
        raise InputError(
            f"{setting}: {name!r} is not one of {', '.join(known)}{suggestion(name, known)}"
        )
    try:
        return registered[name].load()
    except Exception as error:
        raise InputError(f"{setting}: the plug-in {name!r} failed to load: {error}") from error
