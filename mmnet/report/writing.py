"""From run folders to a report's files: each figure, and one HTML page that loads nothing."""

import base64
import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from mmnet.errors import InputError
from mmnet.files.atomic import write_files
from mmnet.report.figures.style import render, styled
from mmnet.report.page_figures import PageFigure, page_figures
from mmnet.report.references import References, StepProgress
from mmnet.report.run_data import RunData
from mmnet.report.sentences import caveats, gain, key_figures, price, rate, sentences
from mmnet.store.run_folder import open_run

_DEFAULT_FOLDER = "report"
_DRAWING = "Drawing the figures"
PAGE_FILE = "report.html"
_INVENTORY_FILE = ".report-files.json"  # the hash of each file that was written


class Report(NamedTuple):
    """The files that were written, and the runs that they are about."""

    page: Path
    figures: list[Path]
    runs: list[RunData]


class ReportFolder:
    """A folder in which only an earlier report's untouched files are ever replaced.

    Making one refuses a folder that cannot take a report, before any slow work is done.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not os.access(path, os.W_OK):
                raise _refusal(path, "it is read-only")
            self._refuse_others_files([PAGE_FILE, *self._inventory()])
        except OSError as error:
            raise _refusal(path, error.strerror) from None

    def replace(self, files: Mapping[str, bytes]) -> None:
        """Write these files, and remove what is left of the earlier report."""
        try:
            earlier = self._inventory()
            self._refuse_others_files([*files, *earlier])
            inventory = {name: _hash(content) for name, content in files.items()}
            contents = {_INVENTORY_FILE: json.dumps(inventory, indent=2).encode() + b"\n", **files}
            write_files({self.path / name: content for name, content in contents.items()})
            for name in earlier.keys() - files.keys():
                (self.path / name).unlink(missing_ok=True)
        except OSError as error:
            raise _refusal(self.path, error.strerror) from None

    def _inventory(self) -> dict[str, str]:
        try:
            listed = dict(json.loads((self.path / _INVENTORY_FILE).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return {}
        # A folder may have come from someone else, so its inventory cannot name a file outside.
        return {path.name: listed[path.name] for path in self.path.iterdir() if path.name in listed}

    def _refuse_others_files(self, names: Iterable[str]) -> None:
        ours = self._inventory()
        for path in (self.path / name for name in (_INVENTORY_FILE, *names)):
            changed = path.exists() and _hash(path.read_bytes()) != ours.get(path.name)
            if path.is_symlink() or (changed and path.name != _INVENTORY_FILE):
                raise _refusal(path, "this file is not as an earlier report left it")


def _refusal(path: Path, cause: str | None) -> InputError:
    return InputError(f"{path}: cannot write the report: {cause}; choose another folder with --out")


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def write_report(
    run_dirs: Sequence[Path],
    out: Path | None = None,
    oracle: bool = True,
    progress: StepProgress = lambda *_: None,
) -> Report:
    """Write into `out`; by default `report/`, inside a lone run's folder or else here."""
    opened = [open_run(path) for path in run_dirs]
    labels, references = _labels(run_dirs), References(oracle, progress)
    folder = ReportFolder(out or (run_dirs[0] if len(run_dirs) == 1 else Path()) / _DEFAULT_FOLDER)
    # Each run is let go once it is read, so that only one run's rates are in memory.
    runs = [RunData(opened.pop(0), label, references) for label in labels]
    progress(0, 1, _DRAWING)
    shown = page_figures(runs)
    figures = {own.name: own.figure for own in shown}
    figures |= {f"{own.name}-wide": own.wide for own in shown if own.wide}
    files = {}
    for done, (name, figure) in enumerate(figures.items(), 1):
        files[f"{name}.pdf"] = render(figure, "pdf")
        with styled():  # keep the layout: with any engine, each file would be drawn twice
            figure.set_layout_engine(None)
        files[f"{name}.png"] = render(figure, "png")
        progress(done, len(figures) + 1, _DRAWING)  # the page is the last step
    folder.replace({**files, PAGE_FILE: page(runs, shown).encode(errors="replace")})
    return Report(folder.path / PAGE_FILE, [folder.path / name for name in files], runs)


def _labels(run_dirs: Sequence[Path]) -> list[str]:
    """Name each run by its folder, with as many parents as it takes to tell them apart."""
    paths = [Path(os.path.normpath(path.absolute())) for path in run_dirs]
    for number, path in enumerate(paths):
        if path in paths[:number]:
            raise InputError(f"{run_dirs[number]}: this run is given twice")
    depth = 1
    while len(set(labels := ["/".join(path.parts[-depth:]) for path in paths])) < len(paths):
        depth += 1
    return labels


def page(runs: Sequence[RunData], figures: Sequence[PageFigure]) -> str:
    """Return the page on these runs, with the figures embedded as SVG and every text escaped."""
    templates = Environment(
        loader=PackageLoader("mmnet.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"rate": rate, "price": price, "gain": gain, "share": _share}
    templates.filters |= {"key_figures": key_figures, "sentences": sentences, "caveats": caveats}
    templates.filters |= {"embedded": _embedded}
    sections = [(title, list(own)) for title, own in groupby(figures, lambda f: f.section)]
    return templates.get_template("page.html.jinja").render(runs=runs, sections=sections)


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"
