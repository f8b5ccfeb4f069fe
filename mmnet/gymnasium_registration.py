"""Registering the environment with Gymnasium, whichever of the two packages is imported first.

Gymnasium no longer loads entry points, and it takes too long to import for every command to pay
for it. So if it has not been imported yet, the registration waits until it is.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

ENVIRONMENT_ID = "mmnet/Cloud-v0"
ENTRY_POINT = "mmnet.api.environment:CloudEnv"


def register_environment() -> None:
    """Make `gymnasium.make(ENVIRONMENT_ID)` work, now or once Gymnasium is imported."""
    if gymnasium := sys.modules.get("gymnasium"):
        _register(gymnasium)
    else:
        sys.meta_path.insert(0, _AfterImport())


def _register(gymnasium: Any) -> None:
    if ENVIRONMENT_ID not in gymnasium.registry:
        gymnasium.register(ENVIRONMENT_ID, ENTRY_POINT, kwargs={"topology": "toy"})


class _AfterImport:
    """An import hook that finds Gymnasium as usual, and registers once its code has run."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name == "gymnasium" else None
        if spec is not None and spec.loader is not None:
            run_module = spec.loader.exec_module

            def run_and_register(module: ModuleType) -> None:
                run_module(module)
                if module.__name__ == "gymnasium":
                    _register(module)

            spec.loader.exec_module = run_and_register  # type: ignore[method-assign]
        return spec
