"""What all figures share: colours, sizes, users' text, and saving.

Draw inside `styled()`, which also works as a decorator. Nothing here touches pyplot, and the
caller's matplotlib settings are neither used nor changed.
"""

import io
import logging
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from mmnet.files.atomic import write_files
from mmnet.ndarrays import Floats

_log = logging.getLogger(__name__)

# One column and two of an IEEE page. One column is also legible on a phone.
COLUMN_IN, PAGE_IN = 3.5, 7.16
INK, GREY, FAINT = "#222222", "#767676", "#e2e2e2"

# Okabe and Ito's palette, without its yellow. The lengths differ, so that styles seldom repeat.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (3, 1, 1, 1, 1, 1)))
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "++++")

_CURVE_POINTS = 400

_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.4,
    "hatch.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",  # the viewer sets the text, and it has fonts for more scripts
    "svg.hashsalt": "mmnet",  # ids are otherwise random
}
# Without a date, equal figures are equal files.
METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


class SeriesStyle(NamedTuple):
    """How one series is told from the others, with colour and without."""

    colour: str
    marker: str
    dashes: Any
    hatch: str

    @property
    def line(self) -> dict[str, Any]:
        """Arguments of `Axes.plot` for a curve with no markers."""
        return {"color": self.colour, "linestyle": self.dashes}

    @property
    def marked_line(self) -> dict[str, Any]:
        """Arguments of `Axes.plot` for a curve with a marker at each point."""
        return {**self.line, "marker": self.marker}


def series_style(series: int) -> SeriesStyle:
    """Return the style of the series of this number, such as an operator's."""
    cues: tuple[Sequence[Any], ...] = _COLOURS, _MARKERS, _DASHES, _HATCHES
    return SeriesStyle(*(cue[series % len(cue)] for cue in cues))


@contextmanager
def styled() -> Iterator[None]:
    """Hold mmnet's matplotlib settings in place of the caller's."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # `render` warns of these once for each script, where matplotlib would for each character.
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from|Matplotlib currently does")
        yield


@styled()
def new_figure(width_in: float = COLUMN_IN, height_in: float = 2.6) -> Figure:
    """Return an empty figure that lays itself out."""
    return Figure((width_in, height_in), layout="constrained")


def cumulative(values: Floats) -> tuple[Floats, Floats]:
    """Return the corners of a distribution's staircase, with its height in %. NaN is left out."""
    ordered = np.sort(values[~np.isnan(values)])
    ranks = np.linspace(0, len(ordered) - 1, min(len(ordered), _CURVE_POINTS)).round().astype(int)
    percent = 100 * np.concatenate([[0], ranks + 1]) / max(len(ordered), 1)
    return ordered[ranks].repeat(2), percent.repeat(2)[1:-1]


def linear_time_axis(axes: Axes, intervals: int) -> None:
    """Show a run's intervals evenly along x."""
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="interval", xlim=(0, intervals))


def legend_mark(label: str, size_pt: float, **style: Any) -> Artist:
    """Return an entry of a legend, which is a grey dot unless `style` says otherwise."""
    style = {"marker": "o", "linestyle": "", "color": GREY, **style}
    return Line2D([], [], label=label, markersize=size_pt, **style)


def plain_text(text: str, limit: int = 28) -> str:
    """Make a user's text a label: no mathematics, and cut in the middle if it is long."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if len(text) > limit:
        tail = (limit - 1) // 2
        text = f"{text[: limit - 1 - tail]}…{text[len(text) - tail :]}"
    # A legend leaves out a label that begins with an underscore.
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


@styled()
def legend_below(figure: Figure, handles: Sequence[Artist] | None = None) -> None:
    """Put a legend under the axes, where it hides no data, and grow the figure to hold it.

    It lists `handles`, or else each label in the figure once.
    """
    if handles is None:
        found = (handle for axes in figure.axes for handle in axes.get_legend_handles_labels()[0])
        handles = list({handle.get_label(): handle for handle in found}.values())
    for columns in range(min(len(handles), 7), 0, -1):
        legend = figure.legend(handles=handles, loc="outside lower center", ncols=columns)
        box = legend.get_window_extent()
        if box.width <= figure.bbox.width * 0.98 or columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()


@styled()
def render(figure: Figure, kind: str) -> bytes:
    """Return the figure as `png`, `pdf` or `svg`."""
    for text in figure.findobj(Text):
        if fallbacks := sorted({font for c in text.get_text() if (font := _fallback_font(c))}):
            text.set_fontfamily(["sans-serif", *fallbacks])
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=300, metadata=METADATA[kind])
    return file.getvalue()


def save_figure(figure: Figure, folder: Path, name: str) -> list[Path]:
    """Write NAME.pdf and NAME.png into a folder, and return their paths."""
    files = {folder / f"{name}.{kind}": render(figure, kind) for kind in ("pdf", "png")}
    write_files(files)
    return list(files)


@cache
def _fallback_font(character: str) -> str | None:
    """Name an installed font that has a character which ours lacks."""
    code = ord(character)
    if character.isascii() or FT2Font(font_manager.findfont("DejaVu Sans")).get_char_index(code):
        return None
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if font.style == "normal" and "Last Resort" not in font.name:
            with suppress(OSError, RuntimeError):  # removed since matplotlib listed it, or damaged
                if FT2Font(font.fname).get_char_index(code):
                    return font.name
    _warn_of_missing_font(unicodedata.name(character, "unnamed").split()[0])
    return None


@cache
def _warn_of_missing_font(script: str) -> None:
    _log.warning(
        "warning: no installed font has the %s characters of some names, so PDF and PNG figures "
        "show boxes for them; install one that has, such as Noto, and delete %s",
        script,
        Path(matplotlib.get_cachedir(), "fontlist-*.json"),
    )
