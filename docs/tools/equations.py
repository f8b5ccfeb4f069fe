"""A MkDocs hook that typesets equations as MathML, which browsers draw with no script."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

# This is how the arithmatex extension hands on what stood between dollar signs.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(page_html: str, **_: Any) -> str:
    """Replace each equation of a page."""

    def typeset(match: re.Match[str]) -> str:
        display = "block" if match[1] == "div" else "inline"
        mathml = convert(html.unescape(match[2]).strip(), display=display)
        return f'<{match[1]} class="arithmatex">{mathml}</{match[1]}>'

    return _EQUATION.sub(typeset, page_html)
