"""Results as tables in a notebook."""

import html
from collections.abc import Iterable, Sequence


def html_table(title: str, rows: Iterable[Sequence[object]], header: Sequence[object] = ()) -> str:
    """What a result's `_repr_html_` returns. All text is escaped, and a float gets five digits."""

    def line(cells: Sequence[object], tag: str) -> str:
        texts = ("" if c is None else f"{c:.5g}" if isinstance(c, float) else str(c) for c in cells)
        inner = "".join(f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>' for text in texts)
        return f"<tr>{inner}</tr>" if inner else ""

    body = line(header, "th") + "".join(line(row, "td") for row in rows)
    return f"<table><caption>{html.escape(title)}</caption>{body}</table>"
