"""The report as one HTML page that loads nothing. The template escapes every text."""

import base64
from collections.abc import Sequence
from itertools import groupby

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from mmnet.report.figures.style import render
from mmnet.report.page_figures import PageFigure
from mmnet.report.run_data import RunData
from mmnet.report.sentences import caveats, key_figures, price, rate, sentences


def page(runs: Sequence[RunData], figures: Sequence[PageFigure]) -> str:
    """Return the page on these runs, with the figures embedded as SVG."""
    templates = Environment(
        loader=PackageLoader("mmnet.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"rate": rate, "price": price, "gain": _gain, "share": _share}
    templates.filters |= {"key_figures": key_figures, "sentences": sentences, "caveats": caveats}
    templates.filters |= {"embedded": _embedded}
    sections = [(title, list(own)) for title, own in groupby(figures, lambda f: f.section)]
    return templates.get_template("page.html.jinja").render(runs=runs, sections=sections)


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _gain(gain: float | None) -> str:
    return "-" if gain is None else f"{gain:+z.1%}"


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"
