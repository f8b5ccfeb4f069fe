"""Finding the run that a command means when it is given no folder."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mmnet.errors import InputError
from mmnet.store.archive import FRAMES_FILE
from mmnet.store.manifest import MANIFEST_FILE, RUNS_FOLDER
from mmnet.store.run_folder import RunFolder, read_folder


def run_folders() -> list[Path]:
    """Return this folder and those in it or in `runs/` that hold a run, the last written first."""
    patterns = MANIFEST_FILE, f"*/{MANIFEST_FILE}", f"{RUNS_FOLDER}/*/{MANIFEST_FILE}"
    written: dict[Path, int] = {}
    for manifest in (path for pattern in patterns for path in Path().glob(pattern)):
        with suppress(OSError):
            written[manifest.parent] = manifest.with_name(FRAMES_FILE).stat().st_mtime_ns
    return sorted(written, key=lambda folder: (written[folder], folder), reverse=True)


def newest_run(fits: Callable[[RunFolder], bool]) -> Path | None:
    """Return the first of `run_folders` that can be opened and that fits, or None."""
    for folder in run_folders():
        with suppress(InputError):
            if fits(read_folder(folder)):
                return folder
    return None
