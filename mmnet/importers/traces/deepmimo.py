"""A scenario folder of DeepMIMO 4, which has one array a file for each BS and set of receivers."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.files.text import MAX_DOCUMENT_MB, parse_json, read_text
from mmnet.importers.traces.trace import DELAY, SenderRays, Trace, at_step, rounded
from mmnet.ndarrays import Floats

POWER_FILE = re.compile(r"power_t(\d+)_tx(\d+)_r(\d+)\.(?:npz|npy|mat)")

# The power is in dBW for 0 dBW sent, which is the gain. The elevation is from the zenith.
_RAY_ARRAYS = ("power", "aod_az", "aod_el", "aoa_az", "aoa_el", "delay")


class _Ends(NamedTuple):
    tx_set: int
    tx: int
    rx_set: int


def read_deepmimo(power_files: Sequence[Path], time_step: int) -> Trace:
    """Name the BSs `tx0`, `tx1` and so on, by set and index, and the receivers by their index.

    A scenario that changes in time has a folder for each scene, of which `time_step` picks one.
    """
    scenes = sorted({path.parent for path in power_files})
    scene: Path = at_step(scenes, time_step, str(scenes[0]))
    if (
        sum((scene / "params.json").is_file() for scene in scenes) > 1
        and not (scenes[0].parent / "params.json").is_file()
    ):
        raise InputError(f"{scenes[0].parent}: it holds {len(scenes)} scenarios; give one of them")
    files = {
        _Ends(*map(int, re.findall(r"\d+", path.stem))): path
        for path in power_files
        if path.parent == scene
    }
    # A scenario may also trace from BS to BS, and those receivers are no UEs.
    rx_sets = sorted({ends.rx_set for ends in files} - {ends.tx_set for ends in files})
    files = {ends: files[ends] for ends in sorted(files) if ends.rx_set in rx_sets}
    if not files:
        raise InputError(f"{scene}: the scenario has paths only between its BSs")
    by_sender = {ends[:2]: path for ends, path in files.items()}
    senders = {f"tx{number}": key for number, key in enumerate(by_sender)}
    by_set = {ends.rx_set: path for ends, path in files.items()}
    receiver_m = {rx_set: _positions_m(by_set[rx_set], "rx_pos") for rx_set in rx_sets}
    receivers: list[str] = []
    first = {}
    for rx_set, own_m in receiver_m.items():
        first[rx_set], prefix = len(receivers), f"rx{rx_set}-" if len(rx_sets) > 1 else "rx"
        receivers += [f"{prefix}{number}" for number in range(len(own_m))]

    def rays_from(sender: str) -> SenderRays:
        parts = [
            SenderRays.of_grid(_grid(path, len(receiver_m[ends.rx_set])), first[ends.rx_set])
            for ends, path in files.items()
            if ends[:2] == senders[sender]
        ]
        return SenderRays(*map(np.concatenate, zip(*parts, strict=True)))

    sender_m = np.array([_positions_m(path, "tx_pos")[0] for path in by_sender.values()])
    notes = [f"Paths: the DeepMIMO scenario {scene.name!r}."]
    all_m = np.concatenate(list(receiver_m.values()))
    return Trace(list(senders), sender_m, receivers, all_m, rays_from, notes, _frequency_ghz(scene))


def _grid(power_file: Path, receivers: int) -> Floats:
    """Return one BS's paths shaped (receivers, paths, 6). Each BS has its own number of paths."""
    arrays = [_array(power_file, name) for name in _RAY_ARRAYS[:DELAY]]
    timed = _sibling(power_file, "delay").is_file()
    arrays.append(1e9 * _array(power_file, "delay") if timed else np.full_like(arrays[0], np.nan))
    if any(a.ndim != 2 or a.shape != (receivers, arrays[0].shape[-1]) for a in arrays):
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(_RAY_ARRAYS, arrays, strict=True))
        raise InputError(
            f"{power_file}: each array must be shaped ({receivers} receivers, paths), not {shapes}"
        )
    return np.stack(arrays, axis=2)


def _positions_m(power_file: Path, name: str) -> Floats:
    position_m = np.atleast_2d(_array(power_file, name))
    if position_m.shape[1:] != (3,) or not len(position_m) or not np.isfinite(position_m).all():
        raise InputError(f"{power_file}: its {name} must be rows of x, y and z")
    return rounded(position_m)


def _sibling(power_file: Path, name: str) -> Path:
    return power_file.with_name(power_file.name.replace("power", name, 1))


def _array(power_file: Path, name: str) -> Floats:
    path = _sibling(power_file, name)
    if not path.is_file():
        raise InputError(f"{path}: no such file, though the scenario has {power_file.name}")
    try:
        if path.suffix == ".mat":
            from scipy.io import loadmat  # slow to import

            return np.asarray(loadmat(path, variable_names=[name])[name], np.float32)
        with path.open("rb") as file:
            stored = np.load(file, allow_pickle=False)
            return np.asarray(stored if path.suffix == ".npy" else stored[name], np.float32)
    except Exception as error:  # both libraries pass on whatever their parsers raise
        raise InputError(f"{path}: not a readable array of {name!r}: {error}") from None


def _frequency_ghz(scene: Path) -> float | None:
    for path in (scene / "params.json", scene.parent / "params.json"):
        if path.is_file():
            match parse_json(read_text(path, MAX_DOCUMENT_MB), str(path)):
                case {"rt_params": {"frequency": int(hertz) | float(hertz)}}:
                    return hertz / 1e9
    return None
