"""The baseline of the timed commands: a release, taken from the repository's history.

A time in seconds says as much about the machine as about mmnet. A ratio depends on it far less.
"""

import compileall
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import commands
from benchmarks.results import Result

COMMIT: str | None = "585363a"  # `--baseline` sets it, and `--alone` clears it

ROOT = Path(__file__).parents[1]
_PACKAGES = {"mmnet": "mmnet", "roles": "mmnet_roles", "topologies": "mmnet_topologies"}


class Checkout(NamedTuple):
    """A copy of the project, and the environment in which Python imports mmnet from it."""

    root: Path
    environment: Mapping[str, str]

    def python(self, *arguments: str, **variables: str) -> commands.Times:
        """Time Python with these arguments, and with these variables added."""
        return commands.timed([sys.executable, *arguments], {**self.environment, **variables})


def against_release(
    what: str, seconds: Callable[[Checkout], float], most: float | None = None, repeats: int = 0
) -> Result:
    """Measure this checkout and the release in turns, since a machine's speed drifts.

    Args:
        what: Names the row.
        seconds: Takes one measurement.
        most: The target, as a share of the release's time.
        repeats: How many measurements each median has, if not `--repeats`.
    """
    checkouts = [_prepared(None), *([_prepared(COMMIT)] if COMMIT else [])]
    turns = [list(map(seconds, checkouts)) for _ in range(repeats or commands.REPEATS)]
    ours_s, *baseline = map(median, zip(*turns, strict=True))
    if not baseline:
        return Result(what, f"{ours_s:.3g} s")
    ratio = round(ours_s / baseline[0], 2)
    measured = f"{ours_s:.3g} s against {baseline[0]:.3g} s of {COMMIT}, {ratio:.2f} of it"
    if most is None:
        return Result(what, measured)
    return Result(what, measured, f"at most {most:g}", ratio <= most)


def command(
    what: str, arguments: Sequence[str], most: float | None = None, repeats: int = 0
) -> Result:
    """Hold the wall time of an `mmnet` command against the release's."""
    return against_release(
        what, lambda c: c.python("-m", "mmnet", *arguments).wall_s, most, repeats
    )


def exists(commit: str) -> bool:
    """Say whether the repository's history has this commit, tag or branch."""
    git = [
        "git",
        "-C",
        str(ROOT),
        "rev-parse",
        "--verify",
        "--end-of-options",
        f"{commit}^{{tree}}",
    ]
    return subprocess.run(git, capture_output=True, check=False).returncode == 0


@cache
def _prepared(commit: str | None) -> Checkout:
    """Return a release, or this checkout, with its bytecode and its kernels compiled."""
    checkout = Checkout(ROOT, os.environ) if commit is None else _unpacked(commit)
    for folder in _PACKAGES:
        compileall.compile_dir(checkout.root / folder, quiet=1)
    if (kernels := checkout.root / "tests/kernels.py").exists():  # the first release has none
        checkout.python("-P", str(kernels))
    return checkout


def _unpacked(commit: str) -> Checkout:
    """Unpack a release for as long as the benchmark runs. It borrows this checkout's libraries."""
    root, site = (Path(_scratch().name, name) for name in ("release", "site"))
    root.mkdir()
    site.mkdir()
    archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", commit])
    subprocess.run(["tar", "-x", "-C", str(root)], input=archive, check=True)
    for folder, package in _PACKAGES.items():
        (site / package).symlink_to(root / folder)
    # Its scripts must take our libraries as they are, and install nothing over them.
    setup = (
        f"root={shlex.quote(str(root))} venv={shlex.quote(sys.prefix)}\nensure_venv() {{ :; }}\n"
    )
    (root / "scripts/venv.sh").write_text(setup, encoding="utf-8")
    return Checkout(root, os.environ | {"PYTHONPATH": f"{root}{os.pathsep}{site}"})


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()
