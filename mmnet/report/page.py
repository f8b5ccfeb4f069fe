"""The report as one HTML page that loads nothing. Every text passes through `_tag` or `escape`."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from itertools import groupby

from matplotlib.figure import Figure

from mmnet.report.answer import caveats, headline, price, rate, sentences
from mmnet.report.exhibits import Exhibit
from mmnet.report.figures.style import render
from mmnet.report.findings import Findings

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""
_WIDE_SCREEN = "(min-width: 46rem)"  # as in page.css


def page(runs: Sequence[Findings], exhibits: Sequence[Exhibit]) -> str:
    several = len(runs) > 1
    body = [_overview(runs)] if several else []
    for run in runs:
        body += [_tag("h2", run.label)] * several
        body.append(_tag("p", " ".join(sentences(run)), "answer"))
        body += [_tag("p", caveat, "caveat") for caveat in caveats(run)]
        body += [_operators(run)] * bool(run.intervals)
    for section, group in groupby(exhibits, lambda exhibit: exhibit.section):
        body += [_tag("h2", section), '<div class="figures">', *map(_figure, group), "</div>"]
    body += [_tag("h2", "Provenance"), *map(_provenance, runs)]
    return _PAGE.format(
        title=escape(f"mmnet report: {f'{len(runs)} runs' if several else runs[0].label}"),
        style=resources.files("mmnet.report").joinpath("page.css").read_text("utf-8"),
        body="\n".join(body),
    )


def _overview(runs: Sequence[Findings]) -> str:
    rows = [
        (
            figures["label"],
            rate(figures["geometric_mean_gbps"]),
            _gain(figures["gain_over_closest"]),
            rate(figures["at_the_end_gbps"]["plan"]),
            rate(figures["at_the_end_gbps"]["oracle"]),
        )
        for figures in map(headline, runs)
    ]
    caption = "Geometric mean rates in Gbit/s. The gain is the whole run's, over closest BS."
    return _table(("run", "whole run", "gain", "final plan", "Oracle"), rows, caption)


def _operators(run: Findings) -> str:
    rows = [
        (
            name,
            rate(own["geometric_mean_gbps"]),
            _gain(own["gain_over_closest"]),
            *(price(own[key]) for key in ("mean_cost", "budget")),
        )
        for name, own in headline(run)["operators"].items()
    ]
    header = "operator", "rate", "gain", "cost", "budget"
    caption = "Geometric mean rate in Gbit/s, gain over closest BS, and mean cost of an interval."
    return _table(header, rows, caption)


def _provenance(run: Findings) -> str:
    roster, summary = run.topology.roster, run.summary
    text = (
        f"{run.label}: topology {run.topology.name}, with {len(roster.bs)} BSs and "
        f"{len(roster.ue)} UEs; policy: {run.method}; seed {summary['seed']}; "
        f"digest {summary['digest'][:16]}."
    )
    return _tag("p", text, "note")


def _figure(exhibit: Exhibit) -> str:
    picture = f'<img src="{_embedded(exhibit.figure)}" alt="{escape(exhibit.caption)}">'
    links = _links(exhibit.name)
    if exhibit.wide is not None:
        source = f'<source media="{_WIDE_SCREEN}" srcset="{_embedded(exhibit.wide)}">'
        picture = f"<picture>{source}{picture}</picture>"
        links += f", or wide: {_links(f'{exhibit.name}-wide')}"
    return (
        f'<figure class="{"narrow" if exhibit.wide is None else "wide"}">{picture}'
        f"<figcaption>{escape(exhibit.caption)} {links}</figcaption></figure>"
    )


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _links(name: str) -> str:
    return f'<a href="{name}.pdf">PDF</a>&nbsp;<a href="{name}.png">PNG</a>'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], caption: str) -> str:
    lines = ["".join(_tag("th", title) for title in header)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    cells = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="table"><table>{_tag("caption", caption)}\n{cells}</table></div>'


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _gain(gain: float | None) -> str:
    return "-" if gain is None else f"{gain:+z.1%}"
