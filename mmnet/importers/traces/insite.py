"""Wireless InSite's `*.paths.*.p2m` files, each of one transmitter and one set of receivers."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.files.text import MAX_TABLE_MB, excerpt, lines_of, read_text
from mmnet.importers.traces.trace import Trace
from mmnet.ndarrays import Floats

# PROJECT.paths.tPOINT_SET.rSET.p2m
_FILE_NAME = re.compile(r".*\.t(\d+)_(\d+)\.r(\d+)\.p2m", re.IGNORECASE)
_NO_PATH_DB = 250


class _Receiver(NamedTuple):
    number: int
    power_dbm: float
    rays: list[list[float]]  # as in `SenderRays.values`, with the received power for the gain
    sender_m: list[float]
    position_m: list[float]


class _Lines:
    """The lines of a file that hold data, with errors that name the current one."""

    def __init__(self, path: Path) -> None:
        numbered = enumerate(map(str.strip, lines_of(read_text(path, MAX_TABLE_MB))), 1)
        self._lines = ((n, text) for n, text in numbered if text and not text.startswith("#"))
        self._path, self._number, self._text = path, 0, ""

    def advance(self) -> bool:
        self._number, self._text = next(self._lines, (self._number, ""))
        return bool(self._text)

    def take(self, what: str, *lengths: int) -> list[float]:
        """Move to the next line and return its numbers; with no `lengths`, it holds none."""
        if not self.advance():
            raise InputError(
                f"{self._path}: the file ends after line {self._number}, before {what}"
            )
        return self.numbers(what, *lengths) if lengths else []

    def numbers(self, what: str, *lengths: int) -> list[float]:
        try:
            values = [float(word.replace(",", ".")) for word in self._text.split()]
        except ValueError:
            values = []
        if len(values) not in lengths or not all(map(math.isfinite, values)):
            raise self.unexpected(what)
        return values

    def unexpected(self, what: str) -> InputError:
        found = excerpt(self._text)
        return InputError(f"{self._path}, line {self._number}: expected {what}, not {found}")


def read_insite(files: Sequence[Path], sent_dbm: float | None) -> Trace:
    """Name the transmitters `tx1`, `tx2`... by set and point, and the receivers by their number."""
    ends = {path: _ends(path, len(files)) for path in files}
    if len(set(ends.values())) < len(files):
        twin = next(path for path in files if list(ends.values()).count(ends[path]) > 1)
        raise InputError(f"{twin}: another file has the same transmitter and receivers")
    transmitters = sorted({end[:2] for end in ends.values()})
    several_sets = len({end[2] for end in ends.values()}) > 1
    notes = [f"Gain: received power, less the {sent_dbm or 0:g} dBm that was sent."]
    # Sets share one numbering, so receivers of a transmitters' set are those BSs themselves.
    to_bss = [path for path in files if ends[path][2] in {own for own, _ in transmitters}]
    if 0 < len(to_bss) < len(files):
        files = [path for path in files if path not in to_bss]
        notes.append(f"Files of paths between BSs, which are left out: {len(to_bss)}.")
    sender_m: dict[str, list[float]] = {}
    receiver_m: dict[str, list[float]] = {}
    links: dict[str, dict[str, Floats]] = defaultdict(dict)
    for path in sorted(files, key=ends.__getitem__):
        sender = f"tx{transmitters.index(ends[path][:2]) + 1}"
        prefix = f"rx{ends[path][2]}-" if several_sets else "rx"
        receivers = list(_receivers(path))
        if sent_dbm is None:
            _check_sent_power(path, receivers)
        for receiver in receivers:
            name = f"{prefix}{receiver.number}"
            sender_m[sender], receiver_m[name] = receiver.sender_m, receiver.position_m
            links[sender][name] = np.subtract(receiver.rays, [sent_dbm or 0, 0, 0, 0, 0, 0])
        notes.append(f"{sender}: {path.name}, with paths to {len(receivers):,} receivers.")
    return Trace.of_links(sender_m, receiver_m, links, notes)


def _ends(path: Path, files: int) -> tuple[int, int, int]:
    """Return the transmitter's set and point, and the receivers' set."""
    if name := _FILE_NAME.fullmatch(path.name):
        return int(name[2]), int(name[1]), int(name[3])
    if files == 1:
        return 1, 1, 1
    raise InputError(f"{path}: the name must end as InSite's do, such as .t001_01.r004.p2m")


def _receivers(path: Path) -> Iterator[_Receiver]:
    """Yield the receivers that have a path."""
    lines = _Lines(path)
    (count,) = lines.take("the number of receivers", 1)
    for _ in range(int(count)):
        number, paths = lines.take("a receiver's number and its number of paths", 2)
        if paths < 1:
            continue
        power_dbm, *_ = lines.take("a receiver's summary", 2, 3)
        rays = []
        for _ in range(int(paths)):
            # Older files have no phase, so the numbers are counted from the end.
            _, interactions, path_dbm, *rest = lines.take("a path", 8, 9)
            delay_s, aoa_zenith, aoa_azimuth, aod_zenith, aod_azimuth = rest[-5:]
            rays.append([path_dbm, aod_azimuth, aod_zenith, aoa_azimuth, aoa_zenith, 1e9 * delay_s])
            lines.take("a path's interactions")
            points = [lines.take("x y z", 3) for _ in range(max(int(interactions), 0) + 2)]
        yield _Receiver(int(number), power_dbm, rays, points[0], points[-1])
    if lines.advance():
        raise lines.unexpected(f"the end of the file after {count:g} receivers")


def _check_sent_power(path: Path, receivers: Sequence[_Receiver]) -> None:
    """Refuse to assume 0 dBm where the path-loss file beside this one shows another power."""
    loss_file = path.with_name(path.name.replace(".paths.", ".pl."))
    if loss_file == path or not loss_file.is_file():
        return
    lines, sent_dbm = _Lines(loss_file), []
    received_dbm = {receiver.number: receiver.power_dbm for receiver in receivers}
    while lines.advance():
        number, *_, loss_db = lines.numbers("a receiver's position and path loss", 6)
        if number in received_dbm and loss_db < _NO_PATH_DB:
            sent_dbm.append(received_dbm[int(number)] + loss_db)
    if sent_dbm and abs(median(sent_dbm)) > 0.5:
        raise InputError(
            f"{path}: by {loss_file.name}, about {median(sent_dbm):.1f} dBm was sent, not 0; "
            "give the power with --sent-dbm"
        )
