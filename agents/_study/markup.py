"""HTML in which every string is text, unless these functions made it."""

import base64
import html
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from .._core.text import printable

_EMPTY_ELEMENTS = ("img", "meta", "br", "link")


class Markup(str):
    """A string that is already HTML."""


Content: TypeAlias = str | Iterable["Content"] | None


def rendered(content: Content) -> Markup:
    if isinstance(content, Markup):
        return content
    if isinstance(content, str):
        return Markup(html.escape(printable(content)))
    return Markup("".join(map(rendered, content or ())))


def tag(name: str, /, *content: Content, **attributes: str | None) -> Markup:
    """An attribute's underscores become hyphens, and a last one is dropped, as in `class_`."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(printable(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    rest = "" if name in _EMPTY_ELEMENTS else f"{rendered(content)}</{name}>"
    return Markup(f"<{name}{listed}>{rest}")


def table(header: Sequence[Content], rows: Iterable[Sequence[Content]], kind: str = "") -> Markup:
    """Each row starts with its heading. A wide table scrolls, so that the page need not."""

    def cell(content: Content) -> Markup:
        is_cell = isinstance(content, Markup) and content.startswith("<td")
        return rendered(content) if is_cell else tag("td", content)

    head = tag("thead", tag("tr", (tag("th", name, scope="col") for name in header)))
    body = (tag("tr", tag("th", row[0], scope="row"), map(cell, row[1:])) for row in rows)
    whole = tag("table", head, tag("tbody", body), class_=kind or None)
    return tag("div", whole, class_="scroll", tabindex="0")


def data_url(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
